//! Searches that are too simple to be wrong, over the plain step function.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::hash::Hash;

use synod_models::{Effect, Event, Model, Network, NodeId, Status, Step, Timer, World};
use synod_properties::{Property, Spec};

use crate::Verdict;

/// Every state that can be reached, unless there are more than `most`.
pub fn reachable<S: Clone + Eq + Hash>(
    starts: impl IntoIterator<Item = S>,
    most: usize,
    mut next: impl FnMut(&S) -> Vec<S>,
) -> Option<HashSet<S>> {
    let mut seen = HashSet::new();
    let mut waiting: std::collections::VecDeque<S> = starts.into_iter().collect();
    while let Some(state) = waiting.pop_front() {
        if seen.insert(state.clone()) {
            waiting.extend(next(&state));
        }
        if seen.len() > most {
            return None;
        }
    }
    Some(seen)
}

/// Every world of the adversary's phase, and whether any handler set a mark.
pub fn worlds(model: &Model, most: usize) -> Option<(HashSet<World>, bool)> {
    let mut marked = false;
    let worlds = reachable(model.beginnings().map(|(_, _, world)| world), most, |world| {
        let note = |effects: &[Effect]| {
            marked |= effects.iter().any(|effect| matches!(effect, Effect::Mark(_)))
        };
        model.successors_noting(world, note).into_iter().map(|(_, next)| next).collect()
    })?;
    Some((worlds, marked))
}

type Duty = (NodeId, Event);
type LongTimers = BTreeSet<(NodeId, Timer)>;

/// A world after stabilising.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Stable {
    world: World,
    is_long_turn: bool,
    /// The long timers not set during this round, in groups of equal age, oldest first.
    ages: Vec<LongTimers>,
}

/// A successor, with the duties done on the way to it.
type Edge = (Stable, Vec<Duty>);

fn timers(world: &World, long: bool) -> LongTimers {
    let all = world
        .nodes
        .iter()
        .flat_map(|node| node.timers.iter().map(|pending| (node.id, pending.timer)));
    all.filter(|(_, timer)| timer.is_long() == long).collect()
}

impl Stable {
    fn after(&self, model: &Model, steps: impl IntoIterator<Item = Step>) -> Edge {
        let (mut next, mut done) = (self.clone(), Vec::new());
        for step in steps {
            let Ok(transition) = model.apply(&next.world, &step) else { continue };
            next.world = transition.world;
            let Step::Handle { node, event, .. } = step else { continue };
            done.push((node, event));
            for effect in transition.effects {
                if let Effect::SetTimer(timer, ..) = effect {
                    done.push((node, Event::Timer(timer)));
                }
            }
        }
        let pending = timers(&next.world, true);
        for group in &mut next.ages {
            group.retain(|(node, timer)| {
                pending.contains(&(*node, *timer)) && !done.contains(&(*node, Event::Timer(*timer)))
            });
        }
        next.ages.retain(|group| !group.is_empty());
        (next, done)
    }

    fn edges(&self, model: &Model) -> Vec<Edge> {
        let keeps_time = model.setup().network == Network::Sync;
        let is_free = |step: &Step| match step {
            Step::Handle { event: Event::Request(_), .. } => false,
            Step::Handle { event: Event::Timer(_), .. } => keeps_time,
            _ => true,
        };
        let free = model.successors(&self.world).into_iter().map(|(step, _)| step).filter(is_free);
        let free: Vec<Edge> = free.map(|step| self.after(model, [step])).collect();
        if keeps_time || !free.is_empty() {
            return free;
        }
        let fire = |(node, timer): &(NodeId, Timer)| Step::handle(*node, Event::Timer(*timer));
        let fire_oldest = |state: &Self| {
            let oldest = state.ages.first().into_iter().flatten();
            oldest
                .map(|timer| {
                    Self { is_long_turn: false, ..state.clone() }.after(model, [fire(timer)])
                })
                .collect()
        };
        if self.is_long_turn && !self.ages.is_empty() {
            return fire_oldest(self);
        }
        let mut round = Self { is_long_turn: true, ..self.clone() };
        let youngest: LongTimers = timers(&self.world, true)
            .into_iter()
            .filter(|timer| !self.ages.iter().any(|group| group.contains(timer)))
            .collect();
        round.ages.extend((!youngest.is_empty()).then_some(youngest));
        match timers(&self.world, false) {
            short if short.is_empty() => fire_oldest(&round),
            short => vec![round.after(model, short.iter().map(fire))],
        }
    }

