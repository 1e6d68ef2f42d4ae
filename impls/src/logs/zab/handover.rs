//! Discovery in which no history travels. Each follower reports how recent its own is, and the epoch
//! goes to the peer that has the latest. So a nominee that is far behind has nothing to fetch.
//!
//! The core calls [`begin`] when a nominee has chosen its epoch, and [`report`] in place of ACK-E.

use std::collections::BTreeSet;

use synod_models::{NodeId, Term, data};

use super::peer::{Peer, Recency, Role};
use super::{Ctx, Message, Zab, difference};
use crate::common::mistakes::flaw;
use crate::common::quorum::is_majority;

data!(
    /// The peers that have reported to a nominee, and the one of them with the latest history.
    pub(super) struct Reports {
        heard: BTreeSet<NodeId>,
        holder: NodeId,
        latest: Recency,
    }
);

/// The nominee counts towards its own quorum, and keeps the epoch unless another is ahead of it.
pub(super) fn begin(zab: &Zab, peer: &mut Peer, ctx: &mut Ctx) {
    let own = peer.disk.past.recency();
    peer.role = Role::Comparing(Reports { heard: BTreeSet::new(), holder: ctx.me(), latest: own });
    on_report(zab, peer, ctx.me(), own, ctx);
}

pub(super) fn report(peer: &Peer, nominee: NodeId, ctx: &mut Ctx) {
    let epoch = peer.disk.accepted_epoch;
    ctx.send(nominee, Message::Report { epoch, recency: peer.disk.past.recency() });
}

/// Nominee: the latest history in a quorum has all that may have been committed, so its holder leads.
pub(super) fn on_report(zab: &Zab, peer: &mut Peer, from: NodeId, recency: Recency, ctx: &mut Ctx) {
    // A peer that reports late needs no answer, as the leader pings everyone.
    let Role::Comparing(reports) = &mut peer.role else { return };
    reports.heard.insert(from);
    if recency > reports.latest {
        reports.holder = from;
        reports.latest = recency;
    }
    if !is_majority(reports.heard.len(), ctx.node_count()) {
        return;
    }
    let leader = reports.holder;
    flaw!(zab, "nominee-keeps-epoch", leader = ctx.me());
    // It never returns to this role in this epoch, so the epoch gets one leader.
    peer.become_looking(ctx);
    if leader == ctx.me() {
        difference::become_leader(zab, peer, ctx);
    } else {
        ctx.send(leader, Message::Appoint(peer.disk.accepted_epoch));
    }
}

/// Its history is still the one that it reported, since only this epoch's leader could change it.
pub(super) fn on_appoint(zab: &Zab, peer: &mut Peer, epoch: Term, ctx: &mut Ctx) {
    // Leading an epoch twice could give two transactions one zxid.
    if peer.disk.past.current_epoch < epoch {
        ctx.mark("epoch-handed-over");
        peer.become_looking(ctx);
        difference::become_leader(zab, peer, ctx);
    }
}
