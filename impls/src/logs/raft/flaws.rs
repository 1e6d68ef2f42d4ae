//! Raft's named mistakes. Those that are not made here are a `flaw!` line beside their rule.

use synod_models::{Actor, Datum, Effect, Index, Network, NodeId, Setup, Value};

use super::log::Position;
use super::membership::Members;
use super::state::{Record, Role, Server};
use super::{Ctx, Message, Raft, lease, membership, prevote};
use crate::Flaw;
use crate::common::mistakes::Mistakes;
use crate::common::quorum::is_majority;

pub(super) const FLAWS: &[Flaw] = &[
    Flaw {
        name: "vote-counted-twice",
        rule: "The candidate counts replies, not voters.",
        breaks: "election-safety",
        exposed_by: |setup| bare(setup, 1, 0).nodes(4),
    },
    Flaw {
        name: "stale-vote",
        rule: "A vote from an earlier term counts in this one.",
        breaks: "election-safety",
        exposed_by: |setup| bare(setup, 2, 0),
    },
    Flaw {
        name: "vote-not-stored",
        rule: "The vote lives in memory only.",
        breaks: "election-safety",
        exposed_by: |setup| bare(setup, 1, 0).restarts(1),
    },
    Flaw {
        name: "vote-by-length",
        rule: "Logs are compared by length, not first by last term.",
        breaks: "leader-completeness",
        exposed_by: |setup| bare(setup, 3, 2),
    },
    Flaw {
        name: "commit-old-term",
        rule: "An entry of an older term commits by counting copies (Figure 8 of the paper).",
        breaks: "leader-completeness",
        exposed_by: |setup| bare(setup, 4, 2),
    },
    Flaw {
        name: "truncate-always",
        rule: "A late, shorter append cuts off entries that were already acknowledged.",
        breaks: "leader-completeness",
        exposed_by: |setup| bare(setup, 2, 2),
    },
    Flaw {
        name: "commit-unverified",
        rule: "A follower takes the leader's commit index past what the append proved to match.",
        breaks: "agreement",
        exposed_by: |setup| bare(setup, 2, 2),
    },
    Flaw {
        name: "ack-counted-twice",
        rule: "The leader counts acknowledgements, not followers.",
        breaks: "leader-completeness",
        exposed_by: |setup| bare(setup, 2, 1).nodes(5),
    },
    Flaw {
        name: "read-without-quorum",
        rule: "A leader answers a read without confirming that it still leads.",
        breaks: "linearizability",
        exposed_by: |setup| serving(setup, "put,get").option("reads", "index"),
    },
    Flaw {
        name: "read-before-commit",
        rule: "A new leader serves reads before it has committed in its own term.",
        breaks: "linearizability",
        exposed_by: |setup| serving(setup, "put,get").option("reads", "index"),
    },
    Flaw {
        name: "retry-applied-twice",
        rule: "Only the leader remembers which requests it has run.",
        breaks: "linearizability",
        exposed_by: |setup| serving(setup, "incr").commands(1),
    },
    Flaw {
        name: "early-reconfig",
        rule: "A new leader changes the members before it has committed in its own term.",
        breaks: "leader-completeness",
        exposed_by: |setup| bare(setup, 3, 2).nodes(4).option("changes", "-n3,-n4"),
    },
    Flaw {
        name: "snapshot-keeps-conflict",
        rule: "A snapshot leaves a conflicting entry at its last index, so the follower can never \
               get past it.",
        breaks: "termination",
        exposed_by: |setup| serving(setup, "incr").commands(0).option("snapshots", 2),
    },
    Flaw {
        name: "append-erases-vote",
        rule: "Hearing from the leader erases this term's vote.",
        breaks: "election-safety",
        exposed_by: |setup| bare(setup, 1, 0),
    },
    Flaw {
        name: "refusal-keeps-term",
        rule: "A voter that refuses a shorter log does not take up the higher term.",
        breaks: "termination",
        exposed_by: |setup| setup.terms(2).commands(0).restarts(0).crashes(1),
    },
    Flaw {
        name: "compacted-append-drops-log",
        rule: "After a restart, an append whose predecessor is compacted makes a follower drop \
               its log.",
        breaks: "termination",
        exposed_by: |setup| serving(setup, "incr").terms(1).restarts(1).option("snapshots", 2),
    },
    Flaw {
        name: "restart-forgets-change",
        rule: "A restart goes back to the last members that are known to be committed.",
        breaks: "election-safety",
        exposed_by: |setup| setup.option("members", 1).option("changes", "+n2,+n3"),
    },
    Flaw {
        name: "old-answer-frees-reads",
        rule: "An answer for one read confirms all that wait, so an old answer to a retried read \
               releases a newer one.",
        breaks: "linearizability",
        exposed_by: |setup| serving(setup, "get,put").commands(3).option("reads", "index"),
    },
    Flaw {
        name: "overwritten-change-stays",
        rule: "A change of members stays in force after its entry is overwritten.",
        breaks: "members-logged",
        exposed_by: |setup| setup.commands(1).restarts(0).option("changes", "-n3"),
    },
    Flaw {
        name: "commit-index-falls",
        rule: "A follower copies the leader's commit index even if it is lower than its own.",
        breaks: "no-panic",
        exposed_by: |setup| bare(setup, 1, 1),
    },
    Flaw {
        name: "leader-never-steps-down",
        rule: "With pre-vote, a leader that has lost its quorum goes on sending heartbeats.",
        breaks: "majority-progress",
        exposed_by: |setup| bare(setup, 1, 0).deaf(NodeId::new(0)).option("prevote", true),
    },
    Flaw {
        name: "added-before-catching-up",
        rule: "A server is added, and counts for a majority, before it has been heard from.",
        breaks: "termination",
        exposed_by: out_of_reach,
    },
    Flaw {
        name: "pieces-mixed",
        rule: "A late piece of one snapshot is taken for the next piece of another.",
        breaks: "same-state",
        exposed_by: |setup| in_pieces(setup.restarts(0)),
    },
    Flaw {
        name: "ack-before-sync",
        rule: "A follower acknowledges entries that are still on their way to its disk.",
        breaks: "leader-completeness",
        exposed_by: losing_a_write,
    },
    Flaw {
        name: "commit-before-sync",
        rule: "A leader counts its own copy of an entry that is still on its way to its disk.",
        breaks: "leader-completeness",
        exposed_by: losing_a_write,
    },
    Flaw {
        name: "lease-from-answers",
        rule: "A lease is counted from when the answers arrive, not from when the append was sent.",
        breaks: "lease-safety",
        exposed_by: |setup| leasing(setup).commands(0),
    },
];

