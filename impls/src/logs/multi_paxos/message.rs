//! What leaders, acceptors and learners say to each other.

use std::fmt;

use itertools::Itertools;
use synod_models::{Index, Value, data};

use super::batch::Batch;
use super::replica::Slots;
use super::snapshot::Snapshot;
use crate::common::ballot::{Ballot, Proposal};

data!(
    /// Where a leader's message has `chosen`, every slot up to that one is chosen.
    pub(super) enum Message {
        /// Phase 1a, for every slot that follows `after`.
        Prepare {
            ballot: Ballot,
            after: Index,
        },
        /// Phase 1b.
        Promise {
            ballot: Ballot,
            accepted: Slots,
        },
        /// Phase 2a.
        Accept {
            slot: Index,
            proposal: Proposal,
            chosen: Index,
        },
        /// Phase 2b.
        Accepted {
            ballot: Ballot,
            slot: Index,
        },
        Heartbeat {
            ballot: Ballot,
            chosen: Index,
        },
        /// The acceptor has promised this higher ballot.
        Refused(Ballot),
        /// A learner knows that this slot is chosen, but not with what.
        Missing(Index),
        Chosen {
            /// The sender's promise. An older node leaves it out.
            #[serde(default)]
            ballot: Option<Ballot>,
            slot: Index,
            value: Value,
        },
        /// With batches, it takes the place of `Chosen`.
        Batch(Batch),
        /// Phase 1b, only as far as the last slot that it reports.
        PartialPromise {
            ballot: Ballot,
            accepted: Slots,
        },
        /// The answer to any question about a compacted slot.
        Snapshot {
            /// The sender's promise.
            ballot: Ballot,
            snapshot: Snapshot,
        },
        /// The sender would like to start a ballot above the one that it has promised.
        RequestPreVote {
            promised: Ballot,
            chosen: Index,
        },
        /// It names the ballot that the request did.
        PreVote(Ballot),
        /// With pre-vote, the answer to a heartbeat.
        Following(Ballot),
    }
);

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Prepare { ballot, after } => write!(f, "Prepare {ballot} after {after}"),
            Self::Promise { ballot, accepted } => {
                write!(f, "Promise {ballot} [{}]", list(accepted))
            }
            Self::Accept { slot, proposal, chosen } => {
                write!(f, "Accept {slot}: {proposal} chosen {chosen}")
            }
            Self::Accepted { ballot, slot } => write!(f, "Accepted {slot} in {ballot}"),
            Self::Heartbeat { ballot, chosen } => write!(f, "Heartbeat {ballot} chosen {chosen}"),
            Self::Refused(promised) => write!(f, "Refused for {promised}"),
            Self::Missing(slot) => write!(f, "Missing {slot}"),
            Self::Chosen { slot, value, .. } => write!(f, "Chosen {slot}: {value}"),
            Self::Batch(Batch { first, values, has_more, .. }) => {
                let more = if *has_more { " and more" } else { "" };
                write!(f, "Batch from {first} [{}]{more}", values.iter().format(", "))
            }
            Self::PartialPromise { ballot, accepted } => {
                write!(f, "PartialPromise {ballot} [{}]", list(accepted))
            }
            Self::Snapshot { ballot, snapshot } => {
                write!(f, "Snapshot {ballot} up to {}", snapshot.last)
            }
            Self::RequestPreVote { promised, chosen } => {
                write!(f, "RequestPreVote after {promised} chosen {chosen}")
            }
            Self::PreVote(promised) => write!(f, "PreVote after {promised}"),
            Self::Following(ballot) => write!(f, "Following {ballot}"),
        }
    }
}

fn list(accepted: &Slots) -> String {
    accepted.iter().map(|(slot, proposal)| format!("{slot}: {proposal}")).join(", ")
}
