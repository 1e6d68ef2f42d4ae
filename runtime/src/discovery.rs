//! Finding a cluster on the local network by its name, with mDNS.
//!
//! Anyone can answer a question in mDNS, and whoever is found is then sent the secret. So a node
//! signs its cluster's name and its address with the secret, and an answer counts only if it is so
//! signed.

use std::collections::BTreeSet;
use std::net::{IpAddr, SocketAddr};
use std::time::{Duration, Instant};

use mdns_sd::{IfKind, ServiceDaemon, ServiceEvent, ServiceInfo};
use synod_models::NodeId;

use crate::NodeError;

const SERVICE: &str = "_synod._tcp.local.";
/// The name must fit in one string of a TXT record.
const MOST_NAME_BYTES: usize = 200;
const WAIT_FOR_FIRST: Duration = Duration::from_secs(8);
/// Nodes that are there answer at nearly the same time.
const WAIT_FOR_OTHERS: Duration = Duration::from_millis(300);

/// A thread that speaks mDNS until this is dropped.
pub(crate) struct Responder(ServiceDaemon);

impl Responder {
    fn on(interfaces: Vec<IfKind>) -> Result<Self, NodeError> {
        let responder = Self(ServiceDaemon::new().map_err(failed)?);
        responder.0.disable_interface(IfKind::All).map_err(failed)?;
        responder.0.enable_interface(interfaces).map_err(failed)?;
        Ok(responder)
    }
}

impl Drop for Responder {
    fn drop(&mut self) {
        _ = self.0.shutdown();
    }
}

pub(crate) fn check_name(cluster: &str) -> Result<(), NodeError> {
    if (1..=MOST_NAME_BYTES).contains(&cluster.len()) {
        return Ok(());
    }
    Err(NodeError::new(format!(
        "discovery needs the cluster's name: add --cluster NAME, of 1 to {MOST_NAME_BYTES} bytes"
    )))
}

/// Answers for a node, only on the network that its address is in.
pub(crate) fn announce(
    cluster: &str,
    node: NodeId,
    address: SocketAddr,
    secret: Option<&str>,
) -> Result<Responder, NodeError> {
    let signature = signature(cluster, address, secret);
    let instance = format!("synod-{node}-{}", &signature[..12]);
    let host = format!("{instance}.local.");
    let facts = [("cluster", cluster), ("signature", &signature)];
    let service =
        ServiceInfo::new(SERVICE, &instance, &host, address.ip(), address.port(), &facts[..]);
    let interface = match address.ip() {
        // The interface has 127.0.0.1, and yet it serves all of 127.0.0.0/8.
        IpAddr::V4(ip) if ip.is_loopback() => IfKind::LoopbackV4,
        ip => IfKind::Addr(ip),
    };
    let responder = Responder::on(vec![interface])?;
    // Without this, a node that starts before its network is up would never be announced.
    let service = service.map_err(failed)?.enable_addr_auto();
    responder.0.register(service).map_err(failed)?;
    Ok(responder)
}

/// The addresses of at least one of the cluster's nodes.
pub(crate) fn find(cluster: &str, secret: Option<&str>) -> Result<Vec<SocketAddr>, NodeError> {
    check_name(cluster)?;
    // A cluster with no secret can only be on loopback.
    let responder = Responder::on(match secret {
        Some(_) => vec![IfKind::All],
        None => vec![IfKind::LoopbackV4, IfKind::LoopbackV6],
    })?;
    let events = responder.0.browse(SERVICE).map_err(failed)?;
    let mut deadline = Instant::now() + WAIT_FOR_FIRST;
    let mut found = BTreeSet::new();
    let mut impostor = None;
    while Instant::now() < deadline
        && let Ok(event) = events.recv_deadline(deadline)
    {
        let ServiceEvent::ServiceResolved(service) = event else { continue };
        if service.get_property_val_str("cluster") != Some(cluster) {
            continue;
        }
        for ip in service.get_addresses() {
            let address = SocketAddr::new(ip.to_ip_addr(), service.get_port());
            let expected = signature(cluster, address, secret);
            let is_signed = service.get_property_val_str("signature") == Some(&expected);
            if is_signed && (secret.is_some() || address.ip().is_loopback()) {
                found.insert(address);
                deadline = deadline.min(Instant::now() + WAIT_FOR_OTHERS);
            } else {
                impostor = Some(address);
            }
        }
    }
    if found.is_empty() {
        return Err(not_found(cluster, secret, impostor));
    }
    Ok(found.into_iter().collect())
}

fn signature(cluster: &str, address: SocketAddr, secret: Option<&str>) -> String {
    let claim = format!("{SERVICE} {} {} {cluster}", address.ip(), address.port());
    let bytes = hmac_sha256::HMAC::mac(claim, secret.unwrap_or_default());
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

fn not_found(cluster: &str, secret: Option<&str>, impostor: Option<SocketAddr>) -> NodeError {
    let advice = match (impostor, secret) {
        (Some(address), _) => format!("{address} has that name, but another secret"),
        (None, Some(_)) => "start its nodes with --discover, or give an address".to_owned(),
        (None, None) => {
            "start its nodes with --discover, and add --secret-file to look beyond loopback".into()
        }
    };
    NodeError::new(format!("found no node of cluster `{}`: {advice}", cluster.escape_debug()))
}

fn failed(error: mdns_sd::Error) -> NodeError {
    NodeError::new(format!("cannot use mDNS: {error}"))
}
