//! A hash index of rows that takes four bytes a slot.
//!
//! hashbrown would do, but it cannot be asked to load a slot ahead of time, and waiting for memory
//! is most of what a search does.

/// The low bits of a slot hold a row's position plus one, and the rest a tag from its hash.
const POSITION_BITS: u32 = 32 - super::ids::SHARD_BITS;
const POSITION_MASK: u32 = (1 << POSITION_BITS) - 1;
const EMPTY: u32 = 0;

/// Open addressing with linear probing.
pub(super) struct Index {
    slots: Vec<u32>,
    len: usize,
}

impl Index {
    pub fn with_room_for(rows: usize) -> Self {
        Self { slots: vec![EMPTY; 16 + rows * 2], len: 0 }
    }

    /// Whether it should be rebuilt larger before another row is added.
    pub fn is_full(&self) -> bool {
        self.len * 4 >= self.slots.len() * 3
    }

    #[inline]
    fn home(&self, hash: u32) -> usize {
        ((u64::from(hash) * self.slots.len() as u64) >> 32) as usize
    }

    /// The first slot that a search for `hash` reads. Asking for many hashes
    /// in a row lets their cache misses overlap.
    #[inline]
    pub fn peek(&self, hash: u32) -> u32 {
        self.slots[self.home(hash)]
    }

    /// The slot where the row is or belongs, and its position if it is there.
    #[inline]
    pub fn find(&self, hash: u32, mut is_wanted: impl FnMut(u32) -> bool) -> (usize, Option<u32>) {
        let mut at = self.home(hash);
        loop {
            let slot = self.slots[at];
            if slot == EMPTY {
                return (at, None);
            }
            let position = (slot & POSITION_MASK) - 1;
            if (slot ^ hash << POSITION_BITS) <= POSITION_MASK && is_wanted(position) {
                return (at, Some(position));
            }
            at = if at + 1 == self.slots.len() { 0 } else { at + 1 };
        }
    }

    /// Fills an empty slot that [`Self::find`] gave.
    #[inline]
    pub fn put(&mut self, at: usize, hash: u32, position: u32) {
        self.len += 1;
        self.slots[at] = hash << POSITION_BITS | (position + 1);
    }
}
