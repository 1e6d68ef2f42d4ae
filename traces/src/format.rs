//! The trace file. `docs/traces.md` describes it for other programs.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use synod_models::{Announcement, Crash, Fate, NodeId, Opening, Setup, Sketch, Term, Value};

use crate::files::{self, FileError};

/// A recorded run: the set-up, the steps, and every node's state along the way.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Trace {
    pub(crate) format: String,
    pub(crate) version: u64,
    /// The protocol's name.
    pub algorithm: String,
    /// The size, faults and bounds.
    pub setup: Setup,
    /// The inputs and initiators.
    pub opening: Opening,
    /// The steps, each node's first start included.
    pub steps: Vec<TraceStep>,
    /// If the run goes on for ever, the position of the first step that repeats.
    pub loop_start: Option<usize>,
    /// The property that the run breaks.
    pub violation: Option<Violation>,
}

/// One recorded step.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TraceStep {
    /// The node that acts, unless the step belongs to the whole system.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub node: Option<NodeId>,
    /// What happens.
    pub action: Action,
    /// What the handler drew by chance, in order.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub draws: Vec<TraceDraw>,
    /// The handler's effects, including any that the crash cut off.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub effects: Vec<TraceEffect>,
    /// A crash in the middle of the effects.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub crash: Option<Crash>,
    /// As a lossy network turns reliable, the messages that it does not lose.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub kept: Vec<KeptMessage>,
    /// The nodes that the step changed, as they are after it.
    #[serde(default)]
    pub changed: BTreeMap<NodeId, NodeSnapshot>,
}

/// A recorded [`Draw`](synod_models::Draw).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TraceDraw {
    /// The position of the option that came up, from 0.
    pub outcome: u32,
    /// How many options there were.
    pub among: u32,
}

/// A message that is still in flight when a lossy network turns reliable.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct KeptMessage {
    /// Its sender.
    pub from: NodeId,
    /// Its receiver.
    pub to: NodeId,
    /// The message on one line.
    pub text: String,
    /// The message itself.
    pub message: Json,
}

/// What happens in a step. `sent` and `effect` say which step, and which of its effects, put the
/// thing on the network.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Action {
    Start,
    Restart,
    Deliver {
        from: NodeId,
        text: String,
        message: Json,
        sent: Option<usize>,
        effect: Option<usize>,
    },
    Timer {
        name: String,
    },
    Request {
        command: Value,
    },
    PeerCrash {
        peer: NodeId,
        sent: Option<usize>,
    },
    Disconnect {
        peer: NodeId,
        lost: usize,
        sent: Option<usize>,
    },
    Crash {
        fate: Fate,
    },
    Elapse {
        millis: u32,
    },
    Calm,
    Stabilise,
    Synced {
        record: Json,
    },
    Persist {
        record: Json,
    },
    Wipe,
    RestartBlank,
}

/// A recorded [`Effect`](synod_models::Effect).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum TraceEffect {
    Store { record: Json },
    Send { to: NodeId, text: String, message: Json },
    SetTimer { name: String },
    CancelTimer { name: String },
    Announce { text: String, announcement: Announcement },
    Campaign { term: Term },
    Mark { name: String },
    StoreLater { record: Json },
}

/// A node at one moment.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NodeSnapshot {
    /// `up`, `down`, `stopped` or `panicked`.
    pub status: String,
    /// Its memory; null unless it is up.
    pub state: Json,
    /// How its memory should be drawn, if the actor says.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sketch: Option<Sketch>,
    /// Its disk.
    pub stored: Json,
    /// Its writes that are not yet durable, the oldest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unsynced: Vec<Json>,
    /// The names of its pending timers.
    pub timers: Vec<String>,
    /// What it has announced.
    pub history: Vec<Announcement>,
}

/// A broken property.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Violation {
    /// Its name.
    pub property: String,
    /// What it demands.
    pub meaning: String,
    /// How the run breaks it, in words.
    pub why: String,
    /// How the run ends.
    pub ending: Ending,
    /// For a loop in which terms rise, by how much each time round.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub terms_rise: Option<u64>,
}

/// How a counterexample ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Ending {
    /// In a state that a safety property forbids.
    BadState,
    /// With nothing left to happen, and the goal not reached.
    DeadEnd,
    /// In a fair loop that never reaches the goal.
    Loop,
}

/// A trace that cannot be read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum TraceError {
    /// The file itself.
    #[error(transparent)]
    File(#[from] FileError),
    /// It is some other kind of file.
    #[error(
        "this is not a Synod trace: it has no \"format\": \"{}\". `synod check --trace FILE` \
         writes one",
        Trace::FORMAT
    )]
    NotATrace,
    /// A later release wrote it.
    #[error(
        "the trace has format version {0}, and this Synod reads up to version {max}: upgrade Synod",
        max = Trace::VERSION
    )]
    Newer(u64),
    /// It was cut short or edited.
    #[error("the trace is damaged: {0}")]
    Damaged(String),
}

impl Trace {
    pub(crate) const FORMAT: &str = "synod-trace";
    /// The newest format version. A trace is written in the oldest that can hold it.
    pub const VERSION: u64 = 2;
    /// The largest trace that is read, in bytes.
    pub const MAX_BYTES: u64 = 64 << 20;

