//! Choosing one row to stand for all its renamings.
//!
//! Interchangeable nodes are sorted by a number that renaming does not change. Only nodes that tie
//! are then tried in every order, so the choice is exact without trying all n! renamings.

use std::cmp::Ordering;

use foldhash::HashSet;

use crate::Search;
use crate::sites::Sites;
use crate::sleep::Sleep;

/// Up to this many images, a scan finds a repeat faster than a hash set does.
const MOST_SCANNED: usize = 24;

pub(crate) struct Canon<'s, 't> {
    sites: &'s Sites<'t>,
    images: Vec<u32>,
    many_images: HashSet<Vec<u32>>,
    least: Vec<u32>,
}

impl<'s, 't> Canon<'s, 't> {
    pub fn new(sites: &'s Sites<'t>) -> Self {
        Self { sites, images: Vec::new(), many_images: HashSet::default(), least: Vec::new() }
    }

    /// The renamings of `row` that have the least configuration, end to end. The first is the
    /// representative; subsumption needs the others, which differ from it in their messages.
    #[inline]
    pub fn images<'a>(&'a mut self, row: &'a mut [u32]) -> &'a [u32] {
        self.images_with_sleep(row, &mut Sleep::default())
    }

    /// Like [`Self::images`], and renames the sleeping nodes along with the row.
    #[inline]
    pub fn images_with_sleep<'a>(&'a mut self, row: &'a mut [u32], sleep: &mut Sleep) -> &'a [u32] {
        if self.sites.tables.swaps.is_empty() {
            return row;
        }
        let ties = self.sort(row, sleep);
        if ties == 0 {
            return row;
        }
        // Waking every node is always safe, and simpler than following them through the ties.
        *sleep = Sleep::default();
        self.list_images(row, ties);
        self.keep_least(row.len());
        &self.least
    }

    /// Replaces a row by its representative.
    pub fn choose(&mut self, row: &mut Vec<u32>) {
        let width = row.len();
        *row = self.images(row)[..width].to_vec();
    }

    /// Returns one bit for each swap whose two nodes tie.
    fn sort(&self, row: &mut [u32], sleep: &mut Sleep) -> u32 {
        let tables = self.sites.tables;
        let mut orbits = [0; Search::MAX_NODES];
        for (node, site) in self.sites.of(row).enumerate() {
            orbits[node] = site.orbit;
        }
        loop {
            let (mut ties, mut is_sorted) = (0, true);
            for (swap, pair) in tables.swaps.iter().enumerate() {
                match orbits[pair.0.index()].cmp(&orbits[pair.1.index()]) {
                    Ordering::Less => {}
                    Ordering::Equal => ties |= 1 << swap,
                    Ordering::Greater => {
                        orbits.swap(pair.0.index(), pair.1.index());
                        *sleep = sleep.swapped(pair.0.index(), pair.1.index());
                        self.apply(swap, row);
                        is_sorted = false;
                    }
                }
            }
            if is_sorted {
                return ties;
            }
        }
    }

    fn apply(&self, swap: usize, row: &mut [u32]) {
        let (pair, nodes) = (self.sites.tables.swaps[swap], self.sites.node_count());
        for node in 0..nodes {
            row[1 + node] = self.sites.swap(swap, node, row[1 + node]);
        }
        // First the sites, then the clocks if the row has them.
        row[1..].chunks_mut(nodes).for_each(|part| part.swap(pair.0.index(), pair.1.index()));
    }

    fn list_images(&mut self, row: &mut [u32], ties: u32) {
        let width = row.len();
        self.images.clear();
        self.many_images.clear();
        self.images.extend_from_slice(row);
        let mut done = 0;
        while done < self.images.len() {
            for swap in (0..self.sites.tables.swaps.len()).filter(|swap| ties >> swap & 1 == 1) {
                row.copy_from_slice(&self.images[done..done + width]);
                self.apply(swap, row);
                let is_known =
                    self.images.chunks(width).take(MOST_SCANNED).any(|image| image == row)
                        || (self.images.len() >= MOST_SCANNED * width
                            && !self.many_images.insert(row.to_vec()));
                if !is_known {
                    self.images.extend_from_slice(row);
                }
            }
            done += width;
            if !self.many_images.is_empty() && self.sites.tables.must_stop() {
                return;
            }
        }
    }

    fn keep_least(&mut self, width: usize) {
        let sites = self.sites;
        let locals = |row| sites.of(row).map(|site| site.local_id);
        let order = |a: &_, b: &_| locals(*a).cmp(locals(*b)).then_with(|| <[u32]>::cmp(a, b));
        let least = self.images.chunks(width).min_by(order).expect("a row is an image of itself");
        self.least.clear();
        self.least.extend_from_slice(least);
        for image in self
            .images
            .chunks(width)
            .filter(|image| *image != least && locals(image).eq(locals(least)))
        {
            self.least.extend_from_slice(image);
        }
    }
}
