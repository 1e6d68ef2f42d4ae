//! Which messages the search may drop or merge. This only speeds up the search, which audits it.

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

/// A plainer message that does the same. The crate only records the commit index of a reply.
pub fn stand_in<D>(view: &LogView<D>, message: &Message) -> Option<Message> {
    let Message { msg_type, from, to, term, .. } = *message;
    let committed = view.hard.commit.0;
    match msg_type {
        MessageType::MsgAppendResponse | MessageType::MsgHeartbeatResponse => {
            Some(Message { commit: 0, ..message.clone() })
        }
        MessageType::MsgHeartbeat if message.commit <= committed => {
            Some(Message { commit: 0, ..message.clone() })
        }
        MessageType::MsgAppend if message.index < committed => {
            Some(Message { msg_type, from, to, term, ..Message::default() })
        }
        _ => None,
    }
}
