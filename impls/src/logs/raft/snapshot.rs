//! Log compaction, and catching up from a snapshot (§7).
//!
//! The store calls [`take`], and the snapshot is kept in the log. The core asks
//! [`needed_by`] before it sends entries, and [`answers`] before it takes any. It calls
//! [`on_start`], [`on_elected`] and [`on_step_down`].

use std::time::Duration;

use synod_models::{Announcement, Index, NodeId, Term, Timer, Value, data};

use super::flaws::before_conflict;
use super::log::Snapshot;
use super::membership::{self, Members};
use super::message::{Append, Message};
use super::state::{Progress, Record, Server};
use super::{Ctx, Raft, writes};
use crate::common::mistakes::flaw;

/// The leader sends its snapshot again, but seldom, as its state may be long on the way.
pub(super) const RESEND: Timer = Timer::short("resend-snapshot");
const RESEND_INTERVAL: Duration = Duration::from_secs(1);

data!(
    /// InstallSnapshot. The store sees to the pieces of a large state. The answer is `Appended`.
    pub(super) struct Install {
        pub term: Term,
        pub snapshot: Snapshot,
    }
);

/// Replaces the entries up to `last` by `state`, which is their result.
pub(super) fn take(raft: &Raft, server: &mut Server, last: Index, state: Value, ctx: &mut Ctx) {
    assert!(last <= server.commit, "only committed entries are compacted");
    let members = Members::at(raft, &server.log, last, ctx).listed().cloned();
    let snapshot = Snapshot { last: server.log.position(last), members, state };
    replace_log(raft, server, snapshot, Some(last), ctx);
}

/// What a snapshot stands for is committed, so a server that restarts goes on from there.
pub(super) fn on_start(server: &mut Server, ctx: &mut Ctx) {
    if server.log.snapshot().is_some() {
        restore(server, ctx);
    }
}

pub(super) fn on_elected(raft: &Raft, ctx: &mut Ctx) {
    if raft.takes_snapshots {
        ctx.set_timer(RESEND, RESEND_INTERVAL);
    }
}

pub(super) fn on_step_down(raft: &Raft, ctx: &mut Ctx) {
    if raft.takes_snapshots {
        ctx.cancel_timer(RESEND);
    }
}

/// The snapshot, if the entry that this follower needs next is gone from the log.
pub(super) fn needed_by(progress: Progress, server: &Server) -> Option<&Snapshot> {
    server.log.snapshot().filter(|snapshot| progress.next <= snapshot.last.index)
}

pub(super) fn send(server: &Server, follower: NodeId, snapshot: &Snapshot, ctx: &mut Ctx) {
    let install = Install { term: server.term, snapshot: snapshot.clone() };
    ctx.send(follower, Message::Snapshot(install));
}

pub(super) fn resend(server: &Server, ctx: &mut Ctx) {
    for (follower, progress) in server.followers() {
        if let Some(snapshot) = needed_by(progress, server) {
            send(server, follower, snapshot, ctx);
        }
    }
    ctx.set_timer(RESEND, RESEND_INTERVAL);
}

/// Answers an append that begins among the compacted entries, and returns whether this is one.
/// They cannot be compared, but they are committed, so the leader has them too.
pub(super) fn answers(server: &Server, leader: NodeId, append: &Append, ctx: &mut Ctx) -> bool {
    let base = server.log.base().index;
    let is_compacted = append.after.index < base;
    if is_compacted {
        ctx.send(leader, Message::Appended { term: server.term, matched: base });
    }
    is_compacted
}

pub(super) fn on_install(
    raft: &Raft,
    server: &mut Server,
    leader: NodeId,
    Install { snapshot, .. }: &Install,
    ctx: &mut Ctx,
) {
    if !raft.follow(server, leader, ctx) {
        return;
    }
    let index = snapshot.last.index;
    // An old or repeated snapshot would take the server back.
    if index > server.commit {
        ctx.mark("snapshot-installed");
        // The entries that follow it are kept only if the log agrees with it at its end.
        let kept = server.log.contains(snapshot.last).then_some(index);
        flaw!(raft, "snapshot-keeps-conflict", kept = kept.or(before_conflict(server, index)));
        replace_log(raft, server, snapshot.clone(), kept, ctx);
        restore(server, ctx);
    }
    // If it had committed that far already, its own copy may still be on the way to the disk.
    writes::acknowledge(raft, server, leader, index, ctx);
}

/// The snapshot comes, and the entries that it replaces go, in one write.
fn replace_log(
    raft: &Raft,
    server: &mut Server,
    snapshot: Snapshot,
    kept_after: Option<Index>,
    ctx: &mut Ctx,
) {
    assert!(snapshot.last.index >= server.log.base().index, "a snapshot only moves forward");
    server.log = server.log.with_snapshot(snapshot.clone(), kept_after);
    ctx.store(Record::Snapshot { snapshot, kept_after });
    membership::reread(raft, server, ctx);
}

fn restore(server: &mut Server, ctx: &mut Ctx) {
    server.commit = server.log.base().index;
    ctx.announce(Announcement::Restored(server.commit));
}
