//! What a round remembers of each node.

use std::collections::{BTreeMap, BTreeSet};

use synod_models::{Node, Timer};

use crate::engine::tables::{Interner, hash_of};

/// One node's part in the round that is under way.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Agenda {
    /// The timers that must fire before any message arrives: the round's short ones, or the long
    /// ones that fire together at its end.
    pub timers: BTreeSet<Timer>,
    /// Whether the client has yet to retry here in this round.
    pub retry: bool,
    /// The long timers that were not set during this round. A higher number is an older timer.
    pub ages: BTreeMap<Timer, u32>,
}

impl Agenda {
    /// The agenda for a new round, in which everything pending has grown older. `ages_in_use` has
    /// the ages of all nodes' long timers, so that the new ones can be numbered without gaps.
    pub fn renewed(&self, node: &Node, retry: bool, ages_in_use: &BTreeSet<u32>) -> Self {
        let timers = || node.timers.iter().map(|pending| pending.timer);
        let new_age = |timer| ages_in_use.range(..=self.age_of(timer)).count() as u32;
        Self {
            timers: timers().filter(|timer| !timer.is_long()).collect(),
            retry,
            ages: timers().filter(|timer| timer.is_long()).map(|it| (it, new_age(it))).collect(),
        }
    }

    /// Whether a timer or a retry has yet to happen.
    pub fn owes_anything(&self) -> bool {
        self.retry || !self.timers.is_empty()
    }

    /// 0 for a timer that was set during this round.
    pub fn age_of(&self, timer: Timer) -> u32 {
        self.ages.get(&timer).copied().unwrap_or(0)
    }
}

/// Numbers agendas, for all nodes and threads together.
pub(super) struct Agendas(Interner<Agenda>);

impl Agendas {
    /// The number of the agenda that has nothing on it.
    pub const EMPTY: u32 = 0;

    pub fn new() -> Self {
        let agendas = Self(Interner::default());
        agendas.number(&Agenda::default());
        agendas
    }

    pub fn number(&self, agenda: &Agenda) -> u32 {
        self.0.intern(hash_of(agenda), |known| known == agenda, || agenda.clone())
    }

    pub fn get(&self, number: u32) -> &Agenda {
        self.0.get(number)
    }
}
