//! States on their way from the thread that found them to their shards.

use super::shard::{Shard, configuration_of, row_hash};
use super::{MOST_COLUMNS, SHARDS, StateId};
use crate::cache::mix;
use crate::sites::Sites;
use crate::tables::Phase;

/// How many states have their memory loaded together.
const WARMED_TOGETHER: usize = 32;

#[derive(Clone, Copy)]
struct Letter {
    parent: StateId,
    hash: u32,
    note: u32,
    /// How many of the bag's words are its images.
    length: u32,
}

#[derive(Clone, Default)]
struct Bag {
    letters: Vec<Letter>,
    words: Vec<u32>,
}

pub(crate) struct Outbox<'s, 't> {
    sites: &'s Sites<'t>,
    width: usize,
    subsumes: bool,
    keeps_notes: bool,
    bags: Vec<Bag>,
}

/// After stabilising, states are spread by their whole rows.
pub(super) fn shard_of_stable(row: &[u32]) -> usize {
    (mix(row) >> 20) as usize % SHARDS
}

impl<'s, 't> Outbox<'s, 't> {
    pub(super) fn new(
        sites: &'s Sites<'t>,
        width: usize,
        subsumes: bool,
        keeps_notes: bool,
    ) -> Self {
        Self { sites, width, subsumes, keeps_notes, bags: vec![Bag::default(); SHARDS] }
    }

    /// Posts a state of the adversary's phase: the first of `images`. The others matter only to
    /// subsumption. `key` is its [`Sites::key`], and `note` comes back when it is expanded.
    #[inline]
    pub fn post(&mut self, parent: StateId, key: u64, note: u32, images: &[u32]) {
        let row = &images[..self.width];
        let shard = (key >> 58) as usize % SHARDS;
        match self.subsumes {
            true => self.bags[shard].add(
                parent,
                configuration_of(self.sites, row, &mut [0; MOST_COLUMNS]),
                note,
                images,
            ),
            false => self.bags[shard].add(parent, row_hash(row), note, row),
        }
    }

    /// Posts a state of the stable phase.
    #[inline]
    pub fn post_stable(&mut self, parent: StateId, images: &[u32]) {
        let row = &images[..self.width];
        self.bags[shard_of_stable(row)].add(parent, row_hash(row), 0, row);
    }

    pub(super) fn deliver(&self, number: usize, shard: &mut Shard) {
        let bag = &self.bags[number];
        let mut words = &bag.words[..];
        for letters in bag.letters.chunks(WARMED_TOGETHER) {
            shard.warm_up(letters.iter().map(|letter| letter.hash));
            for &Letter { parent, hash, note, length } in letters {
                let images = words.split_off(..length as usize).expect("each letter has its words");
                if self.sites.phase == Phase::Stable {
                    let target = StateId::new(number, shard.insert(hash, images).0 as usize);
                    if parent != StateId::ROOT {
                        shard.edges.push((parent, target));
                    }
                    continue;
                }
                let is_new = if self.subsumes {
                    shard.insert_maximal(self.sites, hash, images)
                } else {
                    shard.insert(hash, images).1
                };
                if is_new {
                    shard.add_parent(parent);
                    shard.notes.extend(self.keeps_notes.then_some(note));
                }
            }
        }
    }

    pub(super) fn clear(&mut self) {
        for bag in &mut self.bags {
            bag.letters.clear();
            bag.words.clear();
        }
    }
}

impl Bag {
    #[inline]
    fn add(&mut self, parent: StateId, hash: u32, note: u32, images: &[u32]) {
        self.letters.push(Letter { parent, hash, note, length: images.len() as u32 });
        self.words.extend_from_slice(images);
    }
}
