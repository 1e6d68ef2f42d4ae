//! States on their way from the thread that found them to their shards.

use super::ids::{SHARDS, StateId};
use super::shard::{Shard, row_hash};
use crate::engine::cache::mix;
use crate::engine::counters::Counters;
use crate::engine::mail::Images;
use crate::engine::row::Row;
use crate::engine::sites::Sites;
use crate::engine::tables::Phase;

/// How many states have their memory loaded together.
const WARMED_TOGETHER: usize = 32;

#[derive(Clone, Copy)]
struct Letter {
    parent: StateId,
    hash: u32,
}

#[derive(Clone, Default)]
struct Bag {
    letters: Vec<Letter>,
    /// Each letter's row. With mail, that is followed by the counters, the width of one mail, the
    /// length of all, and the mails.
    words: Vec<u32>,
}

pub(crate) struct Outbox<'s, 't> {
    sites: &'s Sites<'t>,
    width: usize,
    bags: Vec<Bag>,
}

/// After stabilising, states are spread by their whole rows.
pub(super) fn shard_of_stable(row: &Row) -> usize {
    (mix(row.words()) >> 20) as usize % SHARDS
}

/// Before that they are spread by their configurations, so that those can be counted by shard.
#[inline]
fn shard_of_key(key: u64) -> usize {
    (key >> 58) as usize % SHARDS
}

impl<'s, 't> Outbox<'s, 't> {
    pub(super) fn new(sites: &'s Sites<'t>, width: usize) -> Self {
        Self { sites, width, bags: vec![Bag::default(); SHARDS] }
    }

    /// Posts a state before stabilising, where none subsumes another. `key` is its [`Sites::key`].
    #[inline]
    pub fn post(&mut self, parent: StateId, key: u64, row: &Row) {
        self.bags[shard_of_key(key)].add(parent, row.words());
    }

    /// Posts a state where one may subsume another.
    #[inline]
    pub fn post_mail(&mut self, parent: StateId, Images { bare, key, mails, width }: Images) {
        let bag = &mut self.bags[shard_of_key(key)];
        let start = bag.words.len();
        bag.words.extend_from_slice(bare.words());
        bag.words[start] = self.sites.shared_counters(bare.used()).0;
        bag.letters.push(Letter { parent, hash: row_hash(&bag.words[start..]) });
        bag.words.extend([bare.used().0, width as u32, mails.len() as u32]);
        bag.words.extend_from_slice(mails);
    }

    /// Posts a state of the stable phase.
    #[inline]
    pub fn post_stable(&mut self, parent: StateId, row: &Row) {
        self.bags[shard_of_stable(row)].add(parent, row.words());
    }

    pub(super) fn deliver(&self, number: usize, shard: &mut Shard) {
        let bag = &self.bags[number];
        let mut words = &bag.words[..];
        let mut next = |count: usize| words.split_off(..count).expect("each letter has its words");
        for letters in bag.letters.chunks(WARMED_TOGETHER) {
            shard.warm_up(letters.iter().map(|letter| letter.hash));
            for &Letter { parent, hash } in letters {
                let (position, mut is_new) = shard.insert(hash, next(self.width));
                if let Some(chains) = &mut shard.chains {
                    let [used, width, length] = std::array::from_fn(|_| next(1)[0]);
                    let mails = next(length as usize);
                    is_new =
                        chains.insert(position as usize, Counters(used), mails, width as usize);
                }
                if self.sites.phase != Phase::Stable {
                    is_new.then(|| shard.add_parent(parent));
                } else if parent != StateId::ROOT {
                    shard.edges.push((parent, StateId::new(number, position as usize)));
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
    fn add(&mut self, parent: StateId, row: &[u32]) {
        self.letters.push(Letter { parent, hash: row_hash(row) });
        self.words.extend_from_slice(row);
    }
}
