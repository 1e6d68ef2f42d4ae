//! With batches, phase 1 goes a page at a time, so that no promise grows with the log.
//!
//! An acceptor with more than a batch to report sends a `PartialPromise`. The leader then knows the
//! past only up to a *horizon*: the last slot that all its promises cover. It proposes up to there
//! and takes no commands. Once those slots are chosen, it asks about the rest in the same ballot.
//!
//! The acceptor calls [`report`], and the leader calls [`turn_soon`] whenever it has moved on.

use std::time::Duration;

use synod_models::{Index, Timer};

use super::replica::Slots;
use super::{Ctx, MultiPaxos, Replica, Role};
use crate::common::batch;

/// The leader goes on to the next page.
pub(super) const TURN: Timer = Timer::short("next-page");

/// What is accepted after a slot, or the first batch of it, and whether there is more.
pub(super) fn report(paxos: &MultiPaxos, replica: &Replica, after: Index) -> (Slots, bool) {
    let accepted = replica.acceptor.accepted.range(after.next()..);
    let mut accepted = accepted.map(|(slot, proposal)| (*slot, proposal.clone()));
    let Some(most) = paxos.batch else { return (accepted.collect(), false) };
    let page = batch::first(&mut accepted, most, |(_, proposal)| proposal.value.as_str().len());
    (Slots::from_iter(page), accepted.next().is_some())
}

/// The last slot that a promise covers, unless it covers all.
pub(super) fn horizon_of(accepted: &Slots, is_partial: bool) -> Option<Index> {
    accepted.keys().next_back().copied().filter(|_| is_partial)
}

/// Whether a promise with this horizon covers no slot that is still open, as one for an earlier
/// page does.
pub(super) fn is_passed(replica: &Replica, horizon: Option<Index>) -> bool {
    horizon.is_some_and(|horizon| horizon <= replica.last_chosen())
}

fn is_page_chosen(replica: &Replica) -> bool {
    matches!(replica.role, Role::Leading { horizon, .. } if is_passed(replica, horizon))
}

/// By a timer, or a node that is a majority by itself would go through its log in one handler.
pub(super) fn turn_soon(replica: &Replica, ctx: &mut Ctx) {
    if is_page_chosen(replica) {
        ctx.set_timer(TURN, Duration::ZERO);
    }
}

pub(super) fn on_turn(paxos: &MultiPaxos, replica: &mut Replica, ctx: &mut Ctx) {
    // It may have lost its ballot since.
    if is_page_chosen(replica) {
        ctx.mark("page-turned");
        paxos.prepare(replica, ctx);
    }
}
