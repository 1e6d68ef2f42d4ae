//! What peers say to each other.

use std::fmt;

use itertools::Itertools;
use synod_models::{Term, data};

use super::difference::Difference;
use super::peer::{Past, Recency, Transaction, Zxid};
use super::snapshot::Snapshot;

data!(
    /// Acknowledgements and commits count from the start of the history. So the first `Ack` of an
    /// epoch is the protocol's ACK-LD, and the first `Commit` its COMMIT-LD.
    pub(super) enum Message {
        NewEpoch(Term),
        AckEpoch {
            epoch: Term,
            past: Past,
        },
        NewLeader {
            epoch: Term,
            history: Vec<Transaction>,
        },
        Propose(Transaction),
        Ack {
            epoch: Term,
            length: usize,
        },
        Commit {
            epoch: Term,
            length: usize,
        },
        Ping(Term),
        Pong(Term),
        /// The answer to a ping from a peer that is not synchronised.
        Join(Term),
        /// In place of the oracle: the sender offers to be the prospective leader of this round.
        Nominate(Term),
        /// The sender takes the nominee of `round` as its prospective leader.
        CEpoch {
            round: Term,
            accepted: Term,
        },

        // The rest are the extensions'.
        /// ACK-E with no history in it.
        Report {
            epoch: Term,
            recency: Recency,
        },
        /// The receiver has the latest history in a quorum, and is to lead this epoch.
        Appoint(Term),
        /// The sender's history ends at `last`, and it wants what follows.
        Ask {
            epoch: Term,
            last: Zxid,
        },
        Difference(Difference),
        Snapshot {
            epoch: Term,
            snapshot: Snapshot,
        },
        /// A `Pong` and an `Ack` in one.
        Holds {
            epoch: Term,
            length: usize,
        },
        /// The sender hears from no leader of this epoch or a later one.
        Poll(Term),
        /// The answer to that poll from a peer that knows of no such leader either.
        Doubt(Term),
    }
);

impl Message {
    /// Its epoch or, before there is one, its round.
    pub fn epoch(&self) -> Term {
        match self {
            Self::Propose(transaction) => transaction.zxid.epoch,
            Self::NewEpoch(epoch)
            | Self::AckEpoch { epoch, .. }
            | Self::NewLeader { epoch, .. }
            | Self::Ack { epoch, .. }
            | Self::Commit { epoch, .. }
            | Self::Ping(epoch)
            | Self::Pong(epoch)
            | Self::Join(epoch)
            | Self::Report { epoch, .. }
            | Self::Appoint(epoch)
            | Self::Ask { epoch, .. }
            | Self::Difference(Difference { epoch, .. })
            | Self::Snapshot { epoch, .. }
            | Self::Holds { epoch, .. }
            | Self::Poll(epoch)
            | Self::Doubt(epoch) => *epoch,
            Self::Nominate(round) | Self::CEpoch { round, .. } => *round,
        }
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let epoch = self.epoch().0;
        match self {
            Self::NewEpoch(_) => write!(f, "NewEpoch e{epoch}"),
            Self::AckEpoch { past, .. } => {
                write!(
                    f,
                    "AckEpoch e{epoch} has e{} [{}]",
                    past.current_epoch.0,
                    past.history.iter().format(" ")
                )
            }
            Self::NewLeader { history, .. } => {
                write!(f, "NewLeader e{epoch} [{}]", history.iter().format(" "))
            }
            Self::Propose(transaction) => write!(f, "Propose {transaction}"),
            Self::Ack { length, .. } => write!(f, "Ack e{epoch} up to {length}"),
            Self::Commit { length, .. } => write!(f, "Commit e{epoch} up to {length}"),
            Self::Ping(_) => write!(f, "Ping e{epoch}"),
            Self::Pong(_) => write!(f, "Pong e{epoch}"),
            Self::Join(_) => write!(f, "Join e{epoch}"),
            Self::Nominate(round) => write!(f, "Nominate r{}", round.0),
            Self::CEpoch { round, accepted } => {
                write!(f, "CEpoch e{} for r{}", accepted.0, round.0)
            }
            Self::Report { recency: (current, last), .. } => {
                write!(f, "Report e{epoch} has e{} up to {last}", current.0)
            }
            Self::Appoint(_) => write!(f, "Appoint e{epoch}"),
            Self::Ask { last, .. } => write!(f, "Ask e{epoch} after {last}"),
            Self::Difference(difference) => difference.fmt(f),
            Self::Snapshot { snapshot, .. } => {
                write!(f, "Snapshot e{epoch} of {} up to {}", snapshot.length, snapshot.last)
            }
            Self::Holds { length, .. } => write!(f, "Holds e{epoch} up to {length}"),
            Self::Poll(_) => write!(f, "Poll e{epoch}"),
            Self::Doubt(_) => write!(f, "Doubt e{epoch}"),
        }
    }
}
