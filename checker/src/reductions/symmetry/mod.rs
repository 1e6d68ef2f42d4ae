//! Choosing one row to stand for all its renamings.
//!
//! Interchangeable nodes are sorted by *likeness*, a number that renaming does not change. Only nodes that tie
//! are then tried in every order, so the choice is exact without trying all n! renamings.

mod audit;

use std::cmp::Ordering;

use foldhash::HashSet;

pub(crate) use audit::audit;

use crate::engine::node_set::MOST_NODES;
use crate::engine::row::{Images, Row, RowBuf};
use crate::engine::sites::Sites;
use crate::engine::sleep::Sleep;

/// Up to this many images, a scan finds a repeat faster than a hash set does.
const MOST_SCANNED: usize = 24;

pub(crate) struct Canon<'s, 't> {
    sites: &'s Sites<'t>,
    images: Vec<u32>,
    many_images: HashSet<RowBuf>,
    least: Vec<u32>,
}

impl<'s, 't> Canon<'s, 't> {
    pub fn new(sites: &'s Sites<'t>) -> Self {
        Self { sites, images: Vec::new(), many_images: HashSet::default(), least: Vec::new() }
    }

    /// The renamings of `row` that have the least configuration.
    #[inline]
    pub fn images<'a>(&'a mut self, row: &'a mut Row) -> Images<'a> {
        let mut sleep = Sleep::NONE;
        self.images_with_sleep(row, &mut sleep)
    }

    /// Like [`Self::images`], and renames the sleeping nodes along with the row.
    #[inline]
    pub fn images_with_sleep<'a>(&'a mut self, row: &'a mut Row, sleep: &mut Sleep) -> Images<'a> {
        if self.sites.tables.swaps.is_empty() {
            return Images::only(row);
        }
        let ties = self.sort(row, sleep);
        if ties == 0 {
            return Images::only(row);
        }
        // Waking every node is always safe, and simpler than following them through the ties.
        *sleep = Sleep::NONE;
        self.list_images(row, ties);
        let width = row.words().len();
        self.keep_least(width);
        Images::new(&self.least, width)
    }

    /// The row that stands for this one.
    pub fn representative(&mut self, mut row: RowBuf) -> RowBuf {
        self.images(&mut row).first().to_owned()
    }

    /// Returns one bit for each swap whose two nodes tie.
    fn sort(&self, row: &mut Row, sleep: &mut Sleep) -> u32 {
        let tables = self.sites.tables;
        let mut likenesses = [0; MOST_NODES];
        for (node, site) in self.sites.of(row).enumerate() {
            likenesses[node] = site.likeness;
        }
        loop {
            let mut ties = 0;
            let mut is_sorted = true;
            for (swap, pair) in tables.swaps.iter().enumerate() {
                match likenesses[pair.0.index()].cmp(&likenesses[pair.1.index()]) {
                    Ordering::Less => {}
                    Ordering::Equal => ties |= 1 << swap,
                    Ordering::Greater => {
                        likenesses.swap(pair.0.index(), pair.1.index());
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

    /// Renames a row by the swap with this number.
    pub fn apply(&self, swap: usize, row: &mut Row) {
        let pair = self.sites.tables.swaps[swap];
        let node_count = self.sites.node_count();
        for node in 0..node_count {
            row.set_site(node, self.sites.swap(swap, node, row.site(node)));
        }
        row.exchange(pair.0.index(), pair.1.index(), node_count);
    }

    fn list_images(&mut self, row: &mut Row, ties: u32) {
        let width = row.words().len();
        self.images.clear();
        self.many_images.clear();
        self.images.extend_from_slice(row.words());
        let mut done = 0;
        while done < self.images.len() {
            for swap in (0..self.sites.tables.swaps.len()).filter(|swap| ties >> swap & 1 == 1) {
                row.copy_from(Row::of(&self.images[done..done + width]));
                self.apply(swap, row);
                let is_known =
                    self.images.chunks(width).take(MOST_SCANNED).any(|image| image == row.words())
                        || (self.images.len() >= MOST_SCANNED * width
                            && !self.many_images.insert(row.to_owned()));
                if !is_known {
                    self.images.extend_from_slice(row.words());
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
        let images = Images::new(&self.images, width);
        let locals = |row| sites.of(row).map(|site| site.local_id);
        let order = |a: &_, b: &_| locals(*a).cmp(locals(*b)).then_with(|| Row::cmp(a, b));
        let least = images.iter().min_by(order).expect("a row is an image of itself");
        self.least.clear();
        self.least.extend_from_slice(least.words());
        for image in
            images.iter().filter(|image| *image != least && locals(image).eq(locals(least)))
        {
            self.least.extend_from_slice(image.words());
        }
    }
}
