//! Pre-vote, as Raft has it, and a proposer that gives up without a majority.
//!
//! A node starts a ballot only once a majority agree. None agrees while it hears from a proposer,
//! or if it knows of more chosen slots and can lead itself. So a node that has restarted, or is far
//! behind, disturbs nobody. In return, a proposer that has lost its majority must fall silent.
//!
//! [`on_impatience`] takes the place of starting a ballot. The core calls [`on_proposer_heard`] when
//! it follows a proposer, [`answer_heartbeat`], and [`watch_for_majority`] at the start of either
//! phase. A higher promise clears the [`Contact`].

use std::collections::BTreeSet;
use std::time::Duration;

use synod_models::{Index, NodeId, data};

use super::{Ctx, Message, MultiPaxos, PATIENCE, Replica};
use crate::common::ballot::Ballot;
use crate::common::quorum::is_majority;

/// Longer than a follower's patience, so that slow disks alone do not end a ballot.
const WAIT_FOR_MAJORITY: Duration = Duration::from_secs(1);

data!(
    /// Whom a node has heard from since its patience last ran out.
    #[derive(Default)]
    pub(super) enum Contact {
        #[default]
        None,
        /// The proposer that has its promise.
        Proposer,
        /// It wants to start a ballot, and these agree.
        PreVotes(BTreeSet<NodeId>),
        /// It has a ballot, and these have answered since a majority last did. It counts itself.
        Answers(BTreeSet<NodeId>),
    }
);

impl Contact {
    pub fn is_none(&self) -> bool {
        *self == Self::None
    }
}

pub(super) fn on_impatience(paxos: &MultiPaxos, replica: &mut Replica, ctx: &mut Ctx) {
    let had_ballot = matches!(replica.contact, Contact::Answers(_));
    paxos.become_follower(replica, ctx);
    // It has just lost its majority, so there is nobody to ask yet.
    if had_ballot {
        return ctx.mark("ballot-given-up");
    }
    if !paxos.is_proposer(ctx) {
        return ctx.cancel_timer(PATIENCE);
    }
    let promised = replica.acceptor.promised;
    replica.contact = Contact::PreVotes(BTreeSet::new());
    ctx.broadcast(Message::RequestPreVote { promised, chosen: replica.last_chosen() });
    on_grant(paxos, replica, ctx.me(), promised, ctx);
}

/// Granting a pre-vote binds the node to nothing, so it changes nothing.
pub(super) fn on_request(
    paxos: &MultiPaxos,
    replica: &Replica,
    from: NodeId,
    promised: Ballot,
    chosen: Index,
    ctx: &mut Ctx,
) {
    if matches!(replica.contact, Contact::Proposer | Contact::Answers(_)) {
        ctx.mark("pre-vote-refused");
    } else if chosen >= replica.last_chosen() || !paxos.is_proposer(ctx) {
        ctx.send(from, Message::PreVote(promised));
    }
}

pub(super) fn on_grant(
    paxos: &MultiPaxos,
    replica: &mut Replica,
    from: NodeId,
    promised: Ballot,
    ctx: &mut Ctx,
) {
    let Contact::PreVotes(voters) = &mut replica.contact else { return };
    // It answers a request from before the latest ballot.
    if promised != replica.acceptor.promised {
        return;
    }
    voters.insert(from);
    if is_majority(voters.len(), ctx.node_count()) {
        paxos.start_ballot(replica, ctx);
    }
}

pub(super) fn on_proposer_heard(paxos: &MultiPaxos, replica: &mut Replica) {
    if paxos.prevote {
        replica.contact = Contact::Proposer;
    }
}

pub(super) fn answer_heartbeat(paxos: &MultiPaxos, ballot: Ballot, ctx: &mut Ctx) {
    if paxos.prevote {
        ctx.send(ballot.proposer, Message::Following(ballot));
    }
}

/// A proposer's patience runs on, and only word from a majority sets it back.
pub(super) fn watch_for_majority(paxos: &MultiPaxos, replica: &mut Replica, ctx: &mut Ctx) {
    // A node that is alone is its own majority.
    if paxos.prevote && ctx.node_count() > 1 {
        replica.contact = Contact::Answers(BTreeSet::from([ctx.me()]));
        ctx.set_timer(PATIENCE, WAIT_FOR_MAJORITY);
    }
}

pub(super) fn on_following(
    paxos: &MultiPaxos,
    replica: &mut Replica,
    from: NodeId,
    ballot: Ballot,
    ctx: &mut Ctx,
) {
    let Contact::Answers(heard) = &mut replica.contact else { return };
    if ballot != replica.acceptor.promised {
        return;
    }
    heard.insert(from);
    if is_majority(heard.len(), ctx.node_count()) {
        watch_for_majority(paxos, replica, ctx);
    }
}
