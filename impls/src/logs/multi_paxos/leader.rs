//! The leader: phase 1a once for all slots, and then phase 2a for each (§3).

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use synod_models::{Announcement, Index, NodeId, Value};

use super::replica::{Record, Slots};
use super::{Ctx, Message, MultiPaxos, PATIENCE, Replica, Role, TICK};
use super::{paging, prevote, remember, window};
use crate::common::ballot::{Ballot, Proposal};
use crate::common::mistakes::flaw;
use crate::common::quorum::is_majority;

impl MultiPaxos {
    /// Phase 1a: one ballot, and one message, for every slot that is not known to be chosen.
    pub(super) fn start_ballot(&self, replica: &mut Replica, ctx: &mut Ctx) {
        let ballot = replica.acceptor.promised.next_for(ctx.me());
        ctx.campaign(ballot.round);
        // Its own stored promise keeps it from reusing the ballot after a restart (§2.5).
        self.promise(replica, ballot, ctx);
        ctx.cancel_timer(PATIENCE);
        self.prepare(replica, ctx);
    }

    /// Counts its own promise, and asks for the others'.
    pub(super) fn prepare(&self, replica: &mut Replica, ctx: &mut Ctx) {
        replica.role =
            Role::Preparing { promises: BTreeSet::new(), highest: Slots::new(), horizon: None };
        prevote::watch_for_majority(self, replica, ctx);
        let (accepted, is_partial) = paging::report(self, replica, replica.last_chosen());
        self.on_promise(replica, ctx.me(), replica.acceptor.promised, &accepted, is_partial, ctx);
        on_tick(replica, ctx);
    }

    /// Keeps the highest proposal reported for each slot, until a majority have promised.
    pub(super) fn on_promise(
        &self,
        replica: &mut Replica,
        from: NodeId,
        ballot: Ballot,
        accepted: &Slots,
        is_partial: bool,
        ctx: &mut Ctx,
    ) {
        let covered = paging::horizon_of(accepted, is_partial);
        flaw!(self, "page-taken-for-all", covered = None);
        // A promise for another ballot, or for an earlier page, says nothing of this one.
        if ballot != replica.acceptor.promised || paging::is_passed(replica, covered) {
            return;
        }
        let Role::Preparing { promises, highest, horizon } = &mut replica.role else { return };
        // A repeat is no news.
        if !promises.insert(from) {
            return;
        }
        *horizon = horizon.iter().copied().chain(covered).min();
        flaw!(self, "skip-recovery", accepted = &Slots::new());
        for (slot, proposal) in accepted {
            if highest.get(slot) < Some(proposal) {
                highest.insert(*slot, proposal.clone());
            }
        }
        if is_majority(promises.len(), ctx.node_count()) {
            let highest = std::mem::take(highest);
            let horizon = *horizon;
            become_leader(self, replica, &highest, horizon, ctx);
        }
    }
}

/// Phase 2a for the slots that earlier leaders left open.
fn become_leader(
    paxos: &MultiPaxos,
    replica: &mut Replica,
    highest: &Slots,
    horizon: Option<Index>,
    ctx: &mut Ctx,
) {
    replica.role = Role::Leading { open: BTreeMap::new(), horizon, waiting: VecDeque::new() };
    prevote::watch_for_majority(paxos, replica, ctx);
    if replica.takes_commands() {
        ctx.announce(Announcement::Elected(replica.acceptor.promised.round));
    }
    // Past the horizon, a promise may have left out the very proposal that was chosen.
    let last = horizon.or(highest.keys().next_back().copied()).unwrap_or_default();
    for slot in (replica.last_chosen().next().0..=last.0).map(Index) {
        if let Some(reported) = highest.get(&slot) {
            // P2c: it may already be chosen, so no other value may be proposed here (§2.2).
            ctx.mark("value-recovered");
            propose(paxos, replica, reported.value.clone(), ctx);
        } else {
            // Nothing can be chosen here yet, and the slots above wait until something is.
            ctx.mark("gap-filled");
            propose(paxos, replica, Value::NOOP, ctx);
        }
    }
    paging::turn_soon(replica, ctx);
}

