//! The actor's claim that a message can never affect a node again.

use crate::{Datum, Envelope, Event, Host, Model, Network, Node, Status, Step, World, catch_panic};

impl Model {
    /// Whether the actor says that `node` ignores `event` for ever. A node that is down is judged
    /// by the state it will restart in. The claim is the actor's, and has not been audited.
    pub fn claims_spent(&self, node: &Node, event: &Event) -> bool {
        let Event::Message(from, message) = event else { return false };
        let ask = |state: &Datum| {
            catch_panic(|| self.program().claims_spent(&**state, *from, &**message)) == Ok(true)
        };
        match (&node.state, &node.status) {
            (Some(state), _) => ask(state),
            (None, Status::Down) => self.react(node, &Event::Start).state.as_ref().is_ok_and(ask),
            (None, _) => false,
        }
    }

    /// Tests claims that events are spent: the first that the actor does not call spent in `node`,
    /// or whose handler does something there. It is much faster than [`Model::react`] for each.
    pub fn first_unspent<'a>(&self, node: &Node, events: &[&'a Event]) -> Option<&'a Event> {
        let Some(state) = &node.state else {
            let restarted = (node.status == Status::Down).then(|| self.react(node, &Event::Start));
            let restarted = Node { state: Some(restarted?.state.ok()?), ..node.clone() };
            return self.first_unspent(&restarted, events);
        };
        let host = Host::new(node.id, self.setup().nodes).with_input(node.input.clone());
        let (mut copy, mut effects) = (state.duplicate(), Vec::new());
        let mut is_spent = |event: &Event| {
            let Event::Message(from, message) = event else { return false };
            self.program().handle(&host, &mut *copy, event, &mut effects);
            effects.is_empty()
                && state.compare(&*copy).is_eq()
                && self.program().claims_spent(&**state, *from, &**message)
        };
        events.iter().copied().find(|event| catch_panic(|| is_spent(event)) != Ok(true))
    }

    /// On a reliable network, delivers every message that the actor calls spent, as far as the
    /// order on each link allows. Returns the steps.
    pub fn deliver_spent(&self, world: &mut World) -> Vec<Step> {
        let mut steps = Vec::new();
        for node in self.nodes() {
            // Counted, so that a false claim cannot keep this going.
            for _ in 0..world.inbox(node).len() {
                let next = self.network_in(world).deliverable(world.inbox(node));
                let spent = next
                    .map(Envelope::event)
                    .find(|event| self.claims_spent(world.node(node), event));
                let Some(step) = spent.map(|event| Step::handle(node, event)) else { break };
                let Ok(transition) = self.apply(world, &step) else { break };
                *world = transition.world;
                steps.push(step);
            }
        }
        steps
    }

    /// The world without the messages that the actor calls spent.
    pub fn without_spent(&self, mut world: World) -> World {
        if self.network_in(&world) != Network::Lossy {
            self.deliver_spent(&mut world);
            return world;
        }
        for id in self.nodes() {
            let node = world.nodes[id.index()].clone();
            let is_spent = |envelope: &Envelope| self.claims_spent(&node, &envelope.event());
            if world.inbox(id).iter().any(is_spent) {
                world.edit_inbox(id, |inbox| inbox.retain(|envelope| !is_spent(envelope)));
            }
        }
        world
    }
}
