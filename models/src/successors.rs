//! Listing what can happen next.

use crate::step::Handled;
use crate::{
    Crash, Draw, Effect, Envelope, Event, Fate, Grain, Model, Network, NodeId, Opening, Payload,
    Status, Step, Usage, World,
};

impl Model {
    /// Every step that can be taken, with the world after it. The steps that end the adversary's
    /// phase are left out, and so are deliveries on a lossy network that do nothing.
    pub fn successors(&self, world: &World) -> Vec<(Step, World)> {
        self.successors_noting(world, |_| {})
    }

    /// Like [`Model::successors`], and shows `note` the effects of each handler that can run.
    pub fn successors_noting(
        &self,
        world: &World,
        note: impl FnMut(&[Effect]),
    ) -> Vec<(Step, World)> {
        self.successors_in_grains(world, Grain::FINEST, note)
    }

    /// Like [`Model::successors_noting`], with time moving on by `grain`.
    pub fn successors_in_grains(
        &self,
        world: &World,
        grain: Grain,
        mut note: impl FnMut(&[Effect]),
    ) -> Vec<(Step, World)> {
        let mut found = Vec::new();
        let fates =
            self.fates_within(world.used).filter(|_| world.is_bounded()).collect::<Vec<_>>();
        let mut add = |node, event, lost| {
            let mut next_outcomes = Some(Vec::new());
            while let Some(outcomes) = next_outcomes.take() {
                // One way to fall may be past the bounds, and the next not.
                let react = |before: &_| {
                    let reaction = self.react_drawing(before, &event, &outcomes);
                    next_outcomes = Draw::next_after(&reaction.draws);
                    reaction
                };
                if let Ok(handled) = self.run_handler(world, node, &event, lost, react) {
                    let count = found.len();
                    self.add_endings(world, &handled, lost, &fates, &mut found);
                    if found.len() > count {
                        note(&handled.reaction.effects);
                    }
                }
            }
        };
        if let Some(node) = world.unstarted() {
            add(node, Event::Start, 0);
            return found;
        }
        for node in self.nodes() {
            for (event, lost) in self.candidate_events(world, node) {
                add(node, event, lost);
            }
        }
        let crashes =
            self.nodes().flat_map(|node| fates.iter().map(move |fate| Step::Crash(node, *fate)));
        let disks = self.nodes().flat_map(|node| [Step::Wipe(node), Step::Persist(node)]);
        let waits = self.short_wait(world, grain).into_iter().chain(self.timed_wait(world, grain));
        for step in crashes.chain(disks).chain([Step::Elapse]).chain(waits) {
            if let Ok(transition) = self.apply(world, &step) {
                found.push((step, transition.world));
            }
        }
        found
    }

    /// Every world in which all nodes have had their first start, with the steps that led there.
    /// There is more than one for an opening when a crash can cut a start short.
    pub fn beginnings(&self) -> impl Iterator<Item = (Opening, Vec<Step>, World)> {
        self.openings().flat_map(move |opening| {
            self.started_from(self.blank_world(&opening))
                .map(move |(steps, world)| (opening.clone(), steps, world))
        })
    }

    /// The first opening, and the steps that start every node.
    pub fn first_run_start(&self) -> Option<(Opening, Vec<Step>)> {
        Some((
            self.openings().next()?,
            self.nodes().map(|node| Step::handle(node, Event::Start)).collect(),
        ))
    }

    /// Every way to give the nodes that have not yet started their first start.
    pub fn started_from(&self, world: World) -> impl Iterator<Item = (Vec<Step>, World)> {
        let mut stack = vec![(Vec::new(), world)];
        std::iter::from_fn(move || {
            loop {
                let (steps, world) = stack.pop()?;
                if world.unstarted().is_none() {
                    return Some((steps, world));
                }
                for (step, next) in self.successors(&world).into_iter().rev() {
                    stack.push(([&steps[..], &[step]].concat(), next));
                }
            }
        })
    }

    /// The kinds of crash that the bounds still allow after `used`.
    pub fn fates_within(&self, used: Usage) -> impl Iterator<Item = Fate> {
        let allowed = move |fate: &Fate| (used + Usage::of_crash(*fate)).fits(self);
        [Fate::Restarts, Fate::Stops].into_iter().filter(allowed)
    }

    /// Events that may be possible, each with its count of lost messages. `run_handler` decides.
    fn candidate_events(&self, world: &World, id: NodeId) -> Vec<(Event, usize)> {
        let node = world.node(id);
        let inbox = world.inbox(id);
        if !node.is_up() {
            return Vec::from_iter((node.status == Status::Down).then_some((Event::Start, 0)));
        }
        let deliveries = self.network_in(world).deliverable(inbox);
        let deliveries = deliveries.filter(|e| e.payload != Payload::Closed).map(Envelope::event);
        let timers = node.timers.iter().map(|pending| Event::Timer(pending.timer));
        let command = match world.stabilised {
            true => Some(Self::PROBE),
            false => self.commands().get(world.used.commands as usize).cloned(),
        };
        let events =
            deliveries.chain(node.next_sync()).chain(timers).chain(command.map(Event::Request));
        let mut events: Vec<_> = events.map(|event| (event, 0)).collect();
        if self.setup().network == Network::Tcp || self.setup().breaks > 0 {
            for peer in self.nodes() {
                let on_link = inbox.iter().filter(|envelope| envelope.from == peer).count();
                events.extend((0..=on_link).map(|lost| (Event::Disconnect(peer), lost)));
            }
        }
        events
    }

    /// Adds the handler run to its end, and each crash that can cut it.
    fn add_endings(
        &self,
        world: &World,
        handled: &Handled,
        lost: usize,
        fates: &[Fate],
        found: &mut Vec<(Step, World)>,
    ) {
        let node = handled.node;
        let event = handled.event;
        let network = self.network_in(world);
        let stays_in_flight = network.is_lossy() && matches!(event, Event::Message(..));
        if stays_in_flight && handled.reaction.is_inert(world.node(node)) {
            return;
        }
        let cuts =
            fates.iter().flat_map(|fate| Crash::all(&handled.reaction.effects, network, *fate));
        for crash in std::iter::once(None).chain(cuts.map(Some)) {
            if let Ok(next) = self.finish(world, handled, crash.as_ref()) {
                let step = Step::Handle { node, event: event.clone(), lost, crash };
                found.push((step.drawing(Draw::outcomes(&handled.reaction.draws)), next));
            }
        }
    }
}
