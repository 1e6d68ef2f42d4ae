//! The routes that change who is in the cluster.

use std::net::SocketAddr;

use axum::Json;
use axum::extract::State;
use axum::response::IntoResponse;
use serde::Deserialize;
use serde_json::json;
use synod_impls::Change;
use synod_models::NodeId;
use tokio::sync::oneshot;

use super::request::{Sent, Subject};
use super::{Answer, Api};
use crate::mailbox::Input;
use crate::{StoreError, roster};

/// Gives a node that wants to join a name that no other has had.
pub(super) async fn introduce(State(api): State<Api>, sent: Sent) -> Answer {
    #[derive(Deserialize)]
    struct Joiner {
        address: SocketAddr,
        ticket: Option<String>,
    }
    sent.takes_only(&[])?;
    let Joiner { address, ticket } = sent.parse(r#"{"address": "127.0.0.1:7104"}"#)?;
    if api.badge.secret.is_none() && !address.ip().is_loopback() {
        return Err(StoreError::Invalid(format!(
            "{address} is not a loopback address, and this cluster has no secret"
        )));
    }
    if api.node.state.borrow().nodes.iter().any(|node| node.member && node.address == Some(address))
    {
        return Err(StoreError::Invalid(format!(
            "a member is already at {address}: remove it first"
        )));
    }
    let node = roster::name_a_joiner(&api.node, &api.badge.cluster, ticket.as_deref()).await?;
    let (answer, answered) = oneshot::channel();
    _ = api.node.mailbox.send(Input::Introduce(node, address, answer)).await;
    let stopped = |_| StoreError::NotApplied("the node has stopped".to_owned());
    Ok(Json(answered.await.map_err(stopped)?).into_response())
}

pub(super) async fn add(State(api): State<Api>, Subject(node): Subject, sent: Sent) -> Answer {
    sent.takes_only(&[])?;
    change(api, &node, true).await
}

pub(super) async fn remove(State(api): State<Api>, Subject(node): Subject, sent: Sent) -> Answer {
    sent.takes_only(&[])?;
    change(api, &node, false).await
}

async fn change(api: Api, node: &str, joins: bool) -> Answer {
    let node: NodeId = node.parse().map_err(StoreError::Invalid)?;
    let state = api.node.state.borrow().clone();
    let mut members = state.nodes.iter().filter(|state| state.member);
    let problem = match state.nodes.iter().find(|state| state.node == node) {
        _ if !crate::protocol::can_grow(&state.algorithm) => {
            format!("the members of a {} cluster are fixed", state.algorithm)
        }
        None => format!("the cluster has no {node}: start it with `synod node --join`"),
        Some(_) if !joins && members.all(|state| state.node == node) => {
            format!("{node} is the last member")
        }
        Some(state) if joins && !state.reachable => {
            return Err(StoreError::NotApplied(format!(
                "{node} cannot be reached{}",
                state.address.map(|address| format!(" at {address}")).unwrap_or_default()
            )));
        }
        Some(_) => {
            api.node.change(Change::new(node, joins)).await?;
            return Ok(Json(json!({"node": node, "member": joins})).into_response());
        }
    };
    Err(StoreError::Invalid(problem))
}
