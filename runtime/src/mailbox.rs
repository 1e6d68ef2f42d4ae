//! How links, HTTP requests and other threads reach the loop that runs the actor.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

use synod_impls::Change;
use synod_models::{Datum, NodeId, Value};
use synod_properties::store::{Operation, Reply};
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::timeout;

use crate::identity::Identity;
use crate::store::check_limits;
use crate::{ClusterState, NodeState, StoreError};

pub(crate) const MAILBOX_SIZE: usize = 1024;
/// How long a request waits for a majority to come into reach.
const WAIT_FOR_MAJORITY: Duration = Duration::from_millis(500);

pub(crate) type Answer = oneshot::Sender<Result<Value, StoreError>>;

/// The numbers are those of connections.
pub(crate) enum Input {
    Connected(NodeId, u64),
    Disconnected(NodeId, u64),
    Message(NodeId, u64, Datum),
    Status(NodeId, Box<NodeState>, BTreeMap<NodeId, SocketAddr>),
    Request(Value, Answer),
    /// A node is about to join at this address. The answer is who it is to be.
    Introduce(NodeId, SocketAddr, oneshot::Sender<Identity>),
    /// This node has become a member. The answer comes once its folder says so.
    Joined(std::sync::mpsc::Sender<()>),
}

/// The way to a node's actor from any task or thread.
#[derive(Clone)]
pub(crate) struct Handle {
    pub mailbox: mpsc::Sender<Input>,
    pub state: watch::Receiver<ClusterState>,
    pub has_store: bool,
}

impl Handle {
    pub async fn execute(&self, operation: &Operation) -> Result<Reply, StoreError> {
        check_limits(operation)?;
        self.execute_unchecked(operation).await
    }

    /// For the key that no user may have.
    pub async fn execute_unchecked(&self, operation: &Operation) -> Result<Reply, StoreError> {
        self.submit(operation.to_string().as_str().into()).await
    }

    pub async fn change(&self, change: Change) -> Result<(), StoreError> {
        self.submit(change.to_value()).await.map(drop)
    }

    async fn submit(&self, operation: Value) -> Result<Reply, StoreError> {
        if !self.has_store {
            return Err(StoreError::Invalid(format!(
                "{} has no store: use raft, multi-paxos or zab",
                self.state.borrow().algorithm
            )));
        }
        if !self.state.borrow().reaches_majority() {
            let mut state = self.state.clone();
            let majority = state.wait_for(ClusterState::reaches_majority);
            if !matches!(timeout(WAIT_FOR_MAJORITY, majority).await, Ok(Ok(_))) {
                return Err(StoreError::NotApplied(
                    "this node cannot reach a majority of the members".to_owned(),
                ));
            }
        }
        let (answer, answered) = oneshot::channel();
        self.mailbox
            .send(Input::Request(operation, answer))
            .await
            .map_err(|_| StoreError::NotApplied("the node has stopped".to_owned()))?;
        let reply =
            answered.await.map_err(|_| StoreError::Unknown("the node stopped".to_owned()))??;
        match reply.as_str().parse() {
            Ok(Reply::Full) => Err(StoreError::Full),
            Ok(reply) => Ok(reply),
            Err(()) => Err(StoreError::Unknown(format!("the answer was `{reply}`"))),
        }
    }
}
