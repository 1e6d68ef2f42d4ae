//! What a handler asks its host to do.

use std::fmt;
use std::time::Duration;

use crate::{Datum, Index, NodeId, Swap, Term, Timer, Value};

/// One entry in a handler's ordered list of effects. A crash can cut the list at any point.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Effect {
    /// Write a record. It is durable before any later effect happens.
    Store(Datum),
    /// Write a record, and say when it is durable with [`Event::Synced`](crate::Event::Synced).
    StoreLater(Datum),
    /// Send a message.
    Send(NodeId, Datum),
    /// Set a timer, or set it again, to fire somewhere between the two times.
    SetTimer(Timer, Duration, Duration),
    /// Cancel a timer if it is pending.
    CancelTimer(Timer),
    /// Add to the node's history.
    Announce(Announcement),
    /// The node begins a new term or ballot. The `terms` bound counts these.
    Campaign(Term),
    /// The handler took a branch that a `sometimes` property may ask for.
    Mark(&'static str),
}

crate::data!(
    /// Something that a node tells the outside world. Properties are written over these.
    #[serde(rename_all = "kebab-case")]
    #[non_exhaustive]
    pub enum Announcement {
        /// The node's vote on a transaction.
        Voted {
            /// Whether it can commit.
            yes: bool,
        },
        /// The node decided this value.
        Decided(Value),
        /// The node became the leader of a term. Protocols without terms use term 0.
        Elected(Term),
        /// The node now takes this node as its leader. Only the latest is kept, until a crash.
        Follows(NodeId),
        /// A leader put a command forward.
        Proposed {
            /// The leader's term.
            term: Term,
            /// The command.
            value: Value,
        },
        /// The node handed a committed log entry to its application.
        Delivered {
            /// The entry's position.
            index: Index,
            /// The term that created the entry, or 0 if the protocol does not keep it.
            term: Term,
            /// The command.
            value: Value,
        },
        /// The node took over the result of every entry up to this position, from a snapshot.
        Restored(Index),
        /// A client began an operation.
        Invoked {
            /// What tells this client's operations apart.
            id: u64,
            /// The operation.
            operation: Value,
        },
        /// A client's operation ended.
        Returned {
            /// The id that it was invoked with.
            id: u64,
            /// The answer, or `None` if the outcome is unknown.
            reply: Option<Value>,
        },
    }
);

impl Announcement {
    pub(crate) fn swapped(&self, swap: Swap) -> Self {
        match self {
            Self::Follows(leader) => Self::Follows(swap.apply(*leader)),
            other => other.clone(),
        }
    }
}

impl fmt::Display for Announcement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Voted { yes } => write!(f, "votes {}", if *yes { "yes" } else { "no" }),
            Self::Decided(value) => write!(f, "decides {value}"),
            Self::Elected(Term(0)) => write!(f, "becomes the leader"),
            Self::Elected(term) => write!(f, "becomes the leader of {term}"),
            Self::Follows(leader) => write!(f, "takes {leader} as its leader"),
            Self::Proposed { term, value } => write!(f, "proposes {value} in {term}"),
            Self::Delivered { index, value, .. } => write!(f, "delivers {value} at {index}"),
            Self::Restored(index) => write!(f, "restores a snapshot up to {index}"),
            Self::Invoked { id, operation } => write!(f, "begins #{id}: {operation}"),
            Self::Returned { id, reply: Some(reply) } => write!(f, "finishes #{id}: {reply}"),
            Self::Returned { id, reply: None } => write!(f, "gives up on #{id}"),
        }
    }
}
