//! What the paper leaves to an oracle: noticing that there is no leader, and choosing one to try.

use std::collections::BTreeSet;

use synod_models::{NodeId, Term};

use super::peer::{Peer, Role};
use super::{Ctx, Message, PING, PING_INTERVAL, Zab, difference};
use crate::common::quorum::is_majority;

impl Zab {
    /// A peer that hears from no leader, or a leader that hears from no quorum, nominates itself
    /// for the next round.
    pub(super) fn nominate(&self, peer: &mut Peer, ctx: &mut Ctx) {
        let round = peer.disk.round.next();
        ctx.campaign(round);
        peer.enter_round(round, ctx);
        peer.role = Role::Gathering { heard: BTreeSet::new(), highest: Term::default() };
        ctx.broadcast(Message::Nominate(round));
        self.on_cepoch(peer, ctx.me(), peer.disk.accepted_epoch, ctx);
    }

    /// A leader pings every peer, so that one which is not its follower can join.
    pub(super) fn ping(&self, peer: &mut Peer, ctx: &mut Ctx) {
        ctx.broadcast(Message::Ping(peer.disk.accepted_epoch));
        ctx.set_timer(PING, PING_INTERVAL);
        // Alone it is a quorum, and no answer will come to say so.
        if ctx.node_count() == 1 {
            peer.reset_silence(ctx);
        }
    }

    pub(super) fn on_ping(&self, peer: &mut Peer, leader: NodeId, epoch: Term, ctx: &mut Ctx) {
        peer.reset_silence(ctx);
        if self.sends_differences() {
            return difference::on_ping(peer, leader, epoch, ctx);
        }
        let answer = if peer.follows(epoch) { Message::Pong(epoch) } else { Message::Join(epoch) };
        ctx.send(leader, answer);
    }

    /// A leader stays for as long as a quorum, itself included, keeps answering.
    pub(super) fn on_pong(&self, peer: &mut Peer, from: NodeId, ctx: &mut Ctx) {
        let Role::Leading(leader) = &mut peer.role else { return };
        leader.heard.insert(from);
        if is_majority(leader.heard.len() + 1, ctx.node_count()) {
            leader.heard.clear();
            peer.reset_silence(ctx);
        }
    }
}
