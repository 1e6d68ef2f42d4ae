//! Figure 2: "AppendEntries RPC", and the rules for leaders.
//!
//! Step 1, to refuse an earlier term, is `check_term`. So every message here is of the current one.
//! A `flaw!` line is a deliberate bug that is off by default: read on as if it were not there.
//!
//! `Appended` and `Rejected` are `success` true and false. A reply is not paired with its request,
//! so it names the index that it is about.

use synod_models::{Announcement, Index, NodeId, Value};

use super::log::{Entry, Position};
use super::message::Append;
use super::state::{Leader, Progress, Role, Server};
use super::{Ctx, ELECTION, HEARTBEAT, INTERVAL, Message, RESEND, Raft};
use super::{batch, lease, membership, prevote, snapshot, writes};
use crate::common::mistakes::flaw;

/// AppendEntries RPC.
impl Raft {
    pub(super) fn on_append(
        &self,
        server: &mut Server,
        leader: NodeId,
        append: &Append,
        ctx: &mut Ctx,
    ) {
        // An append that begins inside a snapshot is answered there (§7).
        if !self.follow(server, leader, ctx) || snapshot::answers(server, leader, append, ctx) {
            return;
        }
        let Append { term, after, ref entries, commit: leader_commit } = *append;

        // Step 2: reply false unless the log has the entry that these follow (§5.3). `after`
        // is `prevLogTerm` and `prevLogIndex`, and `contains` compares both.
        if !server.log.contains(after) {
            let last = batch::end_of_log(self, server);
            return ctx.send(leader, Message::Rejected { term, after: after.index, last });
        }

        // Steps 3 and 4: from the first entry that conflicts or is missing, take the leader's
        // (§5.3). If there is none, cut nothing off: this may be an old, shorter append.
        let own = server.log.after(after.index);
        let is_new = |at: &usize| own.get(*at).is_none_or(|own| own.term != entries[*at].term);
        let first_new = (0..entries.len()).find(is_new);
        flaw!(self, "truncate-always", first_new = (own != entries).then_some(0));
        if let Some(at) = first_new {
            if at < own.len() {
                ctx.mark("log-repaired");
            }
            self.write_entries(server, Index(after.index.0 + at as u64), &entries[at..], ctx);
        }

        // Step 5: commit what the leader has, but only as far as this append shows the logs to
        // match. Any entries past that may be another leader's.
        let matched = Index(after.index.0 + entries.len() as u64);
        let commit = leader_commit.min(matched);
        flaw!(self, "commit-unverified", commit = leader_commit);
        self.commit_up_to(server, commit, ctx);
        flaw!(self, "commit-index-falls", server.commit = server.commit.min(leader_commit));
        // Reply true, with `Appended`.
        writes::acknowledge(self, server, leader, matched, ctx);
    }

    /// Candidates, rule 3: on hearing from this term's leader, become its follower (§5.2). Returns
    /// whether it does follow.
    pub(super) fn follow(&self, server: &mut Server, leader: NodeId, ctx: &mut Ctx) -> bool {
        // Only a flaw gives a term two leaders. Then each ignores the other.
        if server.is_leader() {
            return false;
        }
        self.become_follower(server, ctx);
        prevote::on_leader_heard(self, server, leader);
        self.reset_election_timer(ctx);
        true
    }
}

/// Leaders.
impl Raft {
    /// Rule 1: upon election, let every server know, before its election timer fires (§5.2).
    pub(super) fn become_leader(&self, server: &mut Server, ctx: &mut Ctx) {
        // It guesses that each follower has its whole log, and knows that of none.
        let progress = Progress { next: server.log.last().index.next(), matched: Index(0) };
        let followers = server.members.others(ctx).into_iter().map(|peer| (peer, progress));
        server.role = Role::Leader(Leader { followers: followers.collect(), ..Leader::default() });
        let needs_majority = self.prevote;
        flaw!(self, "leader-never-steps-down", needs_majority = false);
        if needs_majority {
            prevote::watch_for_majority(self, server, ctx);
        } else {
            ctx.cancel_timer(ELECTION);
        }
        ctx.announce(Announcement::Elected(server.term));
        ctx.set_timer(HEARTBEAT, INTERVAL);
        ctx.set_timer(RESEND, INTERVAL);
        snapshot::on_elected(self, ctx);
        if self.noop {
            // Sending it serves as the first heartbeat (§8).
            self.append_command(server, Value::NOOP, ctx);
        } else {
            self.send_heartbeats(server, ctx);
        }
    }

    /// Rule 1, continued: repeat the heartbeat, idle or not, so that nobody times out (§5.2).
    pub(super) fn send_heartbeats(&self, server: &Server, ctx: &mut Ctx) {
        for (follower, progress) in server.followers() {
            let after = match snapshot::needed_by(progress, server) {
                None => server.log.position(progress.next.previous()),
                // That entry is compacted. The start of the log matches every other.
                Some(_) => Position::default(),
            };
            send_append(server, follower, after, Vec::new(), ctx);
        }
        ctx.set_timer(HEARTBEAT, INTERVAL);
    }

