//! Which nodes may fail, how many at once, and the loss of a whole disk.

use crate::step::require;
use crate::{Fate, Model, Node, NodeId, Outcome, Refusal, Status, Unsynced, World, catch_panic};

impl Model {
    /// Whether the node can crash at all.
    pub fn may_fail(&self, node: NodeId) -> bool {
        node.index() < self.setup().nodes && !self.setup().reliable.contains(&node)
    }

    /// Whether the node counts towards [`Setup::down_at_once`](crate::Setup::down_at_once).
    pub fn is_out(&self, node: &Node) -> bool {
        let is_recovering = |state: &crate::Datum| {
            // Taking a node for well only lets more runs in, and the panic shows in one of them.
            catch_panic(|| self.program_of(node.id).claims_recovering(&**state)) == Ok(true)
        };
        matches!(node.status, Status::Down | Status::Stopped)
            || (self.may_fail(node.id) && node.state.as_ref().is_some_and(is_recovering))
    }

    /// Whether one more node may go down, while so many others are out.
    pub fn may_fall_beside(&self, others_out: usize) -> bool {
        self.setup().down_at_once.is_none_or(|most| others_out < most as usize)
    }

    /// The node with its disk lost. It crashes, unless it is down already, and will restart.
    pub fn wipe(&self, before: &Node) -> Outcome {
        let mut outcome = match before.status {
            Status::Down => Outcome { node: before.clone(), sent: Vec::new() },
            _ => self.crash(before, Fate::Restarts),
        };
        outcome.node.stored = self.program_of(before.id).blank_disk().into();
        outcome.node.unsynced = Unsynced::default();
        outcome.node.wipes += 1;
        outcome
    }

    pub(crate) fn admit_crash(&self, world: &World, node: NodeId) -> Result<(), Refusal> {
        require(!world.node(node).is_client, "a client does not crash")?;
        require(self.may_fail(node), "that node never fails")?;
        if self.setup().down_at_once.is_none() {
            return Ok(());
        }
        let others = world.nodes.iter().filter(|other| other.id != node && self.is_out(other));
        require(self.may_fall_beside(others.count()), "too many nodes would be down at once")
    }

    pub(crate) fn admit_wipe(&self, world: &World, node: NodeId) -> Result<(), Refusal> {
        require(world.is_bounded(), "there are no faults after stabilising")?;
        let has_disk = matches!(world.node(node).status, Status::Up | Status::Down);
        require(has_disk, "the node is gone for good")?;
        let wipes: u32 = world.nodes.iter().map(|node| node.wipes).sum();
        require(wipes < self.setup().wipes, "that is past the set-up's bounds")?;
        self.admit_crash(world, node)
    }
}
