//! Compacting the history, and catching up from a snapshot, after ZooKeeper's SNAP.
//!
//! The store calls [`take`], and sees to the pieces of a large state. The core calls [`on_start`].
//! A leader asks [`needed_after`] before it sends a [difference](super::difference).

use synod_models::{Announcement, Index, NodeId, Term, Value, data};

use super::peer::{Peer, Record, Zxid};
use super::{Ctx, Message, Zab, difference};
use crate::common::mistakes::flaw;

data!(
    /// Stands for the first `length` transactions, which are committed.
    pub(super) struct Snapshot {
        pub length: usize,
        pub last: Zxid,
        pub state: Value,
    }
);

impl Snapshot {
    /// As the store sees it.
    pub fn position_and_state(&self) -> (Index, &Value) {
        (Index(self.length as u64), &self.state)
    }
}

/// Replaces the first `length` transactions by `state`, which is their result.
pub(super) fn take(zab: &Zab, peer: &mut Peer, length: usize, state: Value, ctx: &mut Ctx) {
    assert!(length <= peer.delivered(), "only delivered transactions are compacted");
    let last = peer.disk.past.zxid_at(length);
    flaw!(zab, "snapshot-misnamed", last = peer.disk.past.last_zxid());
    peer.write(Record::Snapshot(Snapshot { length, last, state }), ctx);
}

/// What a snapshot stands for is committed, so a peer that restarts goes on from there.
pub(super) fn on_start(peer: &mut Peer, ctx: &mut Ctx) {
    if peer.disk.past.snapshot.is_some() {
        restore(peer, ctx);
    }
}

/// The snapshot, if a history that ends at `last` lacks some of what it has replaced.
pub(super) fn needed_after(last: Zxid, peer: &Peer) -> Option<&Snapshot> {
    peer.disk.past.snapshot.as_ref().filter(|snapshot| last < snapshot.last)
}

pub(super) fn offer(peer: &Peer, to: NodeId, snapshot: &Snapshot, ctx: &mut Ctx) {
    let epoch = peer.disk.accepted_epoch;
    ctx.send(to, Message::Snapshot { epoch, snapshot: snapshot.clone() });
}

/// Follower: the snapshot replaces the whole history, any uncommitted end of it included.
pub(super) fn on_offer(peer: &mut Peer, epoch: Term, snapshot: &Snapshot, ctx: &mut Ctx) {
    // A repeated offer would take the peer back.
    let is_ahead = snapshot.last > peer.disk.past.last_zxid();
    if !peer.is_catching_up(epoch) || !is_ahead {
        return;
    }
    ctx.mark("snapshot-installed");
    peer.write(Record::Snapshot(snapshot.clone()), ctx);
    restore(peer, ctx);
    difference::ask(peer, ctx);
}

fn restore(peer: &mut Peer, ctx: &mut Ctx) {
    peer.committed = peer.disk.past.compacted();
    peer.undelivered = 0;
    ctx.announce(Announcement::Restored(Index(peer.committed as u64)));
}
