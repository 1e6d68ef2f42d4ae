//! The learner, which hears from the leader what is chosen (§2.3).

use synod_models::{Index, NodeId, Value};

use super::{Ctx, Message, MultiPaxos, Replica, Role, batch, remember, snapshot};
use crate::common::ballot::Ballot;

/// A slot that the leader calls chosen has the value that it proposed there. A value accepted in an
/// older ballot may be another one.
pub(super) fn learn(
    paxos: &MultiPaxos,
    replica: &mut Replica,
    ballot: Ballot,
    chosen: Index,
    ctx: &mut Ctx,
) {
    // A node may have accepted any number of slots while it waited for an earlier one.
    let end_of_batch = paxos.batch.map(|most| Index(replica.last_chosen().0 + most as u64));
    let last = end_of_batch.map_or(chosen, |end| end.min(chosen));
    while let slot = replica.last_chosen().next()
        && slot <= last
        && let Some(proposal) = replica.acceptor.accepted.get(&slot)
        && proposal.ballot == ballot
    {
        replica.deliver(slot, proposal.value.clone(), ctx);
    }
}

pub(super) fn on_heartbeat(
    paxos: &MultiPaxos,
    replica: &mut Replica,
    ballot: Ballot,
    chosen: Index,
    ctx: &mut Ctx,
) {
    learn(paxos, replica, ballot, chosen, ctx);
    // The leader no longer repeats a proposal that is chosen, so the learner has to ask.
    if replica.last_chosen() < chosen {
        match paxos.batch {
            None => ask(replica, ballot.proposer, ctx),
            Some(_) => batch::ask(replica, ballot.proposer, ctx),
        }
    }
}

pub(super) fn ask(replica: &Replica, leader: NodeId, ctx: &mut Ctx) {
    ctx.send(leader, Message::Missing(replica.last_chosen().next()));
}

pub(super) fn on_missing(
    paxos: &MultiPaxos,
    replica: &Replica,
    from: NodeId,
    slot: Index,
    ctx: &mut Ctx,
) {
    if slot <= replica.acceptor.compacted() {
        return snapshot::offer(replica, from, ctx);
    }
    // After a restart, this node may no longer know it either.
    let Some(value) = replica.chosen_from(slot).next() else { return };
    let ballot = Some(replica.acceptor.promised);
    match paxos.batch {
        None => ctx.send(from, Message::Chosen { ballot, slot, value: value.clone() }),
        Some(most) => batch::send(most, replica, from, slot, ctx),
    }
}

pub(super) fn on_chosen(
    paxos: &MultiPaxos,
    replica: &mut Replica,
    ballot: Option<Ballot>,
    slot: Index,
    value: &Value,
    ctx: &mut Ctx,
) {
    // An answer that names no ballot will do, unless the value has to be stored under one.
    let is_in_ballot = ballot.map_or(!paxos.remembers, |it| it == replica.acceptor.promised);
    // Otherwise the learner asks again at the next heartbeat.
    if is_in_ballot && awaits(replica, slot) {
        take(paxos, replica, std::slice::from_ref(value), ctx);
    }
}

/// A leader learns only from its own quorums: its followers trust that what it calls chosen is what
/// it proposed.
pub(super) fn awaits(replica: &Replica, slot: Index) -> bool {
    replica.role == Role::Follower && slot == replica.last_chosen().next()
}

/// Delivers the values that another node has sent for the next slots.
pub(super) fn take(paxos: &MultiPaxos, replica: &mut Replica, values: &[Value], ctx: &mut Ctx) {
    ctx.mark("learner-caught-up");
    for value in values {
        let slot = replica.last_chosen().next();
        remember::keep_fetched(paxos, replica, slot, value, ctx);
        replica.deliver(slot, value.clone(), ctx);
    }
    remember::note_chosen(paxos, replica, ctx);
}
