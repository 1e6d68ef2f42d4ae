//! The actor's claims that a message can never change a node again.

use crate::{
    AnyData, Datum, Effect, Envelope, Event, Host, Model, Node, Program, Status, Step, World,
    catch_panic,
};

/// Puts many messages to one state of a node. Much faster than [`Model::react`] for each.
pub struct Listener<'a> {
    program: &'a dyn Program,
    host: Host,
    state: Datum,
    /// Handlers run on this. It is replaced only when one has changed it.
    copy: Option<Box<dyn AnyData>>,
}

impl Listener<'_> {
    /// Whether the actor calls the event spent. The claim has not been audited.
    pub fn calls_spent(&self, event: &Event) -> bool {
        let Event::Message(from, message) = event else { return false };
        catch_panic(|| self.program.claims_spent(&*self.state, *from, &**message)) == Ok(true)
    }

    /// What the actor says can stand in for the event. The claim has not been audited.
    pub fn stand_in(&self, event: &Event) -> Option<Event> {
        let Event::Message(from, message) = event else { return None };
        let stand_in =
            catch_panic(|| self.program.claimed_stand_in(&*self.state, &**message)).ok()??;
        Some(Event::Message(*from, stand_in))
    }

    /// The effects of a message that leaves the state as it is. `None` for any other event.
    pub fn answer(&mut self, event: &Event) -> Option<Vec<Effect>> {
        let Event::Message(..) = event else { return None };
        let mut copy = self.copy.take().unwrap_or_else(|| self.state.duplicate());
        let mut effects = Vec::new();
        let is_unchanged = catch_panic(|| {
            self.program.handle(&self.host, &mut *copy, event, &mut effects);
            self.state.compare(&*copy).is_eq()
        });
        // What it drew this time says nothing of the other ways to fall.
        let has_drawn = !self.host.take_draws().is_empty();
        if is_unchanged != Ok(true) || has_drawn {
            return None;
        }
        self.copy = Some(copy);
        Some(effects)
    }

    /// Whether two events lead to the same state with the same effects, and neither draws or panics.
    pub fn reacts_alike(&self, one: &Event, other: &Event) -> bool {
        let react = |event| {
            let mut state = self.state.duplicate();
            let mut effects = Vec::new();
            let ran =
                catch_panic(|| self.program.handle(&self.host, &mut *state, event, &mut effects));
            (self.host.take_draws().is_empty() && ran.is_ok())
                .then(|| (Datum::from(state), effects))
        };
        react(one).is_some_and(|first| react(other) == Some(first))
    }

    /// Whether the event is a message whose handler does nothing at all.
    pub fn ignores(&mut self, event: &Event) -> bool {
        self.answer(event).is_some_and(|effects| effects.is_empty())
    }
}

impl Model {
    /// The node as a message would find it: one that is down is taken in the state that it will
    /// restart in. `None` if it will never handle a message.
    pub fn listener(&self, node: &Node) -> Option<Listener<'_>> {
        let state = match (&node.state, &node.status) {
            (Some(state), _) => state.clone(),
            (None, Status::Down) => self.react(node, &Event::Start).state.ok()?,
            (None, _) => return None,
        };
        Some(Listener {
            program: self.program_of(node.id),
            host: self.host(node),
            state,
            copy: None,
        })
    }

    /// Whether the actor says that `node` ignores `event` for ever. The claim has not been audited.
    pub fn claims_spent(&self, node: &Node, event: &Event) -> bool {
        self.listener(node).is_some_and(|listener| listener.calls_spent(event))
    }

    /// For each event, whether it is a message whose handler does nothing at all in `node`.
    pub fn ignores<'a>(
        &self,
        node: &Node,
        events: impl IntoIterator<Item = &'a Event>,
    ) -> Vec<bool> {
        let mut listener = self.listener(node);
        let is_ignored = |event| listener.as_mut().is_none_or(|listener| listener.ignores(event));
        events.into_iter().map(is_ignored).collect()
    }

    /// Tests claims that events are spent: the first that the actor does not both call spent in
    /// `node` and ignore there.
    pub fn first_unspent<'a>(&self, node: &Node, events: &[&'a Event]) -> Option<&'a Event> {
        let mut listener = self.listener(node)?;
        events
            .iter()
            .copied()
            .find(|event| !listener.calls_spent(event) || !listener.ignores(event))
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
        if !self.network_in(&world).is_lossy() {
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
