//! One part of the set of states, which one thread at a time adds to.

use hashbrown::HashTable;

use super::packed::PackedRows;
use super::{StateId, configuration_hash};
use crate::cache::mix;
use crate::sites::Sites;

const END_OF_CHAIN: u32 = u32::MAX;
const SUBSUMED: u32 = u32::MAX - 1;

pub(super) struct Shard {
    pub rows: PackedRows,
    pub parents: Vec<StateId>,
    /// Positions of rows. With subsumption there is one for each configuration: its chain's head.
    index: HashTable<u32>,
    /// With subsumption, the next maximal state of the same configuration.
    chain: Vec<u32>,
    subsumed: usize,
    /// The rows before this position have been expanded.
    pub expanded: usize,
    /// Steps between states, as pairs of source and target, if the store keeps them.
    pub edges: Vec<(StateId, StateId)>,
    scratch: Vec<u32>,
}

/// hashbrown reads the low bits of a hash as well as the high ones.
#[inline]
fn spread(hash: u64) -> u64 {
    hash ^ hash >> 32
}

impl Shard {
    pub fn new(width: usize) -> Self {
        Self {
            rows: PackedRows::new(width),
            parents: Vec::new(),
            index: HashTable::new(),
            chain: Vec::new(),
            subsumed: 0,
            expanded: 0,
            edges: Vec::new(),
            scratch: vec![0; width],
        }
    }

    pub fn state_count(&self) -> usize {
        self.rows.len() - self.subsumed
    }

    #[inline]
    pub fn is_subsumed(&self, position: usize) -> bool {
        self.chain.get(position) == Some(&SUBSUMED)
    }

    #[inline]
    pub fn find(&self, row: &[u32]) -> Option<u32> {
        self.index.find(spread(mix(row)), |at| self.rows.equals(*at as usize, row)).copied()
    }

    /// Returns the row's position, and whether it is new.
    #[inline]
    pub fn insert(&mut self, row: &[u32]) -> (u32, bool) {
        if let Some(position) = self.find(row) {
            return (position, false);
        }
        let position = self.rows.len() as u32;
        self.rows.push(row);
        self.add_to_index(position, |row| spread(mix(row)));
        (position, true)
    }

    /// Adds the first of `images` unless a known state has the same nodes and all the messages of
    /// one of them, and retires the states that they cover in turn. Returns whether it was added.
    pub fn insert_maximal(&mut self, sites: &Sites, images: &[u32]) -> bool {
        let Self { rows, index, chain, subsumed, scratch: known, .. } = self;
        let (row, position) = (&images[..known.len()], rows.len() as u32);
        let same_nodes = |at: &u32| {
            rows.read(*at as usize, known);
            let same = |(node, (a, b)): (usize, (&u32, &u32))| {
                a == b || sites.get(node, *a).local_id == sites.get(node, *b).local_id
            };
            known[0] == row[0] && known[1..].iter().zip(&row[1..]).enumerate().all(same)
        };
        let Some(head) = index.find_mut(configuration_hash(sites, row), same_nodes) else {
            rows.push(row);
            chain.push(END_OF_CHAIN);
            self.add_to_index(position, |row| configuration_hash(sites, row));
            return true;
        };

        // No state of a chain covers another, so a row that retires one is not covered itself.
        let (mut first_kept, mut last_kept, mut at) = (END_OF_CHAIN, None, *head);
        while at != END_OF_CHAIN {
            rows.read(at as usize, known);
            let next = chain[at as usize];
            if images.chunks(row.len()).any(|image| covers(sites, known, image)) {
                return false;
            }
            if images.chunks(row.len()).any(|image| covers(sites, image, known)) {
                chain[at as usize] = SUBSUMED;
                *subsumed += 1;
                if let Some(last) = last_kept {
                    chain[last] = next;
                }
            } else {
                first_kept = if last_kept.is_none() { at } else { first_kept };
                last_kept = Some(at as usize);
            }
            at = next;
        }
        *head = position;
        rows.push(row);
        chain.push(first_kept);
        true
    }

    fn add_to_index(&mut self, position: u32, hash: impl Fn(&[u32]) -> u64) {
        let width = self.scratch.len();
        let hash_at = |at: &u32| {
            let row = &mut [0; super::MOST_COLUMNS][..width];
            self.rows.read(*at as usize, row);
            hash(row)
        };
        self.index.insert_unique(hash_at(&position), position, hash_at);
    }

    pub fn configuration_count(&self, sites: &Sites) -> usize {
        if !self.chain.is_empty() {
            return self.index.len();
        }
        let mut configurations = Self::new(self.scratch.len());
        let mut row = self.scratch.clone();
        for position in 0..self.rows.len() {
            self.rows.read(position, &mut row);
            for (node, word) in row[1..].iter_mut().enumerate() {
                *word = sites.get(node, *word).local_id;
            }
            configurations.insert(&row);
        }
        configurations.rows.len()
    }
}

/// Whether `larger` has every message of `smaller`, given that their nodes are the same.
#[inline]
fn covers(sites: &Sites, larger: &[u32], smaller: &[u32]) -> bool {
    let mut pairs = larger[1..].iter().zip(&smaller[1..]).enumerate();
    pairs.all(|(node, (large, small))| {
        large == small || sites.get(node, *small).has_no_more_than(sites.get(node, *large))
    })
}
