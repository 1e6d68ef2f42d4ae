//! Synchronisation by difference, after ZooKeeper's DIFF and TRUNC.
//!
//! A peer that is pinged, and is not synchronised, asks for what follows its last transaction. The
//! leader says how much of its history to keep, and sends the next batch. Until the last batch the
//! leader keeps nothing for that peer and waits for nothing from it.
//!
//! The core calls [`on_ping`], and [`stop`] when a peer gives up its role.

use std::fmt;
use std::time::Duration;

use itertools::Itertools;
use synod_models::{NodeId, Term, Timer, data};

use super::peer::{Leader, Peer, Record, Role, Transaction, Zxid};
use super::{Ctx, Message, Zab, pacing, snapshot};
use crate::common::mistakes::flaw;

/// The question or its answer may be lost, and the offer of a snapshot must be repeated.
pub(super) const ASK_AGAIN: Timer = Timer::short("ask-again");
/// Far longer than an answer takes, so that few are sent twice.
const ASK_INTERVAL: Duration = Duration::from_millis(500);

data!(
    pub(super) struct Difference {
        pub epoch: Term,
        /// The last transaction of the history that this is for.
        answers: Zxid,
        /// How much of that history the leader has too.
        kept: usize,
        batch: Vec<Transaction>,
        /// Whether it ends the leader's history, and so stands for NEWLEADER.
        is_last: bool,
    }
);

/// Leader: its own history is the latest, and its pings bring the others to ask for it.
pub(super) fn become_leader(zab: &Zab, peer: &mut Peer, ctx: &mut Ctx) {
    peer.role = Role::Leading(Leader::default());
    peer.enter_accepted_epoch(ctx);
    zab.ping(peer, ctx);
    zab.on_ack(peer, ctx.me(), peer.length(), ctx);
}

/// Every answer is a sign of life, so a leader outlasts the catching up of a peer that it needs.
pub(super) fn on_ping(peer: &mut Peer, leader: NodeId, epoch: Term, ctx: &mut Ctx) {
    if peer.follows(epoch) {
        // Only the leader is told if an acknowledgement was lost, so the last one is repeated.
        ctx.send(leader, Message::Holds { epoch, length: peer.length() });
    } else if peer.is_catching_up(epoch) {
        ctx.send(leader, Message::Pong(epoch));
    } else {
        // From here on no earlier leader can change the history that it asks about.
        peer.accept_epoch(epoch, ctx);
        peer.role = Role::CatchingUp(leader);
        ask(peer, ctx);
    }
}

pub(super) fn on_holds(zab: &Zab, peer: &mut Peer, from: NodeId, length: usize, ctx: &mut Ctx) {
    zab.on_ack(peer, from, length, ctx);
    zab.on_pong(peer, from, ctx);
}

pub(super) fn ask(peer: &Peer, ctx: &mut Ctx) {
    let Role::CatchingUp(leader) = peer.role else { return };
    let epoch = peer.disk.accepted_epoch;
    ctx.send(leader, Message::Ask { epoch, last: peer.disk.past.last_zxid() });
    ctx.set_timer(ASK_AGAIN, ASK_INTERVAL);
}

pub(super) fn stop(peer: &Peer, ctx: &mut Ctx) {
    if matches!(peer.role, Role::CatchingUp(_)) {
        ctx.cancel_timer(ASK_AGAIN);
    }
}

/// Leader: answer a peer whose history ends at `last`.
pub(super) fn on_ask(zab: &Zab, peer: &mut Peer, from: NodeId, last: Zxid, ctx: &mut Ctx) {
    if !matches!(peer.role, Role::Leading(_)) {
        return;
    }
    match snapshot::needed_after(last, peer) {
        Some(snapshot) => snapshot::offer(peer, from, snapshot, ctx),
        None => send_difference(zab, peer, from, last, ctx),
    }
    zab.on_pong(peer, from, ctx);
}

fn send_difference(zab: &Zab, peer: &mut Peer, to: NodeId, last: Zxid, ctx: &mut Ctx) {
    // The epoch of `last` was established, so every later leader has the history that it began
    // with. Hence the asker has all of this history up to `last`, and none of the rest.
    let kept = peer.disk.past.length_up_to(last);
    let missing = peer.disk.past.after(kept);
    let batch = pacing::first_batch(zab, missing);
    let is_last = batch.len() == missing.len();
    let epoch = peer.disk.accepted_epoch;
    ctx.send(to, Message::Difference(Difference { epoch, answers: last, kept, batch, is_last }));
    // The link keeps order, so the broadcast goes on from where that batch ends.
    if is_last {
        peer.add_follower(to, ctx);
        peer.repeat_commit(to, ctx);
    }
}

/// Follower: drop what the leader does not have, and store the batch.
pub(super) fn on_difference(
    zab: &Zab,
    peer: &mut Peer,
    leader: NodeId,
    difference: &Difference,
    ctx: &mut Ctx,
) {
    let &Difference { epoch, answers, kept, ref batch, is_last } = difference;
    // The answer to an earlier question would cut off what the peer has acknowledged since.
    let is_awaited = answers == peer.disk.past.last_zxid();
    flaw!(zab, "late-difference-taken", is_awaited = true);
    if !peer.is_catching_up(epoch) || !is_awaited {
        return;
    }
    flaw!(zab, "missing-truncation", kept = peer.length());
    assert!(kept >= peer.committed || !zab.is_safe(), "committed transactions stay");
    let is_truncated = kept < peer.length();
    if is_truncated {
        ctx.mark("history-truncated");
    }
    if is_truncated || !batch.is_empty() {
        peer.write(Record::History { kept, rest: batch.clone() }, ctx);
    }
    // The epoch vouches for the leader's whole history in the next discovery, so it waits for that.
    let is_whole = is_last;
    flaw!(zab, "epoch-before-last-batch", is_whole = true);
    if is_whole {
        peer.enter_accepted_epoch(ctx);
    }
    if is_last {
        stop(peer, ctx);
        peer.role = Role::Following(leader);
        ctx.send(leader, Message::Ack { epoch, length: peer.length() });
    } else {
        ctx.mark("difference-batched");
        ask(peer, ctx);
    }
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { epoch, answers, kept, batch, is_last } = self;
        let name = if *is_last { "LastDiff" } else { "Diff" };
        write!(f, "{name} e{} for {answers} keep {kept} [{}]", epoch.0, batch.iter().format(" "))
    }
}
