//! Asking before nominating, so that one peer that is slow or has just started unseats no leader.
//!
//! A peer that times out keeps its role, and polls the others until a quorum has no leader either,
//! or until it hears from one. The core calls [`on_silence`] and [`on_sign_of_life`].

use std::collections::BTreeSet;
use std::time::Duration;

use synod_models::{NodeId, Term, Timer};

use super::peer::{Peer, Role};
use super::{Ctx, Message, Zab};
use crate::common::quorum::is_majority;

/// Polls go out on a short timer, which unlike a timeout cannot fill a link without end.
pub(super) const POLL: Timer = Timer::short("poll");
const FIRST_POLL: Duration = Duration::from_millis(1);
const POLL_INTERVAL: Duration = Duration::from_millis(100);

pub(super) fn on_silence(peer: &mut Peer, ctx: &mut Ctx) {
    if matches!(peer.role, Role::Leading(_)) {
        if peer.doubters.is_none() {
            // It may itself have been held up, so its followers get one more timeout to answer.
            peer.reset_silence(ctx);
        } else {
            // Its pings would keep the others from replacing a leader that cannot hear them.
            peer.become_looking(ctx);
        }
    }
    peer.doubters.get_or_insert_with(BTreeSet::new);
    ctx.set_timer(POLL, FIRST_POLL);
}

pub(super) fn on_sign_of_life(peer: &mut Peer, ctx: &mut Ctx) {
    if peer.doubters.take().is_some() {
        ctx.cancel_timer(POLL);
    }
}

/// The poll names the earliest epoch that the peer may still follow.
pub(super) fn poll(zab: &Zab, peer: &mut Peer, ctx: &mut Ctx) {
    let accepted = peer.disk.accepted_epoch;
    let earliest = if peer.disk.has_left_epoch { accepted.next() } else { accepted };
    ctx.broadcast(Message::Poll(earliest));
    ctx.set_timer(POLL, POLL_INTERVAL);
    on_doubt(zab, peer, ctx.me(), ctx);
}

pub(super) fn on_poll(peer: &Peer, from: NodeId, earliest: Term, ctx: &mut Ctx) {
    let has_leader = peer.role.has_leader() && peer.doubters.is_none();
    // A peer that has left this leader's epoch can come back only in a new one.
    let can_be_followed = earliest <= peer.disk.accepted_epoch;
    if has_leader && can_be_followed {
        ctx.mark("pre-vote-refused");
    } else {
        ctx.send(from, Message::Doubt(earliest));
    }
}

pub(super) fn on_doubt(zab: &Zab, peer: &mut Peer, from: NodeId, ctx: &mut Ctx) {
    let Some(doubters) = &mut peer.doubters else { return };
    doubters.insert(from);
    if is_majority(doubters.len(), ctx.node_count()) {
        zab.nominate(peer, ctx);
    }
}
