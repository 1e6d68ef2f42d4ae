//! A server catches up before it is added.
//!
//! A member that is far behind, or out of reach, makes the majority larger and cannot help to form
//! it. So the leader first replicates to a newcomer as a *learner*, which counts for nothing, and
//! turns the change away. The store's client asks again, and the change goes in once the learner
//! holds what was committed at the last asking: it then keeps pace.
//!
//! `membership` asks [`admit`] about each change, and keeps a leader's learners among its followers.

use std::collections::BTreeMap;

use synod_models::{Index, NodeId};

use super::state::{Progress, Role, Server};
use super::{Ctx, Raft};
use crate::common::change::Change;
use crate::common::mistakes::flaw;

/// The index that each learner must reach. A new leader begins again.
pub(super) type Goals = BTreeMap<NodeId, Index>;

/// Whether the change may go into the log now.
pub(super) fn admit(raft: &Raft, server: &mut Server, change: Change, ctx: &mut Ctx) -> bool {
    let Role::Leader(leader) = &mut server.role else { return false };
    // Removing a learner gives it up.
    let goal = leader.learners.remove(&change.node);
    let must_learn = raft.has_learners && change.joins && !server.members.contains(change.node);
    flaw!(raft, "added-before-catching-up", must_learn = false);
    if !must_learn {
        return true;
    }
    let unknown = Progress { next: server.log.last().index, matched: Index(0) };
    let progress = leader.followers.entry(change.node).or_insert(unknown);
    if goal.is_some_and(|goal| progress.matched >= goal) {
        ctx.mark("learner-added");
        return true;
    }
    leader.learners.insert(change.node, server.commit);
    false
}
