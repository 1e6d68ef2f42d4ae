//! The zones that have been found for each configuration, less those that another covers.

use std::sync::{Mutex, MutexGuard};

use hashbrown::HashTable;
use itertools::Itertools;

use super::steps::State;
use super::zone::{Zone, covers};
use crate::engine::cache::mix;
use crate::engine::row::{Row, RowBuf};

const SHARD_BITS: u32 = 6;
const SHARDS: usize = 1 << SHARD_BITS;
const MOST_PER_SHARD: usize = (1 << (32 - SHARD_BITS)) - (1 << 22);

/// A shard, and a position in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct StateId(u32);

impl StateId {
    /// The parent of a state that the search starts from.
    pub const ROOT: Self = Self(u32::MAX);

    fn shard(self) -> usize {
        self.0 as usize % SHARDS
    }

    fn position(self) -> usize {
        (self.0 >> SHARD_BITS) as usize
    }
}

/// How a state was found. That is enough to find it again, so a covered zone need not be kept.
#[derive(Clone, Copy)]
pub(super) struct Origin {
    pub parent: StateId,
    /// Which of the parent's steps led to it, or which of the beginnings it is.
    pub ordinal: u32,
}

pub(super) struct Added {
    pub id: StateId,
    pub has_new_row: bool,
    /// Whether it covers its own parent, whose other steps are then not needed.
    pub covers_parent: bool,
}

/// The zones of one row. None covers another.
struct Bucket {
    row: RowBuf,
    columns: usize,
    zones: Vec<Known>,
}

struct Known {
    id: StateId,
    signature: u32,
    words: Box<[i32]>,
}

#[derive(Default)]
struct Shard {
    index: HashTable<u32>,
    buckets: Vec<Bucket>,
    /// For each state that was ever added, its bucket and its origin.
    states: Vec<(u32, Origin)>,
    covered: usize,
}

pub(super) struct Store {
    shards: Vec<Mutex<Shard>>,
    /// Whether a zone can cover one with fewer messages.
    subsumes: bool,
}

impl Store {
    pub fn new(subsumes: bool) -> Self {
        Self { shards: (0..SHARDS).map(|_| Mutex::default()).collect(), subsumes }
    }

    fn shard(&self, number: usize) -> MutexGuard<'_, Shard> {
        self.shards[number].lock().expect("no thread panics while it adds a state")
    }

    /// Adds the first of `images` unless a known zone covers one of them, and forgets the zones that
    /// they cover in turn.
    pub fn add(&self, row: &Row, images: &[Zone], origin: Origin) -> Option<Added> {
        let columns = images[0].columns();
        let number = (hash_of_row(row) >> 20) as usize % SHARDS;
        let shard = &mut *self.shard(number);
        let bucket = shard.bucket_for(row, columns);
        let zones = &mut shard.buckets[bucket as usize].zones;
        let has_new_row = zones.is_empty();
        let covers = |larger: &[i32], smaller: &[i32]| {
            (self.subsumes || larger.len() == smaller.len()) && covers(columns, larger, smaller)
        };
        for image in images {
            let signature = image.signature();
            let is_cover =
                |it: &Known| signature & !it.signature == 0 && covers(&it.words, image.words());
            if zones.iter().rev().any(is_cover) {
                return None;
            }
        }
        let mut covers_parent = false;
        for image in images {
            let signature = image.signature();
            let is_covered =
                |it: &mut Known| it.signature & !signature == 0 && covers(image.words(), &it.words);
            for covered in zones.extract_if(.., is_covered) {
                covers_parent |= covered.id == origin.parent;
                shard.covered += 1;
            }
        }
        let id = StateId((shard.states.len() << SHARD_BITS | number) as u32);
        zones.push(Known { id, signature: images[0].signature(), words: images[0].words().into() });
        shard.states.push((bucket, origin));
        Some(Added { id, has_new_row, covers_parent })
    }

    /// Copies a state out. Returns false if another has come to cover it.
    pub fn load(&self, id: StateId, state: &mut State) -> bool {
        let shard = self.shard(id.shard());
        let bucket = &shard.buckets[shard.states[id.position()].0 as usize];
        let Some(known) = bucket.zones.iter().rfind(|known| known.id == id) else { return false };
        state.row.copy_from(&bucket.row);
        state.zone.load(bucket.columns, &known.words);
        true
    }

    /// The [`Origin::ordinal`] of each state from a beginning to this one.
    pub fn path_to(&self, id: StateId) -> Vec<u32> {
        let origin = |id: StateId| self.shard(id.shard()).states[id.position()].1;
        let earlier = |it: &Origin| (it.parent != StateId::ROOT).then(|| origin(it.parent));
        let origins = std::iter::successors(Some(origin(id)), earlier);
        let mut path = origins.map(|origin| origin.ordinal).collect_vec();
        path.reverse();
        path
    }

    /// The states that no other covers.
    pub fn state_count(&self) -> u64 {
        let shards = (0..SHARDS).map(|number| self.shard(number));
        shards.map(|shard| (shard.states.len() - shard.covered) as u64).sum()
    }

    pub fn is_full(&self) -> bool {
        (0..SHARDS).any(|number| self.shard(number).states.len() > MOST_PER_SHARD)
    }

    pub fn rows(&self) -> impl Iterator<Item = RowBuf> {
        let shards = (0..SHARDS).map(|number| self.shard(number));
        shards.flat_map(|shard| shard.buckets.iter().map(|it| it.row.clone()).collect_vec())
    }
}

impl Shard {
    fn bucket_for(&mut self, row: &Row, columns: usize) -> u32 {
        let Self { index, buckets, .. } = self;
        let row_of = |bucket: &u32| &*buckets[*bucket as usize].row;
        let entry =
            index.entry(hash_of_row(row), |it| row_of(it) == row, |it| hash_of_row(row_of(it)));
        let bucket = *entry.or_insert(buckets.len() as u32).get();
        if bucket as usize == buckets.len() {
            buckets.push(Bucket { row: row.to_owned(), columns, zones: Vec::new() });
        }
        bucket
    }
}

/// The table reads both ends of a hash, and only the high bits of [`mix`] are good.
fn hash_of_row(row: &Row) -> u64 {
    let hash = mix(row.words());
    hash ^ hash >> 40
}
