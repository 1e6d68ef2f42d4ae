//! A record of how far the log is chosen, so that a restart does not propose it all again.
//!
//! The record is one number. The values are those that the acceptor holds in those slots, and a
//! later ballot can only put the same ones there (P2b).
//!
//! The core calls [`note_chosen`] when it has just stored a proposal, so that the two share a write
//! and no command waits for another. For values that it had to ask for, it calls [`keep_fetched`]
//! and then [`note_chosen`]. It also calls [`on_start`].

use synod_models::{Index, Value};

use super::replica::Record;
use super::{Ctx, MultiPaxos, Replica};
use crate::common::ballot::Proposal;
use crate::common::mistakes::flaw;

pub(super) fn note_chosen(paxos: &MultiPaxos, replica: &mut Replica, ctx: &mut Ctx) {
    let chosen = replica.last_chosen();
    if paxos.remembers && chosen > replica.acceptor.chosen {
        replica.acceptor.write(Record::Chosen(chosen), ctx);
    }
}

/// The acceptor may hold nothing in this slot, or a value that lost. It can accept the chosen one
/// in the present ballot: that was chosen in no later one, so the ballot could propose no other.
pub(super) fn keep_fetched(
    paxos: &MultiPaxos,
    replica: &mut Replica,
    slot: Index,
    value: &Value,
    ctx: &mut Ctx,
) {
    let held = replica.acceptor.accepted.get(&slot).map(|proposal| &proposal.value);
    let is_held = held == Some(value);
    flaw!(paxos, "loser-remembered", is_held = held.is_some());
    if paxos.remembers && !is_held {
        let proposal = Proposal { ballot: replica.acceptor.promised, value: value.clone() };
        replica.acceptor.write(Record::Accepted(slot, proposal), ctx);
    }
}

/// Delivers again what was chosen since the snapshot.
pub(super) fn on_start(replica: &mut Replica, ctx: &mut Ctx) {
    if replica.last_chosen() < replica.acceptor.chosen {
        ctx.mark("chosen-remembered");
    }
    while replica.last_chosen() < replica.acceptor.chosen {
        let slot = replica.last_chosen().next();
        replica.deliver(slot, replica.acceptor.accepted[&slot].value.clone(), ctx);
    }
}
