//! Phase 2, synchronisation: a quorum stores the new leader's history before anything is added.
//!
//! The phase ends in [`Zab::on_ack`], as its acknowledgement and commit are those of broadcast.

use std::collections::BTreeSet;

use synod_models::{NodeId, Term};

use super::peer::{Leader, Peer, Record, Role, Transaction};
use super::{Ctx, Message, Zab};

impl Zab {
    /// Leader: propose itself, with the history that discovery found (NEWLEADER).
    pub(super) fn become_leader(
        &self,
        peer: &mut Peer,
        followers: BTreeSet<NodeId>,
        history: Vec<Transaction>,
        ctx: &mut Ctx,
    ) {
        peer.role = Role::Leading(Leader { followers, ..Leader::default() });
        self.adopt(peer, &history, ctx);
        let epoch = peer.disk.accepted_epoch;
        peer.send_to_followers(Message::NewLeader { epoch, history }, ctx);
        self.on_ack(peer, ctx.me(), peer.history().len(), ctx);
    }

    /// Follower: store the history, and only then say so, as the leader counts on it (ACK-LD).
    pub(super) fn on_new_leader(
        &self,
        peer: &mut Peer,
        leader: NodeId,
        epoch: Term,
        history: &[Transaction],
        ctx: &mut Ctx,
    ) {
        // The sender won discovery, so even a peer that missed that may follow it.
        peer.accept_epoch(epoch, ctx);
        peer.role = Role::Following(leader);
        self.adopt(peer, history, ctx);
        ctx.send(leader, Message::Ack { epoch, length: history.len() });
    }

    /// Makes `history` the peer's own, as of the accepted epoch.
    fn adopt(&self, peer: &mut Peer, history: &[Transaction], ctx: &mut Ctx) {
        let kept = peer.history().iter().zip(history).take_while(|(own, new)| own == new).count();
        assert!(kept >= peer.committed || !self.is_safe(), "delivered transactions stay");
        if kept < peer.history().len() {
            ctx.mark("history-truncated");
        }
        if peer.history() != history {
            peer.write(Record::History { kept, rest: history[kept..].to_vec() }, ctx);
        }
        // The epoch vouches for the history in the next discovery, so it reaches the disk second.
        peer.enter_accepted_epoch(ctx);
    }

    /// Leader: synchronise a peer that missed discovery or lost touch, and add it to the broadcast.
    pub(super) fn on_join(&self, peer: &mut Peer, from: NodeId, ctx: &mut Ctx) {
        if !matches!(peer.role, Role::Leading(_)) {
            return;
        }
        peer.add_follower(from, ctx);
        let epoch = peer.disk.accepted_epoch;
        ctx.send(from, Message::NewLeader { epoch, history: peer.history().to_vec() });
        peer.repeat_commit(from, ctx);
        // Asking to join is a sign of life too.
        self.on_pong(peer, from, ctx);
    }
}
