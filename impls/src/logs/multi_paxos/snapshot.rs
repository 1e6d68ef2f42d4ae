//! Compaction, and catching up from a snapshot.
//!
//! The store calls [`replace_slots`]. An acceptor can no longer say what it accepted in those
//! slots, so whoever asks about one, as a learner or as a proposer, gets an [`offer`] of the
//! snapshot instead. Both ask again until they are past it, which repeats the offer while the store
//! fetches a large state. The core also calls [`on_start`].

use synod_models::{Announcement, Index, NodeId, Value, data};

use super::replica::Record;
use super::{Ctx, Message, Replica, Role, batch};
use crate::common::ballot::Ballot;

data!(
    pub(super) struct Snapshot {
        /// It stands for every slot up to this one. All are chosen.
        pub last: Index,
        pub state: Value,
    }
);

/// The record has the snapshot alone. What is accepted after it stays, as it may be chosen too.
pub(super) fn replace_slots(replica: &mut Replica, snapshot: Snapshot, ctx: &mut Ctx) {
    let delivered = snapshot.last.min(replica.last_chosen());
    let dropped = delivered.0.saturating_sub(replica.acceptor.compacted().0);
    replica.chosen.drain(..dropped as usize);
    replica.acceptor.write(Record::Compacted(snapshot), ctx);
}

pub(super) fn on_start(replica: &Replica, ctx: &mut Ctx) {
    if let Some(snapshot) = &replica.acceptor.snapshot {
        ctx.announce(Announcement::Restored(snapshot.last));
    }
}

pub(super) fn offer(replica: &Replica, to: NodeId, ctx: &mut Ctx) {
    let snapshot = replica.acceptor.snapshot.clone().expect("a slot is compacted");
    ctx.send(to, Message::Snapshot { ballot: replica.acceptor.promised, snapshot });
}

/// Like `Chosen`, an offer counts only within its ballot.
pub(super) fn on_offer(replica: &mut Replica, ballot: Ballot, snapshot: &Snapshot, ctx: &mut Ctx) {
    // An old or repeated snapshot would take the node back.
    if ballot != replica.acceptor.promised || snapshot.last <= replica.last_chosen() {
        return;
    }
    match replica.role {
        Role::Follower => ctx.mark("snapshot-installed"),
        // The promises that it has still hold, and its next Prepare asks only about later slots.
        Role::Preparing { .. } => ctx.mark("proposer-caught-up"),
        // It has proposed in those slots, and its own quorums will close them.
        Role::Leading { .. } => return,
    }
    replace_slots(replica, snapshot.clone(), ctx);
    ctx.announce(Announcement::Restored(snapshot.last));
    batch::stop_waiting(replica, ctx);
}