/// No restart and no no-op, so that a counterexample holds only what the flaw needs.
fn bare(setup: Setup, terms: u32, commands: u32) -> Setup {
    setup.terms(terms).commands(commands).restarts(0).option("noop", false)
}

fn serving(setup: Setup, ops: &str) -> Setup {
    setup.restarts(0).option("ops", ops)
}

/// A restart can lose the one entry, and a second leader can then do without it.
fn losing_a_write(setup: Setup) -> Setup {
    bare(setup, 2, 1).restarts(1).option("writes", "later")
}

/// Reads by lease, on clocks that drift as much as it assumes. Each term is over before its first
/// heartbeat, which keeps the search small.
pub(crate) fn leasing(setup: Setup) -> Setup {
    let setup = serving(setup, "get").option("reads", "lease").option("timeout", "10-10");
    setup.network(Network::Timed).delay(2).drift(10)
}

/// A lone member is asked to add a server that it cannot reach, by a client that may give up.
pub(crate) fn out_of_reach(setup: Setup) -> Setup {
    let setup = serving(setup, "+n2").nodes(2).terms(1).commands(1).option("members", 1);
    setup.option("learners", true).option("patience", 1).cut(NodeId::new(0), NodeId::new(1))
}

/// Two snapshots, each of two pieces.
pub(crate) fn in_pieces(setup: Setup) -> Setup {
    setup.terms(1).commands(2).option("ops", "incr").option("snapshots", 1).option("piece", 1)
}

impl Mistakes for Raft {
    fn misremember(&self, server: &mut Server, ctx: &Ctx) {
        if self.flaw.is("restart-forgets-change") {
            server.members = Members::at(self, &server.log, server.commit, ctx);
        }
        // Until its first message, it does not know that its snapshot is committed. A server that
        // is alone gets no message.
        if self.flaw.is("compacted-append-drops-log") && !server.members.others(ctx).is_empty() {
            server.commit = Index(0);
        }
    }

