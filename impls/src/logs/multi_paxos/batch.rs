//! A limit on how many slots go in one message, and catching up a batch at a time.
//!
//! The learner calls [`ask`] where it would ask for one slot, and [`send`] answers for it. Each
//! answer prompts the next question. [`paging`](super::paging) and the [`window`](super::window)
//! keep to the same limit.

use std::time::Duration;

use synod_models::{Index, NodeId, Timer, Value, data};

use super::{Ctx, Message, MultiPaxos, Replica, learner};
use crate::common::ballot::Ballot;
use crate::common::batch;

/// A learner takes its question for lost.
pub(super) const UNANSWERED: Timer = Timer::short("unanswered");
const WAIT_FOR_ANSWER: Duration = Duration::from_millis(250);

data!(
    /// The chosen values of a run of slots. Like `Chosen`, it counts only within its ballot.
    pub(super) struct Batch {
        pub ballot: Ballot,
        pub first: Index,
        pub values: Vec<Value>,
        /// Whether the sender knows of more.
        pub has_more: bool,
    }
);

/// One question at a time. If each heartbeat drew a batch, or a piece of a snapshot, the repeats
/// could fill a slow link.
pub(super) fn ask(replica: &mut Replica, leader: NodeId, ctx: &mut Ctx) {
    if !replica.has_asked {
        replica.has_asked = true;
        ctx.set_timer(UNANSWERED, WAIT_FOR_ANSWER);
        learner::ask(replica, leader, ctx);
    }
}

/// The learner may ask again.
pub(super) fn stop_waiting(replica: &mut Replica, ctx: &mut Ctx) {
    if replica.has_asked {
        replica.has_asked = false;
        ctx.cancel_timer(UNANSWERED);
    }
}

pub(super) fn send(most: usize, replica: &Replica, learner: NodeId, first: Index, ctx: &mut Ctx) {
    let mut known = replica.chosen_from(first).cloned();
    let values = batch::first(&mut known, most, |value| value.as_str().len());
    let has_more = known.next().is_some();
    let batch = Batch { ballot: replica.acceptor.promised, first, values, has_more };
    ctx.send(learner, Message::Batch(batch));
}

pub(super) fn on_batch(
    paxos: &MultiPaxos,
    replica: &mut Replica,
    from: NodeId,
    batch: &Batch,
    ctx: &mut Ctx,
) {
    // A repeated batch ends here, so only one exchange goes on however often the learner has asked.
    if batch.ballot != replica.acceptor.promised || !learner::awaits(replica, batch.first) {
        return;
    }
    if batch.values.len() > 1 {
        ctx.mark("slots-batched");
    }
    learner::take(paxos, replica, &batch.values, ctx);
    stop_waiting(replica, ctx);
    // The next heartbeat is too long to wait.
    if batch.has_more {
        ctx.mark("next-batch-asked");
        ask(replica, from, ctx);
    }
}
