//! Which messages a node will never act on again. This only speeds up the search.

use synod_models::{Index, NodeId};

use super::{Message, MultiPaxos, Replica, Role};

/// All of a proposer's requests that come too late are refused alike, so the oldest serves.
pub(super) fn stand_in(replica: &Replica, message: &Message) -> Option<Message> {
    // It only ever draws an answer.
    if let Message::Missing(_) = message {
        return Some(message.clone());
    }
    let (Message::Prepare { ballot, .. } | Message::Heartbeat { ballot, .. }) = message else {
        return None;
    };
    let oldest = Message::Prepare { ballot: ballot.ancient(), after: Index(0) };
    (*ballot < replica.acceptor.promised).then_some(oldest)
}

pub(super) fn is_spent(
    paxos: &MultiPaxos,
    replica: &Replica,
    from: NodeId,
    message: &Message,
) -> bool {
    let promised = replica.acceptor.promised;
    match (message, &replica.role) {
        (Message::Promise { ballot, .. } | Message::PartialPromise { ballot, .. }, role) => {
            *ballot != promised
                || match role {
                    // With batches, it may count again for the next page.
                    Role::Preparing { promises, .. } => {
                        promises.contains(&from) && paxos.batch.is_none()
                    }
                    Role::Leading { horizon, .. } => horizon.is_none(),
                    Role::Follower => true,
                }
        }
        (Message::Accepted { ballot, slot }, Role::Leading { open, .. }) => {
            *ballot != promised || open.get(slot).is_none_or(|acceptors| acceptors.contains(&from))
        }
        // Between two pages, it is for a slot of the earlier one.
        (Message::Accepted { ballot, slot }, Role::Preparing { .. }) => {
            *ballot != promised || *slot <= replica.last_chosen()
        }
        (Message::Accepted { .. }, Role::Follower) => true,
        (Message::Accept { proposal, .. }, _) => proposal.ballot < promised,
        (Message::Chosen { ballot, .. }, _) => ballot.is_some_and(|ballot| ballot < promised),
        (Message::Refused(ballot), _) => *ballot <= promised,
        (Message::Batch(batch), _) => {
            batch.ballot < promised || batch.first <= replica.acceptor.chosen
        }
        (Message::Snapshot { ballot, snapshot }, _) => {
            *ballot < promised || snapshot.last <= replica.acceptor.chosen
        }
        (Message::PreVote(ballot), _) => *ballot < promised,
        (Message::Following(ballot), role) => *ballot != promised || *role == Role::Follower,
        _ => false,
    }
}
