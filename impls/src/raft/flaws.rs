use std::collections::BTreeSet;

use synod_models::{Index, NodeId, Setup, Term};

use super::log::{Log, Position};
use super::message::{Append, Message};
use super::rules::{Paper, Rules};
use super::server::Followers;
use crate::flaw::{Flaw, Flaws};

pub(super) const FLAWS: Flaws<dyn Rules> = Flaws {
    paper: &Paper,
    flawed: &[
        (
            Flaw {
                name: "vote-counted-twice",
                rule: "The candidate counts replies, not voters.",
                breaks: "election-safety",
                exposed_by: |setup| bare(setup, 1, 0).nodes(4),
            },
            &VoteCountedTwice,
        ),
        (
            Flaw {
                name: "stale-vote",
                rule: "A vote from an earlier term counts in this one.",
                breaks: "election-safety",
                exposed_by: |setup| bare(setup, 2, 0),
            },
            &StaleVote,
        ),
        (
            Flaw {
                name: "vote-not-stored",
                rule: "The vote lives in memory only.",
                breaks: "election-safety",
                exposed_by: |setup| bare(setup, 1, 0).restarts(1),
            },
            &VoteNotStored,
        ),
        (
            Flaw {
                name: "vote-by-length",
                rule: "Logs are compared by length, not first by last term.",
                breaks: "leader-completeness",
                exposed_by: |setup| bare(setup, 3, 2),
            },
            &VoteByLength,
        ),
        (
            Flaw {
                name: "commit-old-term",
                rule: "An entry of an older term commits by counting copies (Figure 8 of the paper).",
                breaks: "leader-completeness",
                exposed_by: |setup| bare(setup, 4, 2),
            },
            &CommitOldTerm,
        ),
        (
            Flaw {
                name: "truncate-always",
                rule: "A late, shorter append cuts off entries that were already acknowledged.",
                breaks: "leader-completeness",
                exposed_by: |setup| bare(setup, 2, 2),
            },
            &TruncateAlways,
        ),
        (
            Flaw {
                name: "commit-unverified",
                rule: "A follower takes the leader's commit index past what the append proved to match.",
                breaks: "agreement",
                exposed_by: |setup| bare(setup, 2, 2),
            },
            &CommitUnverified,
        ),
        (
            Flaw {
                name: "ack-counted-twice",
                rule: "The leader counts acknowledgements, not followers.",
                breaks: "leader-completeness",
                exposed_by: |setup| bare(setup, 2, 1).nodes(5),
            },
            &AckCountedTwice,
        ),
    ],
};

/// No restart and no no-op, so that a counterexample holds only what the flaw needs.
fn bare(setup: Setup, terms: u32, commands: u32) -> Setup {
    setup.terms(terms).commands(commands).restarts(0).option("noop", false)
}

struct VoteCountedTwice;

impl Rules for VoteCountedTwice {
    fn counts_vote(&self, _: &BTreeSet<NodeId>, _: NodeId) -> bool {
        true
    }
}

struct StaleVote;

impl Rules for StaleVote {
    fn is_stale(&self, message: &Message, term: Term) -> bool {
        !matches!(message, Message::Vote { .. }) && Paper.is_stale(message, term)
    }
}

struct VoteNotStored;

impl Rules for VoteNotStored {
    fn vote_to_store(&self, _: Option<NodeId>) -> Option<NodeId> {
        None
    }
}

struct VoteByLength;

impl Rules for VoteByLength {
    fn is_up_to_date(&self, candidate_last: Position, own_last: Position) -> bool {
        candidate_last.index >= own_last.index
    }
}

struct CommitOldTerm;

impl Rules for CommitOldTerm {
    fn may_commit(&self, _: Position, _: Term) -> bool {
        true
    }
}

struct TruncateAlways;

impl Rules for TruncateAlways {
    fn entries_kept(&self, log: &Log, append: &Append) -> Option<usize> {
        (log.after(append.after.index) != append.entries).then_some(0)
    }
}

struct CommitUnverified;

impl Rules for CommitUnverified {
    fn follower_commit(&self, append: &Append) -> Index {
        append.commit
    }
}

struct AckCountedTwice;

impl Rules for AckCountedTwice {
    fn tally(&self, followers: &Followers, _: NodeId, matched: Index) -> Vec<Index> {
        followers.values().map(|progress| progress.matched).chain([matched]).collect()
    }
}
