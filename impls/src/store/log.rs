//! What the store asks of the log beneath it.

use synod_models::{Actor, Context, Index, NodeId, Value};

use crate::common::mistakes::{ChosenFlaw, Mistakes, WithFlaw};

/// What the service needs of a log besides its handlers.
#[allow(unused_variables)]
pub(crate) trait Log: Actor {
    /// Who this node thinks leads. It names itself only if it takes commands.
    fn leader(&self, state: &Self::State, me: NodeId) -> Option<NodeId>;

    /// The store's own flaws are listed among those of a log.
    fn flaw(&self) -> ChosenFlaw {
        ChosenFlaw(None)
    }

    /// Whether this node knows, without asking, that it has delivered all that is committed.
    fn holds_lease(&self, state: &Self::State) -> bool {
        false
    }

    /// Starts a read that does not go into the log, or returns false if the log has no such reads.
    fn begin_read(&self, state: &mut Self::State, read: &Value, ctx: &mut Context<Self>) -> bool {
        false
    }

    /// The reads that can now be answered from what has been delivered.
    fn take_ready_reads(&self, state: &mut Self::State, node_count: usize) -> Vec<Value> {
        Vec::new()
    }

    /// The latest snapshot, and the position that it stands for.
    fn snapshot<'a>(&self, state: &'a Self::State) -> Option<(Index, &'a Value)> {
        None
    }

    /// The snapshot that a message offers, which is its sender's latest. A log takes one over only
    /// from such a message, and only if it is past what has been delivered. The store drops the
    /// message until it has [fetched](super::transfer) the state, so an offer must be repeated.
    fn snapshot_in<'a>(&self, message: &'a Self::Message) -> Option<(Index, &'a Value)> {
        None
    }

    /// Replaces the entries up to `last`, which are delivered, by a snapshot of their result.
    fn compact(
        &self,
        state: &mut Self::State,
        last: Index,
        snapshot: Value,
        ctx: &mut Context<Self>,
    ) {
    }
}

impl<L: Log + Mistakes> Log for WithFlaw<L> {
    fn leader(&self, state: &L::State, me: NodeId) -> Option<NodeId> {
        self.0.leader(state, me)
    }

    fn flaw(&self) -> ChosenFlaw {
        self.0.flaw()
    }

    fn holds_lease(&self, state: &L::State) -> bool {
        self.0.holds_lease(state)
    }

    fn begin_read(&self, state: &mut L::State, read: &Value, ctx: &mut Context<Self>) -> bool {
        self.run(None, ctx, |ctx| self.0.begin_read(state, read, ctx))
    }

    fn take_ready_reads(&self, state: &mut L::State, node_count: usize) -> Vec<Value> {
        self.0.take_ready_reads(state, node_count)
    }

    fn snapshot<'a>(&self, state: &'a L::State) -> Option<(Index, &'a Value)> {
        self.0.snapshot(state)
    }

    fn snapshot_in<'a>(&self, message: &'a L::Message) -> Option<(Index, &'a Value)> {
        self.0.snapshot_in(message)
    }

    fn compact(&self, state: &mut L::State, last: Index, snapshot: Value, ctx: &mut Context<Self>) {
        self.run(None, ctx, |ctx| self.0.compact(state, last, snapshot, ctx));
    }
}
