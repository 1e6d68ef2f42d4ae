//! A client of a cluster, over HTTP.

mod answers;
mod delivery;

use std::net::SocketAddr;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value as Json, json};
use synod_models::NodeId;
use synod_properties::store::{Action, Operation, Reply};

use crate::identity::Identity;
use crate::{ClusterState, Store, StoreError, Tls, discovery};
use delivery::{Call, Courier};

/// A client. It passes over an address where no node answers within a second. It sends a write to
/// the next address only when it knows that the write was not applied.
pub struct Client {
    courier: Courier,
}

impl Client {
    /// A client of the nodes at these addresses. Any node takes any request.
    pub fn new(addresses: impl IntoIterator<Item = SocketAddr>) -> Self {
        Self { courier: Courier::new(addresses.into_iter().collect()) }
    }

    /// A client of the [discoverable](crate::Config::discoverable) nodes that have this cluster's
    /// name and this secret. With no secret it looks only on loopback.
    pub fn discover(cluster: &str, secret: Option<&str>) -> Result<Self, StoreError> {
        let addresses = discovery::find(cluster, secret)
            .map_err(|error| StoreError::NotApplied(error.to_string()))?;
        Ok(secret.into_iter().fold(Self::new(addresses), Self::secret))
    }

    /// Sends the cluster's secret with each request.
    pub fn secret(mut self, secret: &str) -> Self {
        self.courier.secret = Some(secret.to_owned());
        self
    }

    /// Speaks TLS, and only to nodes whose certificates `tls` trusts.
    pub fn tls(mut self, tls: Tls) -> Self {
        self.courier.use_tls(&tls);
        self
    }

    /// The cluster as one of its nodes sees it.
    pub fn state(&self) -> Result<ClusterState, StoreError> {
        self.courier.deliver(&Call::state(), answers::parsed)
    }

    /// Makes a running node a member again, or for the first time.
    pub fn add_member(&self, node: NodeId) -> Result<(), StoreError> {
        let call = Call::new("PUT", format!("/cluster/members/{node}"), Some(json!({})));
        self.courier.deliver(&call, |status, json| answers::membership(node, true, status, json))
    }

    /// Removes a member.
    pub fn remove_member(&self, node: NodeId) -> Result<(), StoreError> {
        let call = Call::new("DELETE", format!("/cluster/members/{node}"), None);
        self.courier.deliver(&call, |status, json| answers::membership(node, false, status, json))
    }

    pub(crate) fn introduce(
        &self,
        address: SocketAddr,
        ticket: &str,
    ) -> Result<Identity, StoreError> {
        let body = json!({"address": address, "ticket": ticket});
        let call = Call::new("POST", "/cluster/members".to_owned(), Some(body));
        self.courier.deliver(&call, answers::parsed)
    }
}

impl Store for Client {
    fn execute(&self, operation: &Operation) -> Result<Reply, StoreError> {
        crate::store::check_limits(operation)?;
        let call = call_for(operation)?;
        self.courier.deliver(&call, |status, json| answers::reply(operation, status, json))
    }
}

fn call_for(operation: &Operation) -> Result<Call, StoreError> {
    let encoded = |text: &str| utf8_percent_encode(text, NON_ALPHANUMERIC).to_string();
    let key = encoded(&operation.key);
    let on_key = |method, body: Option<Json>| Call::new(method, format!("/kv/{key}"), body);
    Ok(match &operation.action {
        Action::Get => on_key("GET", None),
        Action::Put(value) => on_key("PUT", Some(json!({"value": value}))),
        Action::Delete => on_key("DELETE", None),
        Action::CompareAndSet(expected, value) => {
            on_key("POST", Some(json!({"op": "cas", "expected": expected, "value": value})))
        }
        Action::Add(amount) => on_key("POST", Some(json!({"op": "incr", "by": amount}))),
        Action::List { after, most } => {
            let after = encoded(after.as_deref().unwrap_or_default());
            Call::new("GET", format!("/kv?prefix={key}&after={after}&limit={most}"), None)
        }
        _ => return Err(StoreError::Invalid(format!("a client cannot send `{operation}`"))),
    })
}
