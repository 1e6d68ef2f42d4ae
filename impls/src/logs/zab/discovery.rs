//! Phase 1, discovery: a quorum accepts a new epoch, and its leader learns their latest history.

use std::collections::BTreeSet;

use synod_models::{NodeId, Term};

use super::peer::{Past, Peer, Role};
use super::{Ctx, Message, Zab, handover};
use crate::common::quorum::is_majority;

impl Zab {
    /// Follower: tell a new prospective leader the last epoch accepted (CEPOCH).
    pub(super) fn on_nominate(&self, peer: &mut Peer, leader: NodeId, round: Term, ctx: &mut Ctx) {
        peer.enter_round(round, ctx);
        ctx.send(leader, Message::CEpoch { round, accepted: peer.disk.accepted_epoch });
    }

    /// Leader: propose an epoch later than any that a quorum has accepted (NEWEPOCH).
    pub(super) fn on_cepoch(&self, peer: &mut Peer, from: NodeId, accepted: Term, ctx: &mut Ctx) {
        let Role::Gathering { heard, highest } = &mut peer.role else { return };
        heard.insert(from);
        *highest = accepted.max(*highest);
        if !is_majority(heard.len(), ctx.node_count()) {
            return;
        }
        let epoch = highest.next();
        peer.accept_epoch(epoch, ctx);
        ctx.broadcast(Message::NewEpoch(epoch));
        if self.sends_differences() {
            return handover::begin(self, peer, ctx);
        }
        peer.role = Role::Discovering { acks: BTreeSet::new(), latest: peer.disk.past.clone() };
        // It counts towards its own quorum, and `latest` already holds its past.
        self.on_ack_epoch(peer, ctx.me(), &Past::default(), ctx);
    }

    /// Follower: accept the epoch, and answer with the history (ACK-E).
    pub(super) fn on_new_epoch(&self, peer: &mut Peer, leader: NodeId, epoch: Term, ctx: &mut Ctx) {
        // It accepts each epoch once, so at most one leader gets a quorum for it.
        if epoch <= peer.disk.accepted_epoch {
            return;
        }
        peer.accept_epoch(epoch, ctx);
        if self.sends_differences() {
            return handover::report(peer, leader, ctx);
        }
        ctx.send(leader, Message::AckEpoch { epoch, past: peer.disk.past.clone() });
    }

    /// Leader: take the latest history in a quorum, which has all that may have been committed.
    pub(super) fn on_ack_epoch(&self, peer: &mut Peer, from: NodeId, past: &Past, ctx: &mut Ctx) {
        let Role::Discovering { acks, latest } = &mut peer.role else {
            // Discovery is over, so the sender joins late.
            return self.on_join(peer, from, ctx);
        };
        acks.insert(from);
        if past.recency() > latest.recency() {
            *latest = past.clone();
        }
        if is_majority(acks.len(), ctx.node_count()) {
            acks.remove(&ctx.me());
            let followers = std::mem::take(acks);
            let history = std::mem::take(&mut latest.history);
            self.become_leader(peer, followers, history, ctx);
        }
    }
}