    /// Reads a trace file.
    pub fn load(path: &Path) -> Result<Self, TraceError> {
        Self::from_json(&files::read_text(path, Self::MAX_BYTES)?)
    }

    /// Writes a trace file, whole or not at all.
    pub fn save(&self, path: &Path) -> Result<(), FileError> {
        files::write_whole(path, self.to_json().as_bytes())
    }

    /// Parses a trace, and checks that it refers only to nodes and steps that it has.
    pub fn from_json(text: &str) -> Result<Self, TraceError> {
        #[derive(Deserialize)]
        struct Header {
            format: Option<Json>,
            version: Option<Json>,
        }
        let damaged = |error: serde_json::Error| TraceError::Damaged(error.to_string());
        if !text.trim_start().starts_with('{') {
            return Err(TraceError::NotATrace);
        }
        let header: Header = serde_json::from_str(text).map_err(damaged)?;
        if header.format.is_none_or(|format| format != Self::FORMAT) {
            return Err(TraceError::NotATrace);
        }
        match header.version.as_ref().and_then(Json::as_u64) {
            Some(1..=Self::VERSION) => {}
            Some(newer @ 1..) => return Err(TraceError::Newer(newer)),
            _ => {
                return Err(TraceError::Damaged(
                    "its \"version\" is not a number from 1".to_owned(),
                ));
            }
        }
        let trace: Self = serde_json::from_str(text).map_err(damaged)?;
        trace.validate().map_err(TraceError::Damaged)?;
        Ok(trace)
    }

    /// The trace as JSON, with one step on each line.
    pub fn to_json(&self) -> String {
        let Ok(Json::Object(fields)) = serde_json::to_value(self) else {
            unreachable!("a trace is a struct of JSON values")
        };
        let lines = fields.iter().map(|(key, value)| match value {
            Json::Array(steps) => {
                format!("  \"{key}\": [\n    {}\n  ]", itertools::join(steps, ",\n    "))
            }
            _ => format!("  \"{key}\": {value}"),
        });
        format!("{{\n{}\n}}\n", itertools::join(lines, ",\n"))
    }

    /// For each step, the milliseconds that have passed by its end.
    pub(crate) fn times(&self) -> Vec<u64> {
        let after = |now: &mut u64, step: &TraceStep| {
            if let Action::Elapse { millis } = step.action {
                *now += u64::from(millis);
            }
            Some(*now)
        };
        self.steps.iter().scan(0, after).collect()
    }

    fn validate(&self) -> Result<(), String> {
        self.setup
            .validate(Setup::MAX_NODES, Setup::MAX_BOUND)
            .map_err(|error| format!("in its set-up, {error}"))?;
        if self.loop_start.is_some_and(|start| start >= self.steps.len()) {
            return Err("its loop starts after its last step".to_owned());
        }
        for (at, step) in self.steps.iter().enumerate() {
            let fail = |problem: String| Err(format!("step {} {problem}", at + 1));
            let (peer, sent) = step.action.source().unzip();
            let receivers = step.effects.iter().filter_map(|effect| match effect {
                TraceEffect::Send { to, .. } => Some(*to),
                _ => None,
            });
            let ends = step.kept.iter().flat_map(|kept| [kept.from, kept.to]);
            let changed = step.changed.keys().copied();
            let mut named = receivers.chain(step.node).chain(peer).chain(ends).chain(changed);
            if let Some(node) = named.find(|node| node.index() >= self.setup.node_total()) {
                return fail(format!(
                    "names {node}, but there are only {} nodes",
                    self.setup.node_total()
                ));
            }
            if sent.flatten().is_some_and(|sent| sent >= at) {
                return fail("receives something before it was sent".to_owned());
            }
            if step.draws.iter().any(|draw| draw.outcome >= draw.among) {
                return fail("draws an option that it does not have".to_owned());
            }
            if step.node.is_none()
                != matches!(step.action, Action::Elapse { .. } | Action::Calm | Action::Stabilise)
            {
                return fail("must have a \"node\" exactly when a node acts in it".to_owned());
            }
        }
        Ok(())
    }
}

impl Action {
    /// For something that comes over the network: the other node, and the step that sent it.
    pub fn source(&self) -> Option<(NodeId, Option<usize>)> {
        match self {
            Self::Deliver { from: peer, sent, .. }
            | Self::PeerCrash { peer, sent }
            | Self::Disconnect { peer, sent, .. } => Some((*peer, *sent)),
            _ => None,
        }
    }
}

impl TraceStep {
    /// Whether a node crashes, or a disk or a message on a link is lost.
    pub fn is_fault(&self) -> bool {
        self.crash.is_some()
            || matches!(
                self.action,
                Action::Crash { .. } | Action::Wipe | Action::Disconnect { lost: 1.., .. }
            )
    }

    /// The effects that happened: all of them, unless a crash cut the list.
    pub fn effects_done(&self) -> impl Iterator<Item = (usize, &TraceEffect)> {
        let happened =
            |position: usize| self.crash.as_ref().is_none_or(|crash| crash.spares(position));
        self.effects.iter().enumerate().filter(move |(position, _)| happened(*position))
    }
}
