//! The acceptor: phases 1b and 2b (§2.2), with one promise for all slots (§3).

use synod_models::Index;

use super::replica::Record;
use super::{
    Ctx, Message, MultiPaxos, Replica, Role, TICK, learner, paging, prevote, remember, snapshot,
};
use crate::common::ballot::{Ballot, Proposal};
use crate::common::mistakes::flaw;

impl MultiPaxos {
    /// Phase 1b: promise, and report what is accepted in each slot that the proposer asks about.
    pub(super) fn on_prepare(
        &self,
        replica: &mut Replica,
        ballot: Ballot,
        after: Index,
        ctx: &mut Ctx,
    ) {
        // To report nothing for a compacted slot would tell the proposer that it is free.
        let can_report = after >= replica.acceptor.compacted();
        flaw!(self, "promise-across-snapshot", can_report = true);
        if !can_report && ballot >= replica.acceptor.promised {
            // Its patience runs on: it may well lead sooner than this proposer can catch up.
            self.promise(replica, ballot, ctx);
            return snapshot::offer(replica, ballot.proposer, ctx);
        }
        if self.heed(replica, ballot, ctx) {
            let promise = match paging::report(self, replica, after) {
                (accepted, false) => Message::Promise { ballot, accepted },
                (accepted, true) => Message::PartialPromise { ballot, accepted },
            };
            ctx.send(ballot.proposer, promise);
        }
    }

    /// Phase 2b: accept the proposal, unless a higher ballot has its promise (P1a).
    pub(super) fn on_accept(
        &self,
        replica: &mut Replica,
        slot: Index,
        proposal: &Proposal,
        chosen: Index,
        ctx: &mut Ctx,
    ) {
        let ballot = proposal.ballot;
        // An old leader is refused at its next heartbeat, and not once for each slot.
        if ballot < replica.acceptor.promised {
            return;
        }
        self.follow(replica, ballot, ctx);
        // A repeated request has nothing new to store. Nor has one for a compacted slot, which is
        // chosen, and so with this value.
        let is_new = slot > replica.acceptor.compacted()
            && replica.acceptor.accepted.get(&slot) != Some(proposal);
        if is_new {
            replica.acceptor.write(Record::Accepted(slot, proposal.clone()), ctx);
        }
        ctx.send(ballot.proposer, Message::Accepted { ballot, slot });
        learner::learn(self, replica, ballot, chosen, ctx);
        if is_new {
            remember::note_chosen(self, replica, ctx);
        }
    }

    /// Follows the proposer of `ballot`, or else refuses it and returns false.
    pub(super) fn heed(&self, replica: &mut Replica, ballot: Ballot, ctx: &mut Ctx) -> bool {
        if ballot < replica.acceptor.promised {
            ctx.send(ballot.proposer, Message::Refused(replica.acceptor.promised));
            return false;
        }
        self.follow(replica, ballot, ctx);
        true
    }

    /// Another proposer is at work, so this node holds back (§2.4).
    fn follow(&self, replica: &mut Replica, ballot: Ballot, ctx: &mut Ctx) {
        self.promise(replica, ballot, ctx);
        self.be_patient(ctx);
        prevote::on_proposer_heard(self, replica);
    }

    /// Raises the promise, which ends any ballot of this node's own.
    pub(super) fn promise(&self, replica: &mut Replica, ballot: Ballot, ctx: &mut Ctx) {
        if ballot > replica.acceptor.promised {
            replica.acceptor.write(Record::Promised(ballot), ctx);
            self.become_follower(replica, ctx);
        }
    }

    pub(super) fn become_follower(&self, replica: &mut Replica, ctx: &mut Ctx) {
        replica.role = Role::Follower;
        replica.contact = prevote::Contact::None;
        ctx.cancel_timer(TICK);
        self.be_patient(ctx);
    }
}
