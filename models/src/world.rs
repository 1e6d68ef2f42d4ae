//! The state of a whole system.

use crate::timed::Lifetime;
use crate::{
    Envelope, History, Model, Network, Node, NodeId, Opening, Outcome, Shared, Status, Unsynced,
    Usage,
};

/// Every node, everything in flight, and what the adversary has used.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct World {
    /// The nodes, in order.
    pub nodes: Vec<Shared<Node>>,
    /// What is on its way to each node.
    pub inboxes: Vec<Shared<Vec<Envelope>>>,
    /// What the adversary has used.
    pub used: Usage,
    /// Whether the system has stabilised.
    pub stabilised: bool,
    /// Whether the faults and bounds have ended, and a lossy network has yet to turn reliable.
    pub calm: bool,
    /// On the `timed` network, one for each message in flight, in order.
    pub(crate) lifetimes: Vec<Lifetime>,
}

impl World {
    /// One node.
    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.index()]
    }

    /// What is on its way to one node.
    pub fn inbox(&self, id: NodeId) -> &[Envelope] {
        &self.inboxes[id.index()]
    }

    /// The next node to start for the first time. A run begins by starting each in turn.
    pub fn unstarted(&self) -> Option<NodeId> {
        let waiting = |node: &&Shared<Node>| matches!(node.status, Status::Unstarted { .. });
        self.nodes.iter().find(waiting).map(|node| node.id)
    }

    /// Whether nothing is in flight.
    pub fn is_quiet(&self) -> bool {
        self.inboxes.iter().all(|inbox| inbox.is_empty())
    }

    /// Whether the adversary still acts, within the bounds.
    pub fn is_bounded(&self) -> bool {
        !self.stabilised && !self.calm
    }

    pub(crate) fn edit_inbox(&mut self, id: NodeId, edit: impl FnOnce(&mut Vec<Envelope>)) {
        let mut inbox = self.inbox(id).to_vec();
        edit(&mut inbox);
        self.lifetimes.retain(|it| it.to != id || inbox.contains(&it.envelope));
        self.inboxes[id.index()] = Shared::new(inbox);
    }
}

impl Model {
    /// The world before any node has started.
    pub fn blank_world(&self, opening: &Opening) -> World {
        let node = |id: NodeId| Node {
            id,
            is_client: id.index() >= self.setup().nodes,
            status: Status::Unstarted { initiator: opening.initiators.contains(&id) },
            input: opening.inputs.get(id.index()).cloned(),
            state: None,
            stored: self.program_of(id).blank_disk().into(),
            unsynced: Unsynced::default(),
            wipes: 0,
            timers: Vec::new(),
            history: History::default(),
        };
        World {
            nodes: self.nodes().map(|id| Shared::new(node(id))).collect(),
            inboxes: vec![Shared::new(Vec::new()); self.setup().node_total()],
            used: Usage::default(),
            stabilised: false,
            calm: false,
            lifetimes: Vec::new(),
        }
    }

    /// The network's behaviour in this world. A lossy one turns reliable when it stabilises.
    pub fn network_in(&self, world: &World) -> Network {
        match self.setup().network {
            Network::Lossy if world.stabilised => Network::Unordered,
            network => network,
        }
    }

    /// Whether the run can end here: no timer is pending, no node is about to restart, and nothing
    /// is in flight that the network could not lose.
    pub fn is_at_rest(&self, world: &World) -> bool {
        let network = self.network_in(world);
        let mut in_flight = world.inboxes.iter().flat_map(|inbox| inbox.iter());
        world.nodes.iter().all(|node| node.is_idle())
            && in_flight.all(|envelope| network.may_lose(&envelope.payload))
    }

    /// Puts a node's outcome into the world.
    pub(crate) fn install(&self, world: &mut World, outcome: Outcome) {
        let from = outcome.node.id;
        let network = self.network_in(world);
        if !outcome.node.receives_on(network) {
            let stays = |envelope: &Envelope| network.holds_for(&outcome.node, &envelope.payload);
            world.edit_inbox(from, |inbox| inbox.retain(stays));
        }
        if self.ledger().is_some() || *world.node(from) != outcome.node {
            world.nodes[from.index()] = Shared::new(outcome.node);
        }
        for (to, payload) in outcome.sent {
            let envelope = Envelope { from, payload };
            let is_known = network.may_lose(&envelope.payload)
                && world.inbox(to).binary_search(&envelope).is_ok();
            if !network.holds_for(world.node(to), &envelope.payload) {
                continue;
            }
            if network == Network::Timed && network.may_lose(&envelope.payload) {
                world.renew(to, &envelope, self.setup().delay);
            }
            if !is_known {
                world.edit_inbox(to, |inbox| network.post(inbox, envelope));
            }
        }
    }
}
