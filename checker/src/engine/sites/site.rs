//! A site, and a move of one.

use std::ops::Range;
use std::sync::OnceLock;

use crate::engine::counters::Counters;
use crate::engine::node_set::NodeSet;
use crate::engine::tables::{Local, Memo, Outcome, Reaction};

/// The fields that most steps read come first, to share a cache line.
#[repr(C)]
pub(crate) struct Site<'t> {
    pub(super) moves: OnceLock<Box<[Move<'t>]>>,
    /// A hash of the local that renaming does not change.
    pub likeness: u64,
    pub local_id: u32,
    /// The local's facet with no lens.
    pub facet: u32,
    pub(super) echoes: OnceLock<Box<[(u32, u32)]>>,
    pub(super) swapped: Box<[Memo]>,
    pub local: &'t Local,
    /// Triggers, sorted by number; on an ordered network, by sender and then as sent.
    pub inbox: Box<[u32]>,
    /// How many of the triggers are the failure detector's, which no network loses.
    pub notices: u32,
    /// The senders whose links have a full backlog.
    pub busy_links: NodeSet,
}

/// What kind of step a move is, which decides when the rest of the state lets it happen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Guard {
    /// A delivery, a sync, a restart or a crash.
    None,
    Wipe,
    ShortTimer,
    LongTimer,
    /// A request for the command at this position; after stabilising, for the probe.
    Command(u8),
}

pub(crate) struct Move<'t> {
    pub reaction: &'t Reaction,
    pub outcome: &'t Outcome,
    pub cost: Counters,
    pub guard: Guard,
    /// The other nodes that it sends to.
    pub receivers: NodeSet,
    /// The positions in the inbox that the move uses up.
    pub(super) consumed: Range<u16>,
    /// The site after the move. Many moves are never affordable, so it is worked out late.
    pub(super) next: Memo,
}

impl Move<'_> {
    /// How many triggers it takes out of the inbox.
    pub fn consumed_count(&self) -> usize {
        self.consumed.len()
    }
}
