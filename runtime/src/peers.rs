//! The other nodes: where they are, the links to them, and what they last said of themselves.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use synod_models::{NodeId, Sketch};
use tokio::time::Instant;

use crate::identity::Identity;
use crate::links::{Badge, Link};
use crate::wire::{self, Frame};
use crate::{ClusterState, NodeError, NodeState};

const REACHABLE_FOR: Duration = Duration::from_secs(1);

struct Peer {
    link: Link,
    heard: Option<Instant>,
    state: NodeState,
}

pub(crate) struct Peers {
    badge: Arc<Badge>,
    folder: PathBuf,
    pub identity: Identity,
    /// The last try to save the identity failed.
    is_unsaved: bool,
    peers: BTreeMap<NodeId, Peer>,
    /// The latest connection from each node, whose address may not be known yet.
    connections: BTreeMap<NodeId, (u64, bool)>,
}

impl Peer {
    fn send(&mut self, frame: &Frame) {
        match wire::encode(frame) {
            Ok(bytes) => self.link.send(bytes),
            Err(error) => {
                tracing::error!("cannot send to {}: {error}", self.state.node);
                self.link.lose_a_frame();
            }
        }
    }
}

impl Peers {
    pub fn new(badge: Arc<Badge>, folder: PathBuf, identity: Identity) -> Self {
        let mut peers = Self {
            badge,
            folder,
            identity,
            is_unsaved: false,
            peers: BTreeMap::new(),
            connections: BTreeMap::new(),
        };
        peers.dial_new();
        peers
    }

    /// Keeps the addresses of nodes that it did not know.
    pub fn learn(&mut self, addresses: BTreeMap<NodeId, SocketAddr>) {
        let known = self.identity.addresses.len();
        for (node, address) in
            addresses.into_iter().filter(|(node, _)| node.index() < self.badge.cluster.capacity)
        {
            self.identity.addresses.entry(node).or_insert(address);
        }
        if self.identity.addresses.len() > known {
            self.dial_new();
            self.save();
        }
    }

    /// A node that joined has the last word on where it is. The first members are where the list of
    /// peers says, which may be a tunnel.
    pub fn note_address(&mut self, node: NodeId, address: SocketAddr) {
        let has_joined = node.index() >= self.badge.cluster.first_members;
        if has_joined && self.identity.addresses.insert(node, address) != Some(address) {
            self.peers.remove(&node);
            self.dial_new();
            self.save();
        }
    }

    pub fn note_joined(&mut self) {
        self.identity.has_joined = true;
        self.save();
    }

    /// This needs a file descriptor, and there may be none for now. The node can go on: it has
    /// promised nothing that rests on this, and would learn it all again from its peers.
    fn save(&mut self) {
        let failure = self.identity.save(&self.folder).err();
        if let Some(error) = failure.as_ref().filter(|_| !self.is_unsaved) {
            tracing::warn!("{error}. The node goes on, and keeps trying");
        }
        self.is_unsaved = failure.is_some();
    }

    pub fn retry_saving(&mut self) {
        if self.is_unsaved {
            self.save();
        }
    }

    fn dial_new(&mut self) {
        for (node, address) in
            self.identity.addresses.iter().filter(|(node, _)| **node != self.badge.me)
        {
            let dial = || Peer {
                link: Link::dial(Arc::clone(&self.badge), *node, *address),
                heard: None,
                state: NodeState::new(*node, Sketch::role("unknown")),
            };
            self.peers.entry(*node).or_insert_with(dial);
        }
    }

    /// Encoding can be dear, so `frame` is not called for a peer that is unknown or long gone.
    pub fn send(
        &mut self,
        to: NodeId,
        frame: impl FnOnce() -> Result<Frame, NodeError>,
    ) -> Result<(), NodeError> {
        if let Some(peer) = self.peers.get_mut(&to).filter(|peer| !peer.link.is_dormant()) {
            peer.send(&frame()?);
        }
        Ok(())
    }

    pub fn tell_all(&mut self, own: &NodeState) {
        let frame = Frame::Status {
            state: Box::new(own.clone()),
            addresses: self.identity.addresses.clone(),
        };
        for peer in self.peers.values_mut().filter(|peer| !peer.link.is_dormant()) {
            peer.send(&frame);
        }
    }

