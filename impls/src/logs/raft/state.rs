//! Figure 2: "State", and the rules for all servers.
//!
//! The term, the vote, the log and the commit index change only here and in `snapshot`, so this is
//! where their invariants are asserted.
//!
//! In these three files, `batch`, `lease`, `membership`, `prevote`, `reads`, `snapshot` and `writes`
//! are options beyond the figure: when off, they change nothing. A *flaw* is a deliberate bug, off
//! unless it is chosen by name. A first reading can skip both, and every `ctx.mark`, which only
//! tells the checker that a branch was reached.

use std::collections::{BTreeMap, BTreeSet};

use synod_models::{Announcement, Index, NodeId, Stored, Term, data};

use super::log::{Entry, Log, Snapshot};
use super::{
    Ctx, HEARTBEAT, Message, RESEND, Raft, learners, lease, membership, prevote, reads, snapshot,
    writes,
};

data!(
    pub(super) struct Server {
        /// `currentTerm`: the latest term that it has seen. Persistent.
        pub term: Term,
        /// `votedFor`: who has its vote in that term. Persistent.
        pub voted_for: Option<NodeId>,
        /// `log[]`, whose first index is 1. Persistent.
        pub log: Log,
        /// `commitIndex`, and `lastApplied` too: the last entry known to be committed.
        pub commit: Index,
        pub role: Role,
        #[serde(default, skip_serializing_if = "prevote::Contact::is_none")]
        pub contact: prevote::Contact,
        #[serde(default, skip_serializing_if = "membership::Members::are_fixed")]
        pub members: membership::Members,
        #[serde(default, skip_serializing_if = "writes::UnderWay::is_empty")]
        pub writes: writes::UnderWay,
        #[serde(default, skip_serializing_if = "lease::Lease::is_none")]
        pub lease: lease::Lease,
    }

    pub(super) enum Role {
        Follower,
        /// Who has granted its request for a vote.
        Candidate {
            voters: BTreeSet<NodeId>,
        },
        Leader(Leader),
    }

    /// The volatile state on leaders, which is made anew after each election.
    #[derive(Default)]
    pub(super) struct Leader {
        pub followers: BTreeMap<NodeId, Progress>,
        #[serde(default, skip_serializing_if = "reads::Pending::is_empty")]
        pub reads: reads::Pending,
        #[serde(default, skip_serializing_if = "learners::Goals::is_empty")]
        pub learners: learners::Goals,
    }

    #[derive(Copy)]
    pub(super) struct Progress {
        /// `nextIndex`: the next entry to send to this follower. A guess, which may fall.
        pub next: Index,
        /// `matchIndex`: the last entry known to be in its log. It only rises.
        pub matched: Index,
    }

    /// The persistent state. A record is on disk before any message that rests on it is sent.
    #[derive(Default)]
    pub(super) struct Disk {
        pub term: Term,
        pub voted_for: Option<NodeId>,
        pub log: Log,
    }

    pub(super) enum Record {
        /// The vote is stored with the term, or a restart would free it.
        Term { term: Term, voted_for: Option<NodeId> },
        /// Replaces everything that follows `after`.
        Entries { after: Index, entries: Vec<Entry> },
        /// Replaces the whole log. Only a data folder of version 1 has this.
        Log(Log),
        /// Replaces the log but for its entries after `kept_after`, if any are kept.
        Snapshot { snapshot: Snapshot, kept_after: Option<Index> },
    }
);

impl Stored for Disk {
    type Record = Record;

    fn apply(&mut self, record: &Record) {
        match record {
            Record::Term { term, voted_for } => {
                self.term = *term;
                self.voted_for = *voted_for;
            }
            Record::Entries { after, entries } => self.log.replace_after(*after, entries),
            Record::Log(log) => self.log = log.clone(),
            Record::Snapshot { snapshot, kept_after } => {
                self.log = self.log.with_snapshot(snapshot.clone(), *kept_after);
            }
        }
    }
}

impl Server {
    /// A server starts as a follower (§5.2), and learns from a leader what is committed. The
    /// caller sets its first election timer.
    pub fn recover(disk: &Disk) -> Self {
        Self {
            term: disk.term,
            voted_for: disk.voted_for,
            log: disk.log.clone(),
            commit: Index(0),
            role: Role::Follower,
            contact: prevote::Contact::None,
            members: membership::Members::Fixed,
            writes: writes::UnderWay::default(),
            lease: lease::Lease::default(),
        }
    }

