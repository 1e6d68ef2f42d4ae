//! The networks, and the messages in flight on them.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::names::{self, UnknownName};
use crate::{Datum, Event, Node, NodeId, Status};

/// What the network may do to messages.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Network {
    /// Loses, duplicates and reorders, so it also partitions. It is a set that only grows: a
    /// delivery leaves the message in place, and a lost message is one never delivered.
    Lossy,
    /// Delivers each message once, in any order.
    Unordered,
    /// Delivers each message once, in order on each link.
    Fifo,
    /// In order on each link, but a link can break and lose messages. The receiver is told.
    Tcp,
    /// Bounded delay: time passes only when nothing is in flight, so no timeout is premature.
    Sync,
    /// Like `Lossy`, but a message arrives within [`Setup::delay`](crate::Setup::delay) or never,
    /// and timers fire on time, by clocks that [drift](crate::Setup::drift).
    Timed,
}

impl Network {
    /// Every network that a set-up can use as it is. [`Network::Timed`] also needs a delay.
    pub const ALL: &[Network] = &[Self::Lossy, Self::Unordered, Self::Fifo, Self::Tcp, Self::Sync];

    /// The name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Lossy => "lossy",
            Self::Unordered => "unordered",
            Self::Fifo => "fifo",
            Self::Tcp => "tcp",
            Self::Sync => "sync",
            Self::Timed => "timed",
        }
    }

    /// Whether it loses and duplicates messages.
    pub fn is_lossy(self) -> bool {
        matches!(self, Self::Lossy | Self::Timed)
    }

    /// Whether each link delivers in order.
    pub fn is_ordered(self) -> bool {
        matches!(self, Self::Fifo | Self::Tcp)
    }

    /// Whether a link can break, with a notice to its receiver.
    pub fn can_break(self) -> bool {
        matches!(self, Self::Tcp | Self::Lossy)
    }

    /// Whether messages wait for a node that is down and will restart.
    pub fn waits_for_restart(self) -> bool {
        !matches!(self, Self::Tcp | Self::Sync)
    }

    /// Whether periodic timers could fill a link without end, so that `backlog` must bound them.
    pub fn has_backlog(self) -> bool {
        !matches!(self, Self::Lossy | Self::Sync | Self::Timed)
    }

    /// Whether the network may lose this payload, and also duplicate it. The failure detector is
    /// perfect, so each of its notices arrives once on any network.
    pub fn may_lose(self, payload: &Payload) -> bool {
        self.is_lossy() && *payload != Payload::CrashNotice
    }

    /// Whether this payload stays on its way to `node`. A notice waits for any node that will
    /// restart.
    pub fn holds_for(self, node: &Node, payload: &Payload) -> bool {
        node.receives_on(self) || (*payload == Payload::CrashNotice && node.status == Status::Down)
    }

    /// Adds an envelope to a node's inbox, which is kept in a normal form: sorted, except that an
    /// ordered link keeps its order.
    pub(crate) fn post(self, inbox: &mut Vec<Envelope>, envelope: Envelope) {
        if self.is_ordered() {
            inbox.insert(inbox.partition_point(|other| other.from <= envelope.from), envelope);
            return;
        }
        match inbox.binary_search(&envelope) {
            Ok(_) if self.may_lose(&envelope.payload) => {}
            Ok(at) | Err(at) => inbox.insert(at, envelope),
        }
    }

    /// The envelopes of an inbox that can arrive next, each once.
    pub fn deliverable(self, inbox: &[Envelope]) -> impl Iterator<Item = &Envelope> {
        let ordered = self.is_ordered();
        inbox
            .chunk_by(move |a, b| if ordered { a.from == b.from } else { a == b })
            .map(|run| &run[0])
    }
}

impl fmt::Display for Network {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Network {
    type Err = UnknownName;

    fn from_str(name: &str) -> Result<Self, UnknownName> {
        let networks = Self::ALL.iter().copied().chain([Self::Timed]);
        names::find("network", name, networks, |network| network.name())
    }
}

/// Something on its way to a node.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Envelope {
    /// The sender.
    pub from: NodeId,
    /// What it carries.
    pub payload: Payload,
}

/// What travels on a link. Notices travel like messages, so on an ordered link they come after
/// everything that the crashed node sent.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Payload {
    /// An actor's message.
    Message(Datum),
    /// The failure detector's notice that the sender crashed.
    CrashNotice,
    /// The end of a `tcp` connection whose sender crashed.
    Closed,
}

impl Envelope {
    /// The event that its arrival causes.
    pub fn event(&self) -> Event {
        match &self.payload {
            Payload::Message(message) => Event::Message(self.from, message.clone()),
            Payload::CrashNotice => Event::PeerCrash(self.from),
            Payload::Closed => Event::Disconnect(self.from),
        }
    }

    /// The envelope whose arrival causes `event`, if it comes over the network.
    pub fn causing(event: &Event) -> Option<Self> {
        let payload = match event {
            Event::Message(_, message) => Payload::Message(message.clone()),
            Event::PeerCrash(_) => Payload::CrashNotice,
            Event::Disconnect(_) => Payload::Closed,
            Event::Start | Event::Timer(_) | Event::Request(_) | Event::Synced(_) => return None,
        };
        Some(Self { from: event.sender()?, payload })
    }
}