    fn intercept(
        &self,
        server: &mut Server,
        from: NodeId,
        message: &Message,
        ctx: &mut Ctx,
    ) -> Option<Message> {
        // With the receiver's own last term in it, only the length of a log is left to compare.
        let by_length = |last| Position { term: server.log.last().term, ..last };
        match (self.flaw.0?.name, message) {
            ("stale-vote", &Message::Vote { term }) if server.members.contains(from) => {
                Some(Message::Vote { term: term.max(server.term) })
            }
            ("vote-by-length", &Message::RequestVote { term, last }) => {
                Some(Message::RequestVote { term, last: by_length(last) })
            }
            ("vote-by-length", &Message::RequestPreVote(prevote::Request { term, last })) => {
                Some(Message::RequestPreVote(prevote::Request { term, last: by_length(last) }))
            }
            ("vote-counted-twice", &Message::Vote { term }) if term == server.term => {
                self.count_vote_again(server, from, ctx);
                None
            }
            ("ack-counted-twice", &Message::Appended { term, matched }) if term == server.term => {
                self.count_ack_again(server, from, matched, ctx);
                None
            }
            ("append-erases-vote", Message::Append(append))
                if append.term == server.term && !server.is_leader() =>
            {
                server.voted_for = None;
                None
            }
            ("refusal-keeps-term", &Message::RequestVote { term, last })
                if term > server.term && last < server.log.last() =>
            {
                Some(Message::RequestVote { term: server.term, last })
            }
            ("compacted-append-drops-log", _)
                if server.commit < server.log.base().index
                    && !self.is_spent(server, from, message) =>
            {
                self.take_compacted_for_conflict(server, message, ctx);
                None
            }
            ("old-answer-frees-reads", Message::Confirmed(confirm))
                if confirm.term == server.term =>
            {
                confirm_every_read(server, from, &confirm.read);
                None
            }
            ("lease-from-answers", &Message::Appended { term, matched }) if term == server.term => {
                self.count_lease_from_now(server, matched, ctx);
                None
            }
            _ => None,
        }
    }

    fn tamper(&self, _: Option<&Message>, effects: &mut Vec<Effect>) {
        if !self.flaw.is("vote-not-stored") {
            return;
        }
        for effect in effects {
            if let Effect::Store(record) = effect
                && let Record::Term { term, .. } = *record.get()
            {
                *record = Datum::new(Record::Term { term, voted_for: None });
            }
        }
    }
}

impl Raft {
    /// Whether the flaw lets servers disagree on what is committed. That switches off the two
    /// assertions which rest on their agreeing, so that a search goes on to show the harm.
    pub(super) fn has_unsafe_flaw(&self) -> bool {
        let safety = ["election-safety", "leader-completeness", "agreement", "members-logged"];
        self.flaw.0.is_some_and(|flaw| safety.contains(&flaw.breaks))
    }

    /// Takes a repeated vote for that of one more server.
    fn count_vote_again(&self, server: &mut Server, voter: NodeId, ctx: &mut Ctx) {
        let Role::Candidate { voters, .. } = &server.role else { return };
        let votes = voters.iter().filter(|voter| server.members.contains(**voter)).count();
        let members = server.members.count(ctx.node_count());
        if voters.contains(&voter) && is_majority(votes + 1, members) {
            self.become_leader(server, ctx);
        }
    }

    /// Counts an acknowledgement beside what is already known of its sender.
    fn count_ack_again(&self, server: &mut Server, from: NodeId, matched: Index, ctx: &mut Ctx) {
        if server.progress_of(from).is_none() {
            return;
        }
        let known = server.followers().map(|(follower, progress)| (follower, progress.matched));
        let index = membership::held_by_majority(self, server, known.chain([(from, matched)]), ctx);
        if server.log.position(index).term == server.term {
            self.commit_up_to(server, index, ctx);
            membership::on_commit(self, server, ctx);
        }
    }

    /// Sets the lease's timer again at each answer that helps to commit its entry.
    fn count_lease_from_now(&self, server: &Server, matched: Index, ctx: &mut Ctx) {
        if let (Some(length), Some(entry)) = (self.lease, server.lease.entry)
            && matched >= entry
            && !lease::is_held(server)
        {
            ctx.set_timer(lease::EXPIRY, length);
        }
    }

    /// Handles the first message since a restart. The entry that an append follows is not found
    /// among the compacted ones, so all that the log has after it is cut off.
    fn take_compacted_for_conflict(&self, server: &mut Server, message: &Message, ctx: &mut Ctx) {
        let base = server.log.base().index;
        server.commit = base;
        if let Message::Append(append) = message
            && append.term >= server.term
            && append.after.index < base
        {
            self.write_entries(server, base, &[], ctx);
        }
    }
}

/// Counts an answer about a read that is waiting for all the others too.
fn confirm_every_read(server: &mut Server, from: NodeId, read: &Value) {
    if let Role::Leader(leader) = &mut server.role
        && leader.reads.contains_key(read)
    {
        for confirmers in leader.reads.values_mut() {
            confirmers.insert(from);
        }
    }
}

/// Where `snapshot-keeps-conflict` cuts a log that has another entry at the snapshot's last index.
pub(super) fn before_conflict(server: &Server, last: Index) -> Option<Index> {
    server.log.get(last).map(|_| last.previous())
}
