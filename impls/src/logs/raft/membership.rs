//! Adding and removing one server at a time.
//!
//! A majority before such a change and a majority after it always share a server. A server goes by
//! the latest change in its log, committed or not.
//!
//! The core asks [`Members`] and [`held_by_majority`] who counts, [`has_left`] before it campaigns,
//! and [`admits`] before it appends. It calls [`on_entries_written`] and [`on_commit`].

use std::collections::BTreeSet;

use synod_models::{Index, NodeId, Value, data};

use super::log::{Entry, Log};
use super::state::{Progress, Role, Server};
use super::{Ctx, Raft, learners, writes};
use crate::common::change::Change;
use crate::common::mistakes::flaw;
use crate::common::quorum;

data!(
    #[derive(Default)]
    pub(super) enum Members {
        /// Every node, for good.
        #[default]
        Fixed,
        /// `since` is the index of the latest change, or one before which all are committed.
        Listed { nodes: BTreeSet<NodeId>, since: Index },
    }
);

impl Members {
    /// The members according to the log, as far as `last`.
    pub fn at(raft: &Raft, log: &Log, last: Index, ctx: &Ctx) -> Self {
        Self::in_log(raft.first_members.as_ref(), log, last, ctx.node_count())
    }

    pub fn in_log(
        first: Option<&BTreeSet<NodeId>>,
        log: &Log,
        last: Index,
        node_count: usize,
    ) -> Self {
        let in_snapshot = log.snapshot().and_then(|snapshot| snapshot.members.as_ref());
        let Some(mut nodes) = in_snapshot.or(first).cloned() else {
            return Self::Fixed;
        };
        let base = log.base().index;
        let mut since = base;
        for (index, entry) in (base.0 + 1..=last.0).zip(log.after(base)) {
            let Some(change) = Change::in_command(&entry.command, node_count) else { continue };
            if change.joins {
                nodes.insert(change.node);
            } else {
                nodes.remove(&change.node);
            }
            since = Index(index);
        }
        Self::Listed { nodes, since }
    }

    pub fn listed(&self) -> Option<&BTreeSet<NodeId>> {
        let Self::Listed { nodes, .. } = self else { return None };
        Some(nodes)
    }

    pub fn are_fixed(&self) -> bool {
        *self == Self::Fixed
    }

    pub fn contains(&self, node: NodeId) -> bool {
        self.listed().is_none_or(|nodes| nodes.contains(&node))
    }

    pub fn count(&self, node_count: usize) -> usize {
        self.listed().map_or(node_count, BTreeSet::len)
    }

    pub fn others(&self, ctx: &Ctx) -> Vec<NodeId> {
        ctx.peers().filter(|peer| self.contains(*peer)).collect()
    }

    /// Whether more than half of the members are among `nodes`.
    pub fn is_majority(&self, nodes: &BTreeSet<NodeId>, node_count: usize) -> bool {
        let members = nodes.iter().filter(|node| self.contains(**node));
        quorum::is_majority(members.count(), self.count(node_count))
    }

    fn changed_after(&self, index: Index) -> bool {
        matches!(self, Self::Listed { since, .. } if *since > index)
    }
}

/// The last index that a majority hold, given how much each of a leader's followers does.
pub(super) fn held_by_majority(
    raft: &Raft,
    server: &Server,
    matched: impl Iterator<Item = (NodeId, Index)>,
    ctx: &Ctx,
) -> Index {
    let all = matched.chain([(ctx.me(), writes::held_by_leader(raft, server))]);
    // A learner does not count, and nor does a leader that is removing itself.
    let of_members = all.filter(|(node, _)| server.members.contains(*node)).map(|(_, held)| held);
    quorum::reached_by_majority(of_members, server.members.count(ctx.node_count()))
        .expect("every member is the leader or one of its followers")
}

/// Until its removal commits, a server may be the only one that can finish it, so it still leads
/// or campaigns. It just does not count itself.
pub(super) fn has_left(server: &Server, ctx: &Ctx) -> bool {
    !server.members.contains(ctx.me()) && !server.members.changed_after(server.commit)
}

/// Whether a leader may append this command now.
pub(super) fn admits(raft: &Raft, server: &mut Server, command: &Value, ctx: &mut Ctx) -> bool {
    let Some(members) = server.members.listed() else { return true };
    let Some(change) = change_in(command, ctx) else { return true };
    let removes_the_last = !change.joins && members.len() == 1 && members.contains(&change.node);
    // Majorities that are two changes apart need not share a server.
    let is_changing = server.members.changed_after(server.commit);
    // An earlier leader's change may sit uncommitted on another server. Committing in this term
    // rules out that it comes back, beside this one, with a majority of its own.
    let has_committed = server.log.position(server.commit).term == server.term;
    flaw!(raft, "early-reconfig", has_committed = true);
    has_committed && !is_changing && !removes_the_last && learners::admit(raft, server, change, ctx)
}

/// The entries that followed `after` have been replaced by these.
pub(super) fn on_entries_written(
    raft: &Raft,
    server: &mut Server,
    after: Index,
    entries: &[Entry],
    ctx: &Ctx,
) {
    if server.members.are_fixed() {
        return;
    }
    // The log may be long, so it is read again only if a change has gone or come.
    let has_change = |entry: &Entry| change_in(&entry.command, ctx).is_some();
    let loses_change = server.members.changed_after(after);
    flaw!(raft, "overwritten-change-stays", loses_change = false);
    if loses_change || entries.iter().any(has_change) {
        reread(raft, server, ctx);
    }
}

/// Takes the members from the log. A leader gains and loses followers with them.
pub(super) fn reread(raft: &Raft, server: &mut Server, ctx: &Ctx) {
    let last = server.log.last().index;
    server.members = Members::at(raft, &server.log, last, ctx);
    let Role::Leader(leader) = &mut server.role else { return };
    let is_learner = |node: &NodeId| leader.learners.contains_key(node);
    leader.followers.retain(|node, _| server.members.contains(*node) || is_learner(node));
    for member in server.members.others(ctx) {
        // A newcomer is first offered the entry that adds it.
        leader.followers.entry(member).or_insert(Progress { next: last, matched: Index(0) });
    }
}

/// A leader that has committed its own removal tells the others so, and steps down.
pub(super) fn on_commit(raft: &Raft, server: &mut Server, ctx: &mut Ctx) {
    if has_left(server, ctx) {
        ctx.mark("leader-removed");
        raft.send_heartbeats(server, ctx);
        raft.become_follower(server, ctx);
    }
}

fn change_in(command: &Value, ctx: &Ctx) -> Option<Change> {
    Change::in_command(command, ctx.node_count())
}