    fn duties(&self, model: &Model) -> Vec<Duty> {
        let world = &self.world;
        let of = |id: NodeId| {
            let deliveries = model
                .network_in(world)
                .deliverable(world.inbox(id))
                .map(|envelope| envelope.event());
            let timers = world.node(id).timers.iter().map(|pending| Event::Timer(pending.timer));
            match world.node(id).status {
                Status::Down => vec![(id, Event::Start)],
                _ => deliveries.chain(timers).map(|event| (id, event)).collect(),
            }
        };
        model.nodes().flat_map(of).collect()
    }
}

/// The verdict on a goal, by trying from every state every walk that comes back to it.
pub fn termination(
    spec: &Spec,
    goal: &Property,
    worlds: &HashSet<World>,
    most: usize,
) -> Option<Verdict> {
    let model = spec.model();
    let seeds = worlds.iter().map(|world| {
        let world = model.apply(world, &Step::Stabilise).unwrap().world;
        let all = timers(&world, true);
        let ages = Vec::from_iter(
            (!all.is_empty() && model.setup().network != Network::Sync).then_some(all),
        );
        Stable { world, is_long_turn: false, ages }
    });
    let misses = |state: &Stable| spec.evaluate(goal, &state.world).is_err();
    let mut edges: HashMap<Stable, Vec<Edge>> = HashMap::new();
    reachable(seeds.filter(misses), most, |state| {
        let found = edges.entry(state.clone()).or_insert(state.edges(model));
        found.iter().map(|(next, _)| next.clone()).filter(misses).collect()
    })?;
    if edges.values().any(Vec::is_empty) {
        return Some(Verdict::Violated);
    }

    let numbers: HashMap<&Stable, usize> = edges.keys().zip(0..).collect();
    let duties: Vec<Vec<Duty>> = edges.keys().map(|state| state.duties(model)).collect();
    let numbered = |(next, done): &Edge| Some((*numbers.get(next)?, done.clone()));
    let edges: Vec<Vec<(usize, Vec<Duty>)>> =
        edges.values().map(|edges| edges.iter().filter_map(numbered).collect()).collect();
    let mut verdict = Verdict::Holds;
    for (start, owed) in duties.iter().enumerate() {
        // A walk is a state, and one bit for each duty that has been put off all the way there.
        let step = |&(state, put_off): &(usize, u64)| {
            let still = |next: usize, done: &[Duty]| {
                let kept = owed
                    .iter()
                    .enumerate()
                    .filter(|(_, duty)| duties[next].contains(duty) && !done.contains(duty));
                put_off & kept.map(|(bit, _)| 1 << bit).sum::<u64>()
            };
            edges[state].iter().map(|(next, done)| (*next, still(*next, done))).collect::<Vec<_>>()
        };
        for (_, put_off) in reachable(step(&(start, u64::MAX)), usize::MAX, step)?
            .into_iter()
            .filter(|walk| walk.0 == start)
        {
            let mut starved = owed.iter().enumerate().filter(|(bit, _)| put_off >> bit & 1 == 1);
            if put_off == 0 {
                return Some(Verdict::Violated);
            } else if starved.all(|(_, (_, event))| matches!(event, Event::Timer(_))) {
                verdict = Verdict::Incomplete;
            }
        }
    }
    Some(verdict)
}
