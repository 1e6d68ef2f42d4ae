//! Which messages a peer will never act on again. This only speeds up the search.

use super::peer::{Peer, Role};
use super::{Message, Zab, is_stale};

pub(super) fn is_spent(zab: &Zab, peer: &Peer, message: &Message) -> bool {
    if is_stale(peer, message) {
        return true;
    }
    if message.epoch() != peer.disk.accepted_epoch {
        return false;
    }
    let is_in_epoch = peer.disk.past.current_epoch == peer.disk.accepted_epoch;
    let may_be_appointed = zab.sends_differences() && !is_in_epoch;
    match (message, &peer.role) {
        (Message::Report { .. }, role) => !matches!(role, Role::Comparing(_)),
        (Message::NewEpoch(_), _) => true,
        (Message::Ack { length, .. }, Role::Leading(leader)) => {
            leader.is_established && *length <= peer.committed
        }
        // These are for a leader, and it will lead only in a later epoch.
        (
            Message::AckEpoch { .. }
            | Message::Ack { .. }
            | Message::Pong(_)
            | Message::Join(_)
            | Message::Ask { .. }
            | Message::Holds { .. },
            Role::Looking | Role::Following(_) | Role::CatchingUp(_),
        ) => !may_be_appointed,
        _ => false,
    }
}
