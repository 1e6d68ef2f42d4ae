//! Phase 3, broadcast: the leader proposes transactions, and commits each once a quorum has it.

use synod_models::{Announcement, Index, NodeId, Term, Value};

use super::peer::{Peer, Role, Transaction, Zxid};
use super::{Ctx, Message, PING, PING_INTERVAL, Zab, pacing};
use crate::common::quorum::reached_by_majority;

impl Zab {
    /// Leader: propose the command, with the next zxid (PROPOSE).
    pub(super) fn propose(&self, peer: &mut Peer, command: &Value, ctx: &mut Ctx) {
        // Primary order: all of the earlier epochs is committed before anything of this one.
        if !peer.takes_commands() {
            return;
        }
        // Clients retry, and a command that is on its way needs no second transaction.
        let mut pending = peer.disk.past.after(peer.delivered()).iter();
        if pending.any(|transaction| transaction.value == *command) {
            return;
        }
        if peer.committed < peer.length() {
            ctx.mark("pipelined");
        }
        let epoch = peer.disk.accepted_epoch;
        let last = peer.disk.past.last_zxid();
        let counter = if last.epoch == epoch { last.counter + 1 } else { 1 };
        let transaction = Transaction { zxid: Zxid { epoch, counter }, value: command.clone() };
        ctx.announce(Announcement::Proposed { term: epoch, value: command.clone() });
        peer.append(transaction.clone(), ctx);
        peer.send_to_followers(Message::Propose(transaction), ctx);
        self.on_ack(peer, ctx.me(), peer.length(), ctx);
    }

    /// Follower: store the proposal, and say so (ACK). It is the link that keeps proposals in
    /// order and without gaps.
    pub(super) fn on_propose(
        &self,
        peer: &mut Peer,
        leader: NodeId,
        transaction: &Transaction,
        ctx: &mut Ctx,
    ) {
        let epoch = transaction.zxid.epoch;
        if !peer.follows(epoch) {
            return;
        }
        assert!(transaction.zxid > peer.disk.past.last_zxid() || !self.is_safe(), "zxids rise");
        peer.append(transaction.clone(), ctx);
        ctx.send(leader, Message::Ack { epoch, length: peer.length() });
    }

    /// Leader: commit what a quorum has stored (COMMIT). The first time, that is the whole
    /// inherited history, which ends synchronisation (COMMIT-LD).
    pub(super) fn on_ack(&self, peer: &mut Peer, from: NodeId, length: usize, ctx: &mut Ctx) {
        let Role::Leading(leader) = &mut peer.role else { return };
        // A quorum was quicker than the sender.
        if leader.is_established && length <= peer.committed {
            return;
        }
        let known = leader.acked.entry(from).or_default();
        *known = length.max(*known);
        let acked = leader.acked.values().copied();
        let Some(length) = reached_by_majority(acked, ctx.node_count()) else { return };
        leader.acked.retain(|_, acked| *acked > length);
        let epoch = peer.disk.accepted_epoch;
        if !leader.is_established {
            leader.is_established = true;
            ctx.announce(Announcement::Elected(epoch));
            ctx.set_timer(PING, PING_INTERVAL);
            peer.reset_silence(ctx);
        }
        // An empty history needs no commit.
        if length > 0 {
            self.deliver_up_to(peer, length, ctx);
            peer.send_to_followers(Message::Commit { epoch, length }, ctx);
        }
    }

    /// Follower: deliver what is committed. Unless it is synchronised, its history may be another.
    pub(super) fn on_commit(&self, peer: &mut Peer, epoch: Term, length: usize, ctx: &mut Ctx) {
        if peer.follows(epoch) {
            self.deliver_up_to(peer, length, ctx);
        }
    }

    fn deliver_up_to(&self, peer: &mut Peer, length: usize, ctx: &mut Ctx) {
        assert!(length <= peer.length() || !self.is_safe(), "a commit is within the history");
        let news = length.min(peer.length()).saturating_sub(peer.committed);
        peer.committed += news;
        peer.undelivered += news;
        self.deliver(peer, ctx);
    }

    pub(super) fn deliver(&self, peer: &mut Peer, ctx: &mut Ctx) {
        let rest = peer.disk.past.after(peer.delivered());
        let due = &rest[..peer.undelivered.min(rest.len())];
        for Transaction { zxid, value } in pacing::to_deliver_now(self, due, ctx) {
            peer.undelivered -= 1;
            let index = Index(peer.delivered() as u64);
            ctx.announce(Announcement::Delivered { index, term: zxid.epoch, value });
        }
    }
}
