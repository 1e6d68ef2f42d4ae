//! The checked actors, as real processes.
//!
//! A [`Node`] hosts one actor: it gives it TCP links, timers and a disk, and holds no protocol logic.
//! A node runs on one thread, as tasks that talk through tokio's channels. Other threads write its
//! records and images, and own what they write. So there is no hand-written synchronisation here.

mod client;
mod config;
mod discovery;
mod host;
mod http;
mod identity;
mod joining;
mod journal;
mod links;
mod listener;
mod mailbox;
mod node;
mod pace;
mod peers;
mod protocol;
mod recording;
mod roster;
mod status;
mod storage;
mod store;
mod timers;
mod tls;
mod wire;

pub use client::Client;
pub use config::Config;
pub use node::Node;
pub use recording::recorded_trace;
pub use status::{ClusterState, NodeState};
pub use store::{MAX_KEY_BYTES, MAX_VALUE_BYTES, Page, Store, StoreError};
pub use tls::Tls;

/// Why a node cannot start or go on. The message names the cause.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct NodeError(String);

impl NodeError {
    fn new(message: impl ToString) -> Self {
        Self(message.to_string())
    }

    fn of_panic(message: String) -> Self {
        Self(format!("the actor panicked: {message}"))
    }
}
