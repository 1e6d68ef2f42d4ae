//! What a node knows of its cluster.

use std::net::SocketAddr;

use serde::{Deserialize, Serialize};
use synod_models::{NodeId, Sketch, Term};

const TAIL: usize = 8;
const LONGEST_ENTRY: usize = 60;

/// One node, as it last described itself.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NodeState {
    /// Its name.
    pub node: NodeId,
    /// Where it listens.
    pub address: Option<SocketAddr>,
    /// Whether it takes this node's calls, and has been heard from in the last second.
    pub reachable: bool,
    /// Whether it belongs to the cluster.
    pub member: bool,
    /// Such as `leader` or `follower`; `unknown` if it has never been heard from.
    pub role: String,
    /// Its term, epoch or ballot round.
    pub term: u64,
    /// How much of its log is committed.
    pub commit_index: u64,
    /// The last few entries of its log, each with its term, cut short if they are long.
    pub log_tail: Vec<(Term, String)>,
    /// How to draw it.
    pub sketch: Sketch,
}

/// The cluster, as one node sees it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ClusterState {
    /// The cluster's name.
    pub cluster: String,
    /// The protocol's name.
    pub algorithm: String,
    /// The node that sees it so.
    pub me: NodeId,
    /// Every node that it knows of.
    pub nodes: Vec<NodeState>,
}

impl NodeState {
    pub(crate) fn new(node: NodeId, sketch: Sketch) -> Self {
        let mut sketch = sketch.keeping_last(TAIL);
        for (_, text) in sketch.log.iter_mut().flatten() {
            if let Some((cut, _)) = text.char_indices().nth(LONGEST_ENTRY) {
                text.replace_range(cut.., "…");
            }
        }
        Self {
            node,
            address: None,
            reachable: false,
            member: true,
            role: sketch.role.clone(),
            term: sketch.term.0,
            commit_index: sketch.compacted + sketch.committed,
            log_tail: sketch.log.clone().unwrap_or_default(),
            sketch,
        }
    }

    /// What changes for as long as it is catching up: by entries, or by fetching a snapshot.
    pub(crate) fn progress(&self) -> (u64, Option<String>) {
        let fetched =
            self.sketch.facts.iter().find(|(label, _)| label == synod_impls::KEYS_FETCHED);
        (self.commit_index, fetched.map(|(_, count)| count.clone()))
    }

    /// Whether its tail has an operation that was committed after the index `since`, or has moved
    /// on by so much that it may never be seen there.
    pub(crate) fn has_shown(&self, operation: &str, since: u64) -> bool {
        let is_operation = |(_, entry): &(Term, String)| {
            // An entry begins with the number of its request.
            let shown = entry.split_once(' ').map_or("", |(_, shown)| shown);
            shown == operation
                || shown.strip_suffix('…').is_some_and(|start| operation.starts_with(start))
        };
        let news = self.commit_index.saturating_sub(since) as usize;
        news > TAIL || (news > 0 && self.log_tail.iter().any(is_operation))
    }
}

impl ClusterState {
    /// The node's own state.
    pub fn own(&self) -> Option<&NodeState> {
        self.nodes.iter().find(|state| state.node == self.me)
    }

    /// The members that can be reached, this node included.
    pub fn live_members(&self) -> Vec<NodeId> {
        self.nodes
            .iter()
            .filter(|state| state.member && state.reachable)
            .map(|state| state.node)
            .collect()
    }

    /// The reachable node that says it leads, in the highest term.
    pub fn leader(&self) -> Option<&NodeState> {
        self.nodes
            .iter()
            .filter(|state| state.reachable && state.role == "leader")
            .max_by_key(|state| state.term)
    }

    pub(crate) fn reaches_majority(&self) -> bool {
        2 * self.live_members().len() > self.nodes.iter().filter(|state| state.member).count()
    }
}
