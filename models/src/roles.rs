//! Different actors on different nodes.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::{Actor, Model, NodeId, Program};

/// An actor that some nodes run in place of the model's own.
#[derive(Clone)]
pub(crate) struct Role {
    nodes: BTreeSet<NodeId>,
    program: Arc<dyn Program>,
}

impl Model {
    /// Runs another actor on these nodes, which may be clients. It has a state and a disk of its
    /// own. If a node is given two roles, the later counts.
    ///
    /// # Panics
    /// If its messages are not of the same type as those of the model's actor, or there is no such
    /// node.
    #[track_caller]
    pub fn with_role(mut self, nodes: impl IntoIterator<Item = NodeId>, actor: impl Actor) -> Self {
        let (theirs, their_name) = actor.message_type();
        let (ours, our_name) = self.program().message_type();
        assert!(
            theirs == ours,
            "all roles need one type of message: {their_name} is not {our_name}"
        );
        let nodes: BTreeSet<NodeId> = nodes.into_iter().collect();
        let total = self.setup().node_total();
        if let Some(last) = nodes.last() {
            assert!(last.index() < total, "a role is for {last}, but there are only {total} nodes");
        }
        if actor.is_foreign() {
            self = self.with_foreign_nodes();
        }
        self.roles.push(Role { nodes, program: Arc::new(actor) });
        self.regrouped()
    }

    /// The actor that a node runs.
    pub fn program_of(&self, node: NodeId) -> &dyn Program {
        self.role_of(node).map_or(self.program(), |role| &*self.roles[role].program)
    }

    /// Whether some node runs another actor than the model's own.
    pub fn has_roles(&self) -> bool {
        self.roles.iter().any(|role| !role.nodes.is_empty())
    }

    pub(crate) fn role_of(&self, node: NodeId) -> Option<usize> {
        self.roles.iter().rposition(|role| role.nodes.contains(&node))
    }
}