    pub fn is_leader(&self) -> bool {
        matches!(self.role, Role::Leader(_))
    }

    /// What it knows of each follower. Empty unless it leads.
    pub fn followers(&self) -> impl Iterator<Item = (NodeId, Progress)> {
        let followers = match &self.role {
            Role::Leader(leader) => Some(&leader.followers),
            _ => None,
        };
        followers.into_iter().flatten().map(|(follower, progress)| (*follower, *progress))
    }

    pub fn progress_of(&mut self, follower: NodeId) -> Option<&mut Progress> {
        let Role::Leader(leader) = &mut self.role else { return None };
        leader.followers.get_mut(&follower)
    }

    pub fn set_term_and_vote(&mut self, term: Term, voted_for: Option<NodeId>, ctx: &mut Ctx) {
        assert!(term >= self.term, "the term only rises");
        assert!(term > self.term || self.voted_for.is_none(), "a server votes once in a term");
        self.term = term;
        self.voted_for = voted_for;
        ctx.store(Record::Term { term, voted_for });
    }
}

impl Raft {
    /// Replaces whatever follows `after` in the log.
    pub(super) fn write_entries(
        &self,
        server: &mut Server,
        after: Index,
        entries: &[Entry],
        ctx: &mut Ctx,
    ) {
        let appends = after == server.log.last().index;
        assert!(appends || !server.is_leader(), "a leader only appends");
        assert!(after >= server.commit || self.has_unsafe_flaw(), "committed entries stay");
        server.log.replace_after(after, entries);
        // They are on the disk before the next line, unless writes are late.
        writes::store(self, server, after, entries, ctx);
        membership::on_entries_written(self, server, after, entries, ctx);
    }

    /// All servers, rule 1: apply each committed entry, in order (§5.3). The commit index only
    /// rises, so an `index` that it has passed changes nothing. To announce `Delivered` is to apply:
    /// whatever is built on the log, such as the store, runs the command and answers the client.
    pub(super) fn commit_up_to(&self, server: &mut Server, index: Index, ctx: &mut Ctx) {
        let last = server.log.last().index;
        assert!(index <= last || self.has_unsafe_flaw(), "the commit index is within the log");
        while server.commit < index
            && let Some(entry) = server.log.get(server.commit.next())
        {
            server.commit = server.commit.next();
            let value = entry.command.clone();
            ctx.announce(Announcement::Delivered { index: server.commit, term: entry.term, value });
        }
    }

    /// Every message comes here first. Returns whether it is of the current term, and so whether
    /// its handler should see it.
    pub(super) fn check_term(
        &self,
        server: &mut Server,
        from: NodeId,
        message: &Message,
        ctx: &mut Ctx,
    ) -> bool {
        // Step 1 of both RPCs: reply false if term < currentTerm (§5.1). That makes the sender
        // step down. A reply from an earlier term says nothing about this one, and is dropped.
        if message.term() < server.term {
            if message.is_request() {
                ctx.send(from, Message::LaterTerm { term: server.term });
            }
            return false;
        }
        // All servers, rule 2: a later term makes the receiver a follower in that term (§5.1).
        if message.term() > server.term {
            self.become_follower(server, ctx);
            server.set_term_and_vote(message.term(), None, ctx);
        }
        true
    }

    pub(super) fn become_follower(&self, server: &mut Server, ctx: &mut Ctx) {
        match server.role {
            // Their election timers run on. If each new term set them back, a candidate that
            // cannot win could keep one that can from ever standing.
            Role::Follower => {}
            Role::Candidate { .. } => ctx.cancel_timer(RESEND),
            Role::Leader(_) => {
                ctx.cancel_timer(HEARTBEAT);
                ctx.cancel_timer(RESEND);
                snapshot::on_step_down(self, ctx);
                lease::on_step_down(server, ctx);
                self.reset_election_timer(ctx);
            }
        }
        server.role = Role::Follower;
        server.contact = prevote::Contact::None;
    }
}
