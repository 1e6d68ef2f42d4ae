//! Judging whether a run really never reaches its goal.
//!
//! This uses only the plain step function, so it checks the search that found the run. Where chance
//! has a part in a loop, that no other outcome leads out of it rests on the search alone.

use synod_models::{
    Effect, Envelope, Event, Model, Network, NodeId, Status, Step, World, catch_panic,
};
use synod_properties::{Property, Spec, View, log};

use crate::run::Played;
use crate::{Broken, Ending, Run, rising};

/// Something that a fair run cannot put off for ever.
#[derive(PartialEq)]
enum Duty {
    Handle(NodeId, Event),
    /// On the `sync` network, while a timer is pending.
    PassTime,
}

impl Run {
    /// The run stabilises, misses the goal from then on, and ends in a dead end or a fair loop.
    pub(crate) fn never_reaches(
        &self,
        spec: &Spec,
        goal: &Property,
        played: &Played,
    ) -> Option<Broken> {
        let steps = self.steps.len();
        let mut stable = (self.stable_from() + 1..=steps).map(|at| played.world(at));
        if !played.last().stabilised || stable.any(|world| spec.evaluate(goal, world).is_ok()) {
            return None;
        }
        let why = spec.evaluate(goal, played.last()).err()?;
        if self.loop_start.is_none() {
            let is_stuck = duties(spec.model(), goal, played.last()).is_empty();
            return is_stuck.then_some(Broken::new(why, steps, Ending::DeadEnd));
        }
        let start = self.fair_from(spec.model(), goal, played)?;
        let ends = [played.world(start), played.last()];
        let broken = Broken::new(why, steps, Ending::Loop);
        if ends[0] == ends[1] {
            return Some(broken);
        }
        let rise = rising::find(spec, goal, ends, &self.steps[start..])?;
        Some(Broken { terms_rise: Some(rise.by), ..broken })
    }

    /// The run ends in a fair loop, and all the way round it an at-rest condition is false. That
    /// is as near to rest as a system with a heartbeat comes.
    pub(crate) fn never_rests(
        &self,
        spec: &Spec,
        property: &Property,
        played: &Played,
    ) -> Option<Broken> {
        let start = self.loop_start.filter(|_| property.needs_rest())?;
        let steps = self.steps.len();
        let objection = |at: usize| {
            let view = View::of(spec.model(), played.world(at));
            catch_panic(|| property.evaluate(&view, true)).unwrap_or_else(Err).err()
        };
        let is_broken = self.fair_from(spec.model(), property, played).is_some()
            && played.world(start) == played.last()
            && (start..steps).all(|at| objection(at).is_some());
        is_broken.then_some(Broken::new(objection(steps)?, steps, Ending::Loop))
    }

    /// Where the steps that repeat begin, if they serve all that is owed there.
    fn fair_from(&self, model: &Model, goal: &Property, played: &Played) -> Option<usize> {
        let steps = self.steps.len();
        let stable = self.stable_from() + 1..steps;
        let start = self.loop_start.filter(|start| stable.contains(start))?;
        // A loop that was found with no chance in it says nothing of an actor that has some.
        let has_own_draws = (start..steps)
            .all(|at| played.transitions[at].draws.len() == self.steps[at].outcomes().len());
        (has_own_draws && is_fair(model, goal, &self.steps, played, start)).then_some(start)
    }
}

/// Whether the steps from `start` on serve all that is owed there.
pub(crate) fn is_fair(
    model: &Model,
    goal: &Property,
    steps: &[Step],
    played: &Played,
    start: usize,
) -> bool {
    let owed = |at: usize| duties(model, goal, played.world(at));
    let is_served = |duty: &Duty| {
        (start..steps.len()).any(|at| {
            !owed(at).contains(duty) || serves(&steps[at], &played.transitions[at].effects, duty)
        })
    };
    owed(start).iter().all(is_served)
}

fn duties(model: &Model, goal: &Property, world: &World) -> Vec<Duty> {
    let view = View::of(model, world);
    let mut duties = Vec::new();
    for id in model.nodes() {
        let node = world.node(id);
        let deliveries = model.network_in(world).deliverable(world.inbox(id)).map(Envelope::event);
        let timers = node.timers.iter().map(|pending| Event::Timer(pending.timer));
        let restart = (node.status == Status::Down).then_some(Event::Start);
        let client_waits = goal.needs_client() && !log::has_probe(&view, id);
        let request = Some(Event::Request(Model::PROBE)).filter(|request| {
            client_waits && model.apply(world, &Step::handle(id, request.clone())).is_ok()
        });
        let events = deliveries.chain(node.next_sync()).chain(timers).chain(restart).chain(request);
        duties.extend(events.map(|event| Duty::Handle(id, event)));
    }
    let has_timer = world.nodes.iter().any(|node| !node.timers.is_empty());
    if model.setup().network == Network::Sync && has_timer {
        duties.push(Duty::PassTime);
    }
    duties
}

/// Setting a timer again also serves it: a timeout that is always put off is not being starved.
fn serves(step: &Step, effects: &[Effect], duty: &Duty) -> bool {
    match (duty, step.bare()) {
        (Duty::PassTime, Step::Elapse | Step::Wait(_)) => true,
        (Duty::Handle(owner, owed), Step::Handle { node, event, .. }) if node == owner => {
            let sets_again = |effect: &Effect| match effect {
                Effect::SetTimer(timer, ..) => Event::Timer(*timer) == *owed,
                _ => false,
            };
            event == owed || effects.iter().any(sets_again)
        }
        _ => false,
    }
}