    /// Notes that a connection opened or closed. Returns false if a later one has replaced it.
    pub fn note_connection(&mut self, from: NodeId, connection: u64, is_open: bool) -> bool {
        if self.connections.get(&from).is_some_and(|(latest, _)| *latest > connection) {
            return false;
        }
        self.connections.insert(from, (connection, is_open));
        self.peers.entry(from).and_modify(|peer| peer.heard = is_open.then(Instant::now));
        true
    }

    pub fn is_current(&self, from: NodeId, connection: u64) -> bool {
        self.connections.get(&from) == Some(&(connection, true))
    }

    /// The peers that have never connected.
    pub fn absent(&self) -> Vec<NodeId> {
        self.peers.keys().copied().filter(|peer| !self.connections.contains_key(peer)).collect()
    }

    pub fn note_state(&mut self, from: NodeId, state: NodeState) {
        if let Some(peer) = self.peers.get_mut(&from) {
            peer.heard = Some(Instant::now());
            peer.state = state;
        }
    }

    pub fn cluster_state(&self, own: &NodeState) -> ClusterState {
        let others = self.peers.iter().map(|(node, peer)| {
            let is_heard = peer.heard.is_some_and(|heard| heard.elapsed() < REACHABLE_FOR);
            (*node, &peer.state, is_heard && peer.link.is_open())
        });
        let states = others.chain([(own.node, own, true)]).map(|(node, state, reachable)| {
            let member = own.sketch.members.as_ref().is_none_or(|members| members.contains(&node));
            NodeState {
                node,
                reachable,
                member,
                address: self.identity.addresses.get(&node).copied(),
                ..state.clone()
            }
        });
        let mut nodes: Vec<NodeState> = states.collect();
        nodes.sort_by_key(|state| state.node);
        let cluster = &self.badge.cluster;
        ClusterState {
            cluster: cluster.name.clone(),
            algorithm: cluster.algorithm.clone(),
            me: own.node,
            nodes,
        }
    }
}

#[cfg(test)]
mod tests {
    use tokio::net::TcpSocket;
    use tokio::time::{sleep, timeout};

    use super::*;
    use crate::links::admit;
    use crate::links::tests::badge;

    fn peers_of_n1(folder: PathBuf) -> Peers {
        let identity = Identity::new(badge(0).cluster.clone(), NodeId::new(0), BTreeMap::new());
        Peers::new(badge(0), folder, identity)
    }

    /// A socket that keeps its port, and refuses calls until it listens.
    fn closed_port() -> TcpSocket {
        let socket = TcpSocket::new_v4().unwrap();
        socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
        socket
    }

    #[tokio::test]
    async fn nothing_is_encoded_for_a_link_that_is_long_down_until_the_peer_is_back() {
        let folder = tempfile::tempdir().unwrap();
        let mut peers = peers_of_n1(folder.path().to_owned());
        let n2 = NodeId::new(1);
        let socket = closed_port();
        peers.learn([(n2, socket.local_addr().unwrap())].into());
        let mut encodes = || peers.send(n2, || Err(NodeError::new("it was encoded"))).is_err();
        assert!(encodes());
        let falls_dormant = async {
            while encodes() {
                sleep(Duration::from_millis(20)).await;
            }
        };
        timeout(Duration::from_secs(60), falls_dormant).await.unwrap();

        // The peer trusts the link from the moment that it admits it.
        let (mut stream, _) = socket.listen(1).unwrap().accept().await.unwrap();
        admit(&mut stream, &badge(1), false).await.unwrap();
        assert!(encodes());
    }

    #[tokio::test]
    async fn an_address_that_cannot_be_saved_now_is_saved_later() {
        let root = tempfile::tempdir().unwrap();
        let folder = root.path().join("not-yet");
        let mut peers = peers_of_n1(folder.clone());
        let socket = closed_port();
        peers.learn([(NodeId::new(1), socket.local_addr().unwrap())].into());
        std::fs::create_dir(&folder).unwrap();
        peers.retry_saving();
        assert_eq!(Identity::load(&folder).unwrap().unwrap().addresses.len(), 1);
    }
}
