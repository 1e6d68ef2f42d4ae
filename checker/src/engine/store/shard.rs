//! One part of the set of states, which one thread at a time adds to.

use super::chains::Chains;
use super::ids::StateId;
use super::index::Index;
use super::order::Heights;
use super::packed::PackedRows;
use super::queue::Queue;
use crate::engine::cache::mix;
use crate::engine::row::{MOST_COLUMNS, Row};
use crate::engine::sites::Sites;
use crate::engine::tables::Phase;

pub(super) struct Shard {
    /// One for each state. With subsumption, one bare row for each chain.
    rows: PackedRows,
    /// One column: each state's parent, plus one so that a root's is small.
    parents: PackedRows,
    index: Index,
    /// Only with subsumption.
    pub chains: Option<Chains>,
    pub queue: Queue,
    /// Steps between states, as pairs of source and target, if the store keeps them.
    pub edges: Vec<(StateId, StateId)>,
    width: usize,
}

#[inline]
pub(super) fn row_hash(row: &[u32]) -> u32 {
    (mix(row) >> 32) as u32
}

impl Shard {
    pub fn new(width: usize, subsumes: bool) -> Self {
        Self {
            rows: PackedRows::new(width),
            parents: PackedRows::new(1),
            index: Index::with_room_for(0),
            chains: subsumes.then(Chains::default),
            queue: Queue::default(),
            edges: Vec::new(),
            width,
        }
    }

    pub fn add_parent(&mut self, parent: StateId) {
        self.parents.push(&[parent.0.wrapping_add(1)]);
    }

    pub fn parent(&self, position: usize) -> StateId {
        let mut parent = [0];
        self.parents.read(position, &mut parent);
        StateId(parent[0].wrapping_sub(1))
    }

    /// How many states it has, subsumed ones included.
    pub fn len(&self) -> usize {
        self.chains.as_ref().map_or(self.rows.len(), Chains::len)
    }

    pub fn state_count(&self) -> usize {
        self.chains.as_ref().map_or(self.rows.len(), Chains::maximal_count)
    }

    #[inline]
    pub fn is_subsumed(&self, position: usize) -> bool {
        self.chains.as_ref().is_some_and(|chains| chains.is_subsumed(position))
    }

    /// Reads a state's row, and returns its mail.
    #[inline]
    pub fn read(&self, position: usize, row: &mut [u32]) -> &[u32] {
        self.read_shared(position, row);
        let Some(chains) = &self.chains else { return &[] };
        let (used, mail) = chains.state(position);
        row[0] = used.0;
        mail
    }

    /// Reads as much of a state as it shares with those that it may subsume.
    #[inline]
    pub fn read_shared(&self, position: usize, row: &mut [u32]) {
        self.rows.read(self.chains.as_ref().map_or(position, |it| it.configuration(position)), row);
    }

    /// Begins a round with all the states that are new.
    pub fn begin_level(&mut self, sites: &Sites) {
        let states = self.queue.admit(self.len());
        match sites.subsumes || sites.phase == Phase::Stable {
            true => self.begin_round(states.collect()),
            false => self.queue.begin_in_turn(states),
        }
    }

    /// Has the new states wait at their heights.
    pub fn put_off_new(&mut self, sites: &Sites, heights: &Heights) {
        for state in self.queue.admit(self.len()) {
            if let Some(height) = self.height_of(state, sites, heights) {
                self.queue.put_off(state, height);
            }
        }
    }

    /// Begins a round with the states that are no higher than this.
    pub fn begin_up_to(&mut self, most: u32, sites: &Sites, heights: &Heights) {
        let mut states = self.queue.take_up_to(most);
        // The heights may have risen while a state waited.
        states.retain(|state| match self.height_of(*state, sites, heights) {
            Some(height) if height > most => {
                self.queue.put_off(*state, height);
                false
            }
            height => height.is_some(),
        });
        self.begin_round(states);
    }

    /// `None` if it is subsumed.
    fn height_of(&self, state: u32, sites: &Sites, heights: &Heights) -> Option<u32> {
        let row = &mut [0; MOST_COLUMNS][..self.width];
        self.read_shared(state as usize, row);
        (!self.is_subsumed(state as usize)).then(|| heights.of(sites, Row::of(row)))
    }

    /// States that share their first nodes go together, since they need the same tables.
    fn begin_round(&mut self, mut states: Vec<u32>) {
        states.sort_by_cached_key(|state| {
            let mut words = [0; 4];
            self.read_shared(*state as usize, &mut words[..self.width.min(4)]);
            words.rotate_left(1);
            words
        });
        self.queue.begin_with(states);
    }

    /// Loads what inserting rows with these hashes will most likely read.
    #[inline]
    pub fn warm_up(&self, hashes: impl Iterator<Item = u32> + Clone) {
        std::hint::black_box(hashes.clone().fold(0, |all, hash| all | self.index.peek(hash)));
        std::hint::black_box(hashes.fold(0, |all, hash| {
            let position = self.index.find(hash, |_| true).1.unwrap_or(0) as usize;
            let chain = self.chains.as_ref().map_or(0, |chains| chains.peek(position));
            all | chain | u32::from(self.rows.first_byte(position))
        }));
    }

    pub fn find(&self, row: &Row) -> Option<u32> {
        self.index.find(row_hash(row.words()), |at| self.rows.equals(at as usize, row.words())).1
    }

    /// Returns the row's position, and whether it is new.
    #[inline]
    pub fn insert(&mut self, hash: u32, row: &[u32]) -> (u32, bool) {
        let (slot, found) = self.index.find(hash, |at| self.rows.equals(at as usize, row));
        if let Some(position) = found {
            return (position, false);
        }
        let position = self.rows.len() as u32;
        self.rows.push(row);
        self.index.put(slot, hash, position);
        if self.index.is_full() {
            self.grow_index();
        }
        (position, true)
    }

    #[cold]
    fn grow_index(&mut self) {
        self.index = Index::with_room_for(self.rows.len());
        let row = &mut [0; MOST_COLUMNS][..self.width];
        for position in 0..self.rows.len() {
            self.rows.read(position, row);
            let hash = row_hash(row);
            self.index.put(self.index.find(hash, |_| false).0, hash, position as u32);
        }
    }

    pub fn configuration_count(&self, sites: &Sites) -> usize {
        if self.chains.is_some() && !sites.tables.model.has_failure_detector() {
            return self.rows.len();
        }
        let mut distinct = Self::new(self.width, false);
        distinct.index = Index::with_room_for(self.rows.len() / 2);
        let row = &mut [0; MOST_COLUMNS][..self.width];
        for position in 0..self.rows.len() {
            self.rows.read(position, row);
            row[0] = sites.shared_counters(Row::of(row).used()).0;
            for (node, word) in row[1..].iter_mut().enumerate() {
                *word = sites.get(node, *word).local_id;
            }
            distinct.insert(row_hash(row), row);
        }
        distinct.rows.len()
    }
}
