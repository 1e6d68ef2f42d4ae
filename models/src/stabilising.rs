//! How the adversary's phase ends.

use crate::step::require;
use crate::{Envelope, Model, Network, NodeId, Refusal, Usage, World};

impl Model {
    pub(crate) fn calm_down(&self, world: &World) -> Result<World, Refusal> {
        require(world.is_bounded(), "the faults have already ended")?;
        require(self.setup().network == Network::Lossy, "only a lossy network goes on losing")?;
        Ok(World { calm: true, ..without_faults(world) })
    }

    pub(crate) fn stabilise(
        &self,
        world: &World,
        kept: &[(NodeId, Envelope)],
    ) -> Result<World, Refusal> {
        require(!world.stabilised, "the system has already stabilised")?;
        let network = self.setup().network;
        require(network != Network::Timed, "the timed network does not stabilise")?;
        let mut next = World { stabilised: true, calm: false, ..without_faults(world) };
        for node in self.nodes() {
            next.edit_inbox(node, |inbox| inbox.retain(|sent| !network.may_lose(&sent.payload)));
        }
        for (to, envelope) in kept {
            let was_sent = to.index() < world.nodes.len() && world.inbox(*to).contains(envelope);
            require(was_sent, "a message that is kept was never sent")?;
            require(network.may_lose(&envelope.payload), "that message stays in any case")?;
            let reliable = self.network_in(&next);
            next.edit_inbox(*to, |inbox| reliable.post(inbox, envelope.clone()));
        }
        Ok(next)
    }
}

/// Properties still ask which commands were sent. The other counts have done their work.
fn without_faults(world: &World) -> World {
    let used = Usage { commands: world.used.commands, ..Usage::default() };
    World { used, ..world.clone() }
}