pub(super) fn on_request(
    paxos: &MultiPaxos,
    replica: &mut Replica,
    command: &Value,
    ctx: &mut Ctx,
) {
    // Clients retry, and a command that is on its way needs no second slot.
    if !replica.takes_commands() || replica.open_values().any(|value| value == command) {
        return;
    }
    if window::is_full(paxos, replica) {
        return window::hold_back(replica, command, ctx);
    }
    propose_command(paxos, replica, command.clone(), ctx);
}

/// Phase 2a for a new command. Phase 1 has left every later slot free.
pub(super) fn propose_command(
    paxos: &MultiPaxos,
    replica: &mut Replica,
    command: Value,
    ctx: &mut Ctx,
) {
    let term = replica.acceptor.promised.round;
    ctx.announce(Announcement::Proposed { term, value: command.clone() });
    propose(paxos, replica, command, ctx);
}

/// Puts a value into the next free slot, without waiting for those before it to be chosen.
fn propose(paxos: &MultiPaxos, replica: &mut Replica, value: Value, ctx: &mut Ctx) {
    let ballot = replica.acceptor.promised;
    let chosen = replica.last_chosen();
    let Role::Leading { open, .. } = &mut replica.role else { return };
    let slot = Index(chosen.0 + open.len() as u64).next();
    // Its own acceptor is the first to accept, which is also how it remembers the value.
    open.insert(slot, BTreeSet::from([ctx.me()]));
    let proposal = Proposal { ballot, value };
    replica.acceptor.write(Record::Accepted(slot, proposal.clone()), ctx);
    ctx.broadcast(Message::Accept { slot, proposal, chosen });
    deliver_chosen(replica, ctx);
    remember::note_chosen(paxos, replica, ctx);
}

pub(super) fn on_accepted(
    paxos: &MultiPaxos,
    replica: &mut Replica,
    from: NodeId,
    ballot: Ballot,
    slot: Index,
    ctx: &mut Ctx,
) {
    if ballot != replica.acceptor.promised {
        return;
    }
    let Role::Leading { open, .. } = &mut replica.role else { return };
    // A slot that is no longer open has had its majority.
    let Some(acceptors) = open.get_mut(&slot) else { return };
    acceptors.insert(from);
    deliver_chosen(replica, ctx);
    window::refill(paxos, replica, ctx);
    paging::turn_soon(replica, ctx);
}

/// A slot is chosen once a majority have accepted it in one ballot (§2.3). Slots are chosen in any
/// order, but delivered in theirs.
fn deliver_chosen(replica: &mut Replica, ctx: &mut Ctx) {
    while let Role::Leading { open, .. } = &mut replica.role
        && let Some(first) = open.first_entry()
        && is_majority(first.get().len(), ctx.node_count())
    {
        let (slot, _) = first.remove_entry();
        replica.deliver(slot, replica.acceptor.accepted[&slot].value.clone(), ctx);
    }
}

/// Any message may be lost, so each request is repeated to those that have not answered it.
pub(super) fn on_tick(replica: &Replica, ctx: &mut Ctx) {
    let ballot = replica.acceptor.promised;
    let chosen = replica.last_chosen();
    let mut ask_the_rest = |answered: &BTreeSet<NodeId>, request| {
        ctx.send_to_each(ctx.peers().filter(|peer| !answered.contains(peer)), request);
    };
    match &replica.role {
        Role::Follower => return,
        Role::Preparing { promises, .. } => {
            ask_the_rest(promises, Message::Prepare { ballot, after: chosen })
        }
        Role::Leading { open, .. } => {
            for (&slot, acceptors) in open {
                let proposal = replica.acceptor.accepted[&slot].clone();
                ask_the_rest(acceptors, Message::Accept { slot, proposal, chosen });
            }
            // It keeps other proposers back, and tells learners of the last slots to be chosen.
            ctx.broadcast(Message::Heartbeat { ballot, chosen });
        }
    }
    ctx.set_timer(TICK, Duration::from_millis(50));
}
