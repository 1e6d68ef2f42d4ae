//! The actor's claim that a message can never affect a node again.

use crate::{
    Datum, Envelope, Event, Model, Network, Node, NodeId, Status, Step, World, catch_panic,
};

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

    /// For each event, whether it is a message whose handler does nothing at all in `node`; one that
    /// is down is judged by the state it will restart in. Much faster than [`Model::react`] for each.
    pub fn ignores<'a>(
        &self,
        node: &Node,
        events: impl IntoIterator<Item = &'a Event>,
    ) -> Vec<bool> {
        self.test_each(node, events, |_, _, _| true)
    }

    /// Tests claims that events are spent: the first that the actor does not both call spent in
    /// `node` and ignore there.
    pub fn first_unspent<'a>(&self, node: &Node, events: &[&'a Event]) -> Option<&'a Event> {
        let claims = |state: &Datum, from, message: &Datum| {
            self.program().claims_spent(&**state, from, &**message)
        };
        Some(
            events[self
                .test_each(node, events.iter().copied(), claims)
                .iter()
                .position(|is_spent| !is_spent)?],
        )
    }

    fn test_each<'a>(
        &self,
        node: &Node,
        events: impl IntoIterator<Item = &'a Event>,
        also: impl Fn(&Datum, NodeId, &Datum) -> bool,
    ) -> Vec<bool> {
        let restarted =
            || (node.status == Status::Down).then(|| self.react(node, &Event::Start).state.ok())?;
        let Some(state) = node.state.clone().or_else(restarted) else {
            return events.into_iter().map(|_| true).collect();
        };
        let host = self.host(node);
        let (mut copy, mut effects) = (state.duplicate(), Vec::new());
        let test = |event: &Event| {
            let Event::Message(from, message) = event else { return false };
            let passes = catch_panic(|| {
                self.program().handle(&host, &mut *copy, event, &mut effects);
                effects.is_empty() && state.compare(&*copy).is_eq() && also(&state, *from, message)
            }) == Ok(true);
            if !passes {
                (copy, effects) = (state.duplicate(), Vec::new());
            }
            passes
        };
        events.into_iter().map(test).collect()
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
