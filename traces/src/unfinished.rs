//! Judging whether a run really never reaches its goal.
//!
//! This uses only the plain step function, so it checks the search that found the run.

use synod_models::{Effect, Envelope, Event, Model, NodeId, Status, Step, World};
use synod_properties::{Property, Spec, log};

use crate::run::Played;
use crate::{Broken, Ending, Run};

impl Run {
    /// The run stabilises, misses the goal from then on, and ends in a dead end or a fair loop.
    pub(crate) fn never_reaches(
        &self,
        spec: &Spec,
        goal: &Property,
        played: &Played,
    ) -> Option<Broken> {
        let steps = self.steps.len();
        let stabilised = self.steps.iter().position(|step| *step == Step::Stabilise)? + 1;
        if (stabilised..steps).any(|at| spec.evaluate(goal, played.world(at)).is_ok()) {
            return None;
        }
        let why = spec.evaluate(goal, played.last()).err()?;
        let owed = |at: usize| duties(spec.model(), goal, played.world(at));
        let Some(start) = self.loop_start else {
            return owed(steps).is_empty().then_some(Broken {
                why,
                steps,
                ending: Ending::DeadEnd,
            });
        };
        if !(stabilised..steps).contains(&start) || played.world(start) != played.last() {
            return None;
        }
        let is_served = |duty: &(NodeId, Event)| {
            (start..steps).any(|at| {
                !owed(at).contains(duty)
                    || serves(&self.steps[at], &played.transitions[at].effects, duty)
            })
        };
        owed(start).iter().all(is_served).then_some(Broken { why, steps, ending: Ending::Loop })
    }
}

/// The events that a fair run cannot put off for ever.
fn duties(model: &Model, goal: &Property, world: &World) -> Vec<(NodeId, Event)> {
    let mut duties = Vec::new();
    for id in model.nodes() {
        let node = world.node(id);
        let deliveries = model.network_in(world).deliverable(world.inbox(id)).map(Envelope::event);
        let timers = node.timers.iter().map(|pending| Event::Timer(pending.timer));
        let restart = (node.status == Status::Down).then_some(Event::Start);
        let client_waits = goal.needs_client() && !log::has_delivered_probe(&node.history);
        let request = Some(Event::Request(Model::PROBE)).filter(|request| {
            client_waits && model.apply(world, &Step::handle(id, request.clone())).is_ok()
        });
        duties.extend(
            deliveries.chain(timers).chain(restart).chain(request).map(|event| (id, event)),
        );
    }
    duties
}

/// Setting a timer again also serves it: a timeout that is always put off is not being starved.
fn serves(step: &Step, effects: &[Effect], (owner, owed): &(NodeId, Event)) -> bool {
    let Step::Handle { node, event, .. } = step else { return false };
    let sets_again = |effect: &Effect| matches!(effect, Effect::SetTimer(timer, ..) if Event::Timer(*timer) == *owed);
    node == owner && (event == owed || effects.iter().any(sets_again))
}
