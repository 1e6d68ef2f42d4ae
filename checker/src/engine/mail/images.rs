//! Renaming a state that has mail, to the form that the store keeps.

use super::desks::Desks;
use super::{Mail, for_each_slot};
use crate::engine::counters::Counters;
use crate::engine::node_set::MOST_NODES;
use crate::engine::row::Row;
use crate::engine::sites::key_of_counters;
use crate::engine::sorting;

/// A state has at most this many mails with one bare row. The others would only let it subsume more,
/// or be subsumed by more, and nine nodes that are alike can have thousands.
const MOST_MAILS: usize = 24;

/// A state, as one thread works on it.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct State {
    pub used: Counters,
    pub desks: [u32; MOST_NODES],
    pub mail: Mail,
}

/// The renamings of one state that have the least bare row. The first mail stands for the state.
/// Subsumption needs the others too.
#[derive(Clone, Copy)]
pub(crate) struct Images<'a> {
    pub bare: &'a Row,
    /// As [`Sites::key`](crate::engine::sites::Sites::key).
    pub key: u64,
    /// End to end, each of `width` words.
    pub mails: &'a [u32],
    pub width: usize,
}

pub(super) struct Renamer {
    spare: Mail,
    /// It only grows, so that the mails keep their memory. The first `count` are in use.
    images: Vec<State>,
    count: usize,
    row: Vec<u32>,
    mails: Vec<u32>,
}

impl State {
    pub fn new(node_count: usize) -> Self {
        Self { used: Counters::ZERO, desks: [0; MOST_NODES], mail: Mail::new(node_count) }
    }

    fn copy_from(&mut self, other: &Self) {
        self.used = other.used;
        self.desks = other.desks;
        self.mail.set(&other.mail.words);
    }

    #[inline]
    fn rename(&mut self, swap: usize, desks: &mut Desks, spare: &mut Mail) {
        let node_count = self.mail.node_count;
        let before = self.desks;
        spare.set(&[]);
        for (node, desk) in before[..node_count].iter().enumerate() {
            let way = desks.renaming(*desk, swap);
            let renamed = desks.sites.tables.swap_node(swap, node);
            self.desks[renamed] = desks.ways[way as usize].to;
            for_each_slot(&self.mail.words, node_count, node, |slot| {
                spare.insert(renamed, desks.carry(way, slot));
            });
        }
        std::mem::swap(&mut self.mail, spare);
    }

    /// The order in which bare rows are compared. The locals come first, so that one configuration
    /// has one form whatever its notices.
    fn rank<'a>(&'a self, desks: &'a Desks) -> impl Iterator<Item = u32> {
        let own = || self.desks[..self.mail.node_count].iter().map(|desk| desks.get(*desk));
        own().map(|desk| desk.local).chain(own().map(|desk| desk.id))
    }
}

impl Renamer {
    pub fn new(node_count: usize) -> Self {
        let spare = Mail::new(node_count);
        Self { spare, images: Vec::new(), count: 0, row: Vec::new(), mails: Vec::new() }
    }

    #[inline]
    pub fn images<'a>(&'a mut self, desks: &mut Desks, state: &'a mut State) -> Images<'a> {
        let sites = desks.sites;
        let node_count = sites.node_count();
        let mut nodes = [(0, 0); MOST_NODES];
        let mut key = key_of_counters(sites.shared_counters(state.used));
        for (node, desk) in nodes.iter_mut().zip(&state.desks[..node_count]) {
            let desk = desks.get(*desk);
            *node = (desk.local, desk.likeness);
            key = key.wrapping_add(desk.likeness);
        }
        state.mail.trim();
        let ties = match sites.tables.swaps.is_empty() {
            true => 0,
            false => sorting::sort(sites.tables, &nodes[..node_count], |swap| {
                state.rename(swap, desks, &mut self.spare);
            }),
        };
        let width = (ties != 0).then(|| self.try_ties(desks, state, ties));

        self.row.clear();
        self.row.push(state.used.0);
        self.row.extend(state.desks[..node_count].iter().map(|desk| desks.get(*desk).id));
        let bare = Row::of(&self.row);
        match width {
            Some(width) => Images { bare, key, mails: &self.mails, width },
            None => Images { bare, key, mails: &state.mail.words, width: state.mail.words.len() },
        }
    }

    /// Gives `state` the least bare row, and lists the mails that go with it. Returns their width.
    fn try_ties(&mut self, desks: &mut Desks, state: &mut State, ties: u32) -> usize {
        self.count = 0;
        self.add(state);
        let mut done = 0;
        while done < self.count && (done < MOST_MAILS || !desks.sites.tables.must_stop()) {
            for swap in sorting::tied(ties) {
                state.copy_from(&self.images[done]);
                state.rename(swap, desks, &mut self.spare);
                let known = &self.images[..self.count];
                let mut alike = known.iter().filter(|image| image.desks == state.desks).enumerate();
                if !alike.any(|(count, image)| image.mail == state.mail || count + 1 == MOST_MAILS)
                {
                    self.add(state);
                }
            }
            done += 1;
        }

        let images = &self.images[..self.count];
        let least = images.iter().min_by(|a, b| a.rank(desks).cmp(b.rank(desks)));
        state.desks = least.expect("a state is an image of itself").desks;
        let mails = || images.iter().filter(|it| it.desks == state.desks).map(|it| &it.mail.words);
        let width = mails().map(Vec::len).max().unwrap_or(0);
        self.mails.clear();
        for mail in mails() {
            self.mails.extend(mail.iter().chain(std::iter::repeat(&0)).take(width));
        }
        width
    }

    fn add(&mut self, state: &State) {
        match self.images.get_mut(self.count) {
            Some(image) => image.copy_from(state),
            None => self.images.push(state.clone()),
        }
        self.count += 1;
    }
}
