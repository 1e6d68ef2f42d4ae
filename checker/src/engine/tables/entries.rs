//! What the tables number: locals and triggers.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, OnceLock};

use fixedbitset::FixedBitSet;
use synod_models::{Answers, Event, Fate, Node};

use super::interner::Memo;

/// Anything that changes one node.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Cause {
    Event(Event),
    Crash(Fate),
    Wipe,
    Persist,
    Elapse(u32),
    /// The second half of a step that made a call, which notes what the others have been answered.
    Place(Answers),
}

/// A numbered [`Cause`].
pub(crate) struct Trigger {
    pub cause: Cause,
    /// The node that it comes from, or 0 if it does not come over the network.
    pub sender: usize,
    /// The trigger that stands in for it, in the locals where the actor folds it.
    pub stand_in: OnceLock<u32>,
    pub(super) stands_in: AtomicBool,
    pub(super) swapped: Box<[Memo]>,
}

/// A numbered [`Node`].
pub(crate) struct Local {
    pub node: Node,
    pub hash: u64,
    /// Whether it counts towards a limit on the nodes that are down at once.
    pub is_out: bool,
    /// The numbers of what properties can see of it: first with no lens, then with each lens.
    pub facets: Box<[u32]>,
    pub(super) hinted: Mutex<Claims>,
    pub(super) derived: Mutex<Claims>,
    pub(super) swapped: Box<[Memo]>,
    /// A hash that all its renamings share.
    pub(super) likeness: OnceLock<u64>,
    /// For each node, a hash of the part that it has in this local. Renaming keeps that too.
    pub(super) regards: OnceLock<Box<[u64]>>,
}

impl Local {
    /// The two kinds are kept apart: the stable phase goes by hints even after spent messages were
    /// derived, and a counterexample is then traced through both.
    pub fn claims(&self, derived: bool) -> MutexGuard<'_, Claims> {
        let claims = if derived { &self.derived } else { &self.hinted };
        claims.lock().expect("the actor's panics are caught")
    }
}

impl Trigger {
    /// Whether the actor has named it as a stand-in, if only for itself.
    pub fn is_stand_in(&self) -> bool {
        self.stands_in.load(Ordering::Relaxed)
    }
}

impl Cause {
    pub fn event(&self) -> Option<&Event> {
        match self {
            Self::Event(event) => Some(event),
            _ => None,
        }
    }
}

/// What is known of the triggers in one local.
#[derive(Default)]
pub(crate) struct Claims {
    pub asked_if_spent: FixedBitSet,
    pub spent: FixedBitSet,
    pub asked_for_stand_in: FixedBitSet,
    pub folded: FixedBitSet,
    /// When spent triggers are derived: those known to matter here or later.
    pub needed: FixedBitSet,
    /// When spent triggers are derived: those tested here, and found to do nothing.
    pub ignored: FixedBitSet,
}
