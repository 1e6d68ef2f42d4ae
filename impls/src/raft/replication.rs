//! Log replication and repair (§5.3), and the commit rule (§5.4.2).
//!
//! An append carries one entry, and a follower has one outstanding at a time. Larger appends would
//! hide the runs in which a follower holds only part of the leader's log.

use std::time::Duration;

use synod_models::{Index, NodeId, Value};

use super::log::Entry;
use super::message::Append;
use super::server::Progress;
use super::{Ctx, HEARTBEAT, Message, RESEND, Raft, Role, Server};

const INTERVAL: Duration = Duration::from_millis(50);

pub(super) fn start_timers(ctx: &mut Ctx) {
    ctx.set_timer(HEARTBEAT, INTERVAL);
    ctx.set_timer(RESEND, INTERVAL);
}

pub(super) fn send_heartbeats(server: &Server, ctx: &mut Ctx) {
    for (follower, progress) in followers(server) {
        ctx.send(follower, append(server, progress, 0));
    }
    ctx.set_timer(HEARTBEAT, INTERVAL);
}

pub(super) fn send_missing_entries(server: &Server, ctx: &mut Ctx) {
    for (follower, progress) in followers(server) {
        send_next_entry(server, follower, progress, ctx);
    }
    ctx.set_timer(RESEND, INTERVAL);
}

fn send_next_entry(server: &Server, follower: NodeId, progress: Progress, ctx: &mut Ctx) {
    if progress.next <= server.log.last().index {
        ctx.send(follower, append(server, progress, 1));
    }
}

fn append(server: &Server, progress: Progress, most_entries: usize) -> Message {
    let after = server.log.position(progress.next.previous());
    let entries = server.log.after(after.index).iter().take(most_entries).cloned().collect();
    Message::Append(Append { term: server.term, after, entries, commit: server.commit })
}

fn followers(server: &Server) -> impl Iterator<Item = (NodeId, Progress)> {
    let followers = match &server.role {
        Role::Leader { followers } => Some(followers),
        _ => None,
    };
    followers.into_iter().flatten().map(|(follower, progress)| (*follower, *progress))
}

impl Raft {
    pub(super) fn append_as_leader(&self, server: &mut Server, command: Value, ctx: &mut Ctx) {
        let last = server.log.last().index;
        server.write_entries(last, &[Entry { term: server.term, command }], ctx);
        for (follower, progress) in followers(server).filter(|(_, progress)| progress.next > last) {
            send_next_entry(server, follower, progress, ctx);
        }
        let matched = followers(server).map(|(_, progress)| progress.matched).collect();
        self.advance_commit(server, matched, ctx);
    }

    pub(super) fn on_append(
        &self,
        server: &mut Server,
        leader: NodeId,
        append: &Append,
        ctx: &mut Ctx,
    ) {
        if matches!(server.role, Role::Leader { .. }) {
            return;
        }
        server.role = Role::Follower;
        self.reset_election_timer(ctx);
        let term = server.term;
        if !server.log.contains(append.after) {
            return ctx.send(leader, Message::Rejected { term, after: append.after.index });
        }
        if let Some(kept) = self.rules.entries_kept(&server.log, append) {
            let after = Index(append.after.index.0 + kept as u64);
            if after < server.log.last().index {
                ctx.mark("log-repaired");
            }
            server.write_entries(after, &append.entries[kept..], ctx);
        }
        server.commit_up_to(self.rules.follower_commit(append), ctx);
        ctx.send(leader, Message::Appended { term, matched: append.end() });
    }

    pub(super) fn on_appended(
        &self,
        server: &mut Server,
        from: NodeId,
        matched: Index,
        ctx: &mut Ctx,
    ) {
        let Role::Leader { followers } = &mut server.role else { return };
        let tally = self.rules.tally(followers, from, matched);
        let before = followers[&from];
        let progress = Progress {
            next: before.next.max(matched.next()),
            matched: before.matched.max(matched),
        };
        followers.insert(from, progress);
        self.advance_commit(server, tally, ctx);
        if progress.next > before.next {
            send_next_entry(server, from, progress, ctx);
        }
    }

    pub(super) fn on_rejected(
        &self,
        server: &mut Server,
        from: NodeId,
        after: Index,
        ctx: &mut Ctx,
    ) {
        let Role::Leader { followers } = &mut server.role else { return };
        let before = followers[&from];
        let answers_latest_probe = after == before.next.previous() && after > before.matched;
        if answers_latest_probe {
            let progress = Progress { next: after, ..before };
            followers.insert(from, progress);
            send_next_entry(server, from, progress, ctx);
        }
    }

    /// Commits the highest entry that a majority holds, the leader included.
    fn advance_commit(&self, server: &mut Server, mut matched: Vec<Index>, ctx: &mut Ctx) {
        matched.push(server.log.last().index);
        matched.sort_unstable_by(|a, b| b.cmp(a));
        let on_majority = server.log.position(matched[ctx.node_count() / 2]);
        if self.rules.may_commit(on_majority, server.term) {
            server.commit_up_to(on_majority.index, ctx);
        }
    }
}
