//! What can happen to one node.

use crate::{Datum, NodeId, Swap, Timer, Value};

/// The input of one handler call.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Event {
    /// The node starts or restarts.
    Start,
    /// A message arrives from a node.
    Message(NodeId, Datum),
    /// A timer fires.
    Timer(Timer),
    /// A client asks for a command.
    Request(Value),
    /// The failure detector reports a crash.
    PeerCrash(NodeId),
    /// The link from a node broke.
    Disconnect(NodeId),
    /// The node's oldest write that was not yet durable now is.
    Synced(Datum),
}

impl Event {
    /// The node at the other end, for an event that comes over the network.
    pub fn sender(&self) -> Option<NodeId> {
        match self {
            Self::Message(from, _) | Self::PeerCrash(from) | Self::Disconnect(from) => Some(*from),
            Self::Start | Self::Timer(_) | Self::Request(_) | Self::Synced(_) => None,
        }
    }

    /// The event in a few words, given those of a message.
    pub fn in_words(&self, message_text: impl FnOnce(&Datum) -> String) -> String {
        match self {
            Self::Start => "a start".to_owned(),
            Self::Message(from, message) => format!("{} from {from}", message_text(message)),
            Self::Timer(timer) => format!("the {timer} timer"),
            Self::Request(command) => format!("a request for {command}"),
            Self::PeerCrash(peer) => format!("the notice that {peer} crashed"),
            Self::Disconnect(peer) => format!("the broken link from {peer}"),
            Self::Synced(record) => format!("the sync of {record:?}"),
        }
    }

    /// The event with two nodes' names exchanged.
    pub fn swapped(&self, swap: Swap) -> Result<Self, String> {
        Ok(match self {
            Self::Message(from, message) => {
                Self::Message(swap.apply(*from), message.swapped(swap)?)
            }
            Self::PeerCrash(peer) => Self::PeerCrash(swap.apply(*peer)),
            Self::Disconnect(peer) => Self::Disconnect(swap.apply(*peer)),
            Self::Synced(record) => Self::Synced(record.swapped(swap)?),
            Self::Start | Self::Timer(_) | Self::Request(_) => self.clone(),
        })
    }
}