    /// Rule 2: append a client's command (§5.3). The store answers once the entry is applied.
    /// Any other server turns the client away, and the store redirects it.
    pub(super) fn on_command(&self, server: &mut Server, command: &Value, ctx: &mut Ctx) {
        if !server.is_leader() {
            return;
        }
        // Clients retry, and a command that is on its way in this term needs no second entry.
        let mut pending = server.log.after(server.commit).iter();
        let is_retry = pending.any(|entry| entry.term == server.term && entry.command == *command);
        if !is_retry && membership::admits(self, server, command, ctx) {
            self.append_command(server, command.clone(), ctx);
        }
    }

    fn append_command(&self, server: &mut Server, command: Value, ctx: &mut Ctx) {
        let last = server.log.last().index;
        lease::on_append(self, server, last.next(), ctx);
        self.write_entries(server, last, &[Entry { term: server.term, command }], ctx);
        for (follower, progress) in server.followers() {
            // One that is further behind has an append outstanding, and gets the next on replying.
            if progress.next > last {
                self.replicate(server, follower, progress, ctx);
            }
        }
        // In a cluster of one, the leader's copy is a majority.
        self.advance_commit(server, ctx);
    }

    /// Rule 3: if the log reaches a follower's `nextIndex`, send it entries from there (§5.3).
    fn replicate(&self, server: &Server, follower: NodeId, progress: Progress, ctx: &mut Ctx) {
        assert!(progress.matched < progress.next, "what a follower has is never sent again");
        if let Some(needed) = snapshot::needed_by(progress, server) {
            return snapshot::send(server, follower, needed, ctx);
        }
        let after = server.log.position(progress.next.previous());
        // One entry, unless batches are on.
        let entries = batch::first(self, server.log.after(after.index), ctx);
        if !entries.is_empty() {
            send_append(server, follower, after, entries, ctx);
        }
    }

    /// Rule 3, continued: an append or its reply may be lost, so try until it succeeds (§5.3).
    pub(super) fn resend_entries(&self, server: &Server, ctx: &mut Ctx) {
        for (follower, progress) in server.followers() {
            // A snapshot has a slower timer of its own.
            if snapshot::needed_by(progress, server).is_none() {
                self.replicate(server, follower, progress, ctx);
            }
        }
        ctx.set_timer(RESEND, INTERVAL);
    }

    /// Rule 3, on success: update `nextIndex` and `matchIndex` (§5.3).
    pub(super) fn on_appended(
        &self,
        server: &mut Server,
        follower: NodeId,
        matched: Index,
        ctx: &mut Ctx,
    ) {
        let Some(progress) = server.progress_of(follower) else { return };
        // The reply may be an old one, so it moves neither index back. News is that the follower
        // has the entry at `nextIndex`. If none comes, `resend_entries` tries again.
        let is_news = matched >= progress.next;
        progress.next = progress.next.max(matched.next());
        progress.matched = progress.matched.max(matched);
        let progress = *progress;
        self.advance_commit(server, ctx);
        // Only news is followed by the next entries, or each repeated reply would add an append.
        // And the leader may just have committed its own removal.
        if is_news && server.is_leader() {
            self.replicate(server, follower, progress, ctx);
        }
    }

    /// Rule 3, on failure: decrement `nextIndex` and retry (§5.3).
    pub(super) fn on_rejected(
        &self,
        server: &mut Server,
        follower: NodeId,
        after: Index,
        end_of_log: Option<Index>,
        ctx: &mut Ctx,
    ) {
        let Some(progress) = server.progress_of(follower) else { return };
        // It answers an earlier guess, or the follower has caught up since it said so.
        if after != progress.next.previous() || after <= progress.matched {
            return;
        }
        progress.next = progress.next.previous();
        // With batches the follower says where its log ends, and the leader skips there (§5.3).
        batch::skip_back(progress, end_of_log);
        let progress = *progress;
        self.replicate(server, follower, progress, ctx);
    }

    /// Rule 4: commit the last entry that a majority hold, if it is of this term (§5.3, §5.4.2).
    /// One of an earlier term could still be overwritten, however many hold it (Figure 8). It
    /// commits along with a later one.
    pub(super) fn advance_commit(&self, server: &mut Server, ctx: &mut Ctx) {
        let matched = server.followers().map(|(follower, progress)| (follower, progress.matched));
        // The majority counts the leader's own log too.
        let held = membership::held_by_majority(self, server, matched, ctx);
        let on_majority = server.log.position(held);
        let may_commit = on_majority.term == server.term;
        flaw!(self, "commit-old-term", may_commit = true);
        if may_commit {
            self.commit_up_to(server, on_majority.index, ctx);
            membership::on_commit(self, server, ctx);
        }
    }
}

fn send_append(server: &Server, to: NodeId, after: Position, entries: Vec<Entry>, ctx: &mut Ctx) {
    let append = Append { term: server.term, after, entries, commit: server.commit };
    ctx.send(to, Message::Append(append));
}
