//! Which messages a node will never act on again. This only speeds up the search, which audits it.

use raft::prelude::{Message, MessageType};
use synod::foreign::{LogView, Role};

/// For a node without pre-vote, which never answers a message of an earlier term.
pub fn is_spent<D>(view: &LogView<D>, message: &Message) -> bool {
    // A forwarded read has no term.
    if message.term != view.hard.term.0 {
        return (1..view.hard.term.0).contains(&message.term);
    }
    match message.msg_type {
        MessageType::MsgRequestVoteResponse => view.role != Role::Candidate,
        MessageType::MsgAppendResponse | MessageType::MsgHeartbeatResponse => {
            view.role == Role::Follower
        }
        _ => false,
    }
}
