//! The lines that go to a program, and those that come back.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use synod_models::{NodeId, Term, Value};

/// The version of the protocol.
pub(super) const VERSION: u64 = 1;

/// A program's answer to the first line. Later versions may add fields.
#[derive(Deserialize)]
pub(super) struct Greeting {
    /// What `--set` accepts, with the defaults.
    #[serde(default)]
    pub options: BTreeMap<String, String>,
    #[serde(default)]
    pub flaws: Vec<String>,
    /// Whether the nodes are interchangeable.
    #[serde(default)]
    pub symmetric: bool,
}

#[derive(Serialize)]
pub(super) struct Request<'a> {
    pub id: u64,
    pub node: NodeId,
    /// With this, a new object takes the place of the node's last one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub start: Option<Start<'a>>,
    pub inputs: &'a [Given],
}

#[derive(Serialize)]
pub(super) struct Start<'a> {
    pub nodes: Vec<NodeId>,
    pub disk: Json,
    pub input: Option<&'a Value>,
    pub options: &'a BTreeMap<String, String>,
    pub flaw: Option<&'a str>,
}

/// An input.
#[derive(Serialize)]
#[serde(untagged)]
pub(super) enum Given {
    Message { from: NodeId, message: Json },
    Timer { timer: &'static str },
    Request { request: Value },
    Disconnect { disconnect: NodeId },
}

/// A misspelt field would be an effect that silently does not happen, so none is let through.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Reply {
    pub id: u64,
    /// `null` is a view, and leaving it out is a mistake.
    #[serde(default, deserialize_with = "present")]
    pub view: Option<Json>,
    #[serde(default)]
    pub effects: Vec<Wanted>,
    pub exception: Option<String>,
}

fn present<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<Json>, D::Error> {
    Json::deserialize(deserializer).map(Some)
}

/// An effect.
#[derive(Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub(super) enum Wanted {
    Send {
        to: Name,
        message: Json,
    },
    Store(Json),
    SetTimer {
        name: String,
        ms: [u32; 2],
        long: bool,
    },
    CancelTimer(String),
    Campaign(Term),
    Elected(Term),
    Follows(Name),
    Decided(Json),
    Voted(bool),
    Delivered {
        index: u64,
        #[serde(default)]
        term: Term,
        value: Json,
    },
}

/// A node by its name. A `NodeId` would also read a number, and take 1 for `n2`.
#[derive(Deserialize)]
#[serde(try_from = "String")]
pub(super) struct Name(pub NodeId);

impl TryFrom<String> for Name {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse().map(Self)
    }
}
