//! "Termination" and "At rest" in `docs/properties.md`, by brute force over the plain step function.
//! It shares no code with the engine, and has none of its shortcuts.

use std::collections::{BTreeSet, HashMap, HashSet};

use itertools::Itertools;
use synod_models::{
    Draw, Effect, Envelope, Event, Model, Network, NodeId, Payload, Status, Step, Timer, Timers,
    World,
};
use synod_properties::{Kind, Property, Spec, View, log};

use super::naive::reachable;
use crate::Verdict;

/// A lossy network may keep any number of messages. This tries so many.
pub const MOST_KEPT: usize = 2;

type NodeTimers = BTreeSet<(NodeId, Timer)>;
/// What a loop must be fair to. `None` is the passing of time.
type Duty = Option<(NodeId, Event)>;

#[derive(Clone, PartialEq, Eq, Hash)]
struct Stable {
    world: World,
    is_in_round: bool,
    owed_timers: NodeTimers,
    owed_retries: BTreeSet<NodeId>,
    /// The long timers not set since this round began, in groups of equal age, oldest first.
    ages: Vec<NodeTimers>,
}

struct Edge<State> {
    to: State,
    does: Duty,
    sets: Vec<Duty>,
    /// Edges from one state with the same number are one choice of the adversary's.
    choice: usize,
}

struct Rules<'a> {
    model: &'a Model,
    has_client: bool,
}

fn timers(world: &World, long: bool) -> NodeTimers {
    let of_all =
        world.nodes.iter().flat_map(|node| node.timers.iter().map(|it| (node.id, it.timer)));
    of_all.filter(|(_, timer)| timer.is_long() == long).collect()
}

fn fire((node, timer): &(NodeId, Timer)) -> Step {
    Step::handle(*node, Event::Timer(*timer))
}

fn retry(node: &NodeId) -> Step {
    Step::handle(*node, Event::Request(Model::PROBE))
}

impl Rules<'_> {
    fn would_take_retry(&self, world: &World) -> BTreeSet<NodeId> {
        let view = View::of(self.model, world);
        let is_asked = |node: &NodeId| self.has_client && !log::has_probe(&view, *node);
        let takes = |node: &NodeId| self.model.apply(world, &retry(node)).is_ok();
        self.model.nodes().filter(is_asked).filter(takes).collect()
    }

    /// Each of these steps is a choice, with an edge for each way that its draws can fall.
    fn choices(&self, steps: Vec<(Stable, Step)>) -> Vec<Edge<Stable>> {
        let mut edges = Vec::new();
        for (choice, (from, step)) in steps.iter().enumerate() {
            let mut outcomes = Some(Vec::new());
            while let Some(given) = outcomes {
                let step = step.clone().drawing(given);
                outcomes = Draw::next_after(&self.model.apply(&from.world, &step).unwrap().draws);
                edges.push(Edge { choice, ..self.take(from, step) });
            }
        }
        edges
    }

    fn take(&self, from: &Stable, step: Step) -> Edge<Stable> {
        let transition = self.model.apply(&from.world, &step).unwrap();
        let mut to = Stable { world: transition.world, ..from.clone() };
        let Step::Handle { node, event, .. } = step.bare().clone() else {
            return Edge { to, does: None, sets: Vec::new(), choice: 0 };
        };
        let set_timer = |effect: &Effect| match effect {
            Effect::SetTimer(timer, ..) => Some(Some((node, Event::Timer(*timer)))),
            _ => None,
        };
        let sets = transition.effects.iter().filter_map(set_timer).collect_vec();
        let does = Some((node, event));
        let duty = |(node, timer): &(NodeId, Timer)| Some((*node, Event::Timer(*timer)));

        let pending = &timers(&to.world, false) | &timers(&to.world, true);
        to.owed_timers.retain(|timer| pending.contains(timer) && duty(timer) != does);
        let takers = self.would_take_retry(&to.world);
        let is_retried = |node: &NodeId| does == Some((*node, Event::Request(Model::PROBE)));
        to.owed_retries.retain(|node| takers.contains(node) && !is_retried(node));
        let long = timers(&to.world, true);
        for group in &mut to.ages {
            group.retain(|timer| long.contains(timer) && !sets.contains(&duty(timer)));
        }
        to.ages.retain(|group| !group.is_empty());
        Edge { to, does, sets, choice: 0 }
    }

    fn edges(&self, state: &Stable) -> Vec<Edge<Stable>> {
        let world = &state.world;
        let possible = self.model.successors(world).into_iter().map(|(it, _)| it.bare().clone());
        let is_event = |step: &Step, is_it: fn(&Event) -> bool| matches!(step, Step::Handle { event, .. } if is_it(event));
        let possible =
            possible.unique().filter(|it| !is_event(it, |it| matches!(it, Event::Request(_))));
        let from_here = |step| (state.clone(), step);
        if self.model.setup().network == Network::Sync {
            let steps =
                possible.chain(self.would_take_retry(world).iter().map(retry).collect_vec());
            return self.choices(steps.map(from_here).collect());
        }
        let arrivals = possible.filter(|it| !is_event(it, |it| matches!(it, Event::Timer(_))));
        let mut steps = self.in_turn(state, arrivals.collect());
        if self.model.setup().timers == Timers::Unsettled {
            let free = timers(world, true).into_iter().filter(|it| !self.has_backlog(world, it.0));
            steps.extend(free.map(|timer| from_here(fire(&timer))));
        }
        // The random protocols have one long timer, which is either fixed or not for all nodes.
        let is_ranged = |step: &Step| match step {
            Step::Handle { node, event: Event::Timer(timer), .. } => {
                let mut pending = world.node(*node).timers.iter().filter(|it| it.timer == *timer);
                pending.any(|it| it.range.is_some_and(|(from, to)| from < to))
            }
            _ => false,
        };
        let is_drawn = steps.iter().all(|(_, step)| is_ranged(step));
        let mut edges = self.choices(steps);
        edges.iter_mut().filter(|_| is_drawn).for_each(|edge| edge.choice = 0);
        edges
    }

    fn in_turn(&self, state: &Stable, arrivals: Vec<Step>) -> Vec<(Stable, Step)> {
        let all = |from: &Stable, steps: Vec<Step>| {
            steps.into_iter().map(|step| (from.clone(), step)).collect_vec()
        };
        let owed = |round: &Stable| {
            let retries = round.owed_retries.iter().map(retry);
            round.owed_timers.iter().map(fire).chain(retries).collect_vec()
        };
        let is_fixed = |(node, timer): &(NodeId, Timer)| {
            let mut pending = state.world.node(*node).timers.iter().filter(|it| it.timer == *timer);
            pending.any(|it| it.range.is_some_and(|(from, to)| from == to))
        };
        let end = |round: &Stable| {
            let oldest = round.ages.first().into_iter().flatten().copied();
            let sets = oldest.powerset().filter(|set| set.len() == 1 || set.iter().all(is_fixed));
            let ways = sets.map(|set| Stable {
                is_in_round: false,
                owed_timers: set.into_iter().collect(),
                ..round.clone()
            });
            ways.flat_map(|way| all(&way, owed(&way))).collect_vec()
        };
        if !owed(state).is_empty() {
            return all(state, owed(state));
        }
        if !arrivals.is_empty() {
            return all(state, arrivals);
        }
        if state.is_in_round && !state.ages.is_empty() {
            return end(state);
        }
        let mut round = Stable {
            is_in_round: true,
            owed_timers: timers(&state.world, false),
            owed_retries: self.would_take_retry(&state.world),
            ..state.clone()
        };
        let mut youngest = timers(&state.world, true);
        youngest.retain(|timer| !state.ages.iter().any(|group| group.contains(timer)));
        round.ages.extend((!youngest.is_empty()).then_some(youngest));
        if owed(&round).is_empty() { end(&round) } else { all(&round, owed(&round)) }
    }

    fn has_backlog(&self, world: &World, node: NodeId) -> bool {
        let load = |from, to| world.inbox(to).iter().filter(|it| it.from == from).count() as u32;
        let backlog = self.model.setup().backlog;
        self.model.nodes().any(|other| load(node, other).max(load(other, node)) >= backlog)
    }

    fn duties(&self, world: &World) -> Vec<Duty> {
        let mut duties = Vec::new();
        for node in world.nodes.iter() {
            let arrivals = self.model.network_in(world).deliverable(world.inbox(node.id));
            let timers = node.timers.iter().map(|pending| Event::Timer(pending.timer));
            let events = match node.status {
                Status::Down => vec![Event::Start],
                _ => arrivals.map(Envelope::event).chain(node.next_sync()).chain(timers).collect(),
            };
            duties.extend(events.into_iter().map(|event| Some((node.id, event))));
        }
        let takers = self.would_take_retry(world).into_iter();
        duties.extend(takers.map(|node| Some((node, Event::Request(Model::PROBE)))));
        let has_timer = world.nodes.iter().any(|node| !node.timers.is_empty());
        duties.extend((self.model.setup().network == Network::Sync && has_timer).then_some(None));
        duties
    }
}

/// The worlds of the adversary's phase and of the calm.
pub fn before_stabilising(
    model: &Model,
    worlds: &HashSet<World>,
    most: usize,
) -> Option<Vec<World>> {
    let calm = worlds.iter().filter_map(|world| Some(model.apply(world, &Step::Calm).ok()?.world));
    let next = |world: &World| model.successors(world).into_iter().map(|(_, it)| it).collect();
    let calm = reachable(calm, most, next)?;
    // Each world of the adversary's phase stabilises just as its calm twin does.
    Some(if calm.is_empty() {
        worlds.iter().cloned().collect()
    } else {
        calm.into_iter().collect()
    })
}

fn seeds(model: &Model, world: &World) -> Vec<Stable> {
    let in_flight =
        model.nodes().flat_map(|to| world.inbox(to).iter().map(move |it| (to, it.clone())));
    let messages = in_flight.filter(|(_, it)| matches!(it.payload, Payload::Message(_)));
    let most_kept = if model.setup().network == Network::Lossy { MOST_KEPT } else { 0 };
    let ways =
        (1..=most_kept).flat_map(|count| messages.clone().combinations_with_replacement(count));
    let steps = ways.map(Step::StabiliseKeeping).chain([Step::Stabilise]);
    let seed = |step| Stable {
        world: model.apply(world, &step).unwrap().world,
        is_in_round: false,
        owed_timers: BTreeSet::new(),
        owed_retries: BTreeSet::new(),
        ages: Vec::new(),
    };
    steps.map(seed).collect()
}

pub struct Judgement {
    pub verdict: Verdict,
    /// Every world on the way.
    pub worlds: Vec<World>,
    /// Whether it holds, but would not if the adversary owned the dice.
    pub needs_luck: bool,
}

/// The verdict on a goal, or what runs after stabilising add to that on an at-rest property. `None`
/// if that takes more than `most` states.
pub fn judge(
    spec: &Spec,
    property: &Property,
    earlier: &[World],
    most: usize,
) -> Option<Judgement> {
    let model = spec.model();
    let is_goal = property.kind() == Kind::Liveness;
    let rules = Rules { model, has_client: property.needs_client() };
    let has_arrived = |world: &World| match is_goal {
        true => spec.evaluate(property, world).is_ok(),
        false => model.is_at_rest(world),
    };
    let is_false =
        |world: &World| is_goal || property.evaluate(&View::of(model, world), true).is_err();

    let mut edges = HashMap::new();
    let seeds = earlier.iter().flat_map(|world| seeds(model, world));
    let states = reachable(seeds, most, |state| {
        if has_arrived(&state.world) {
            return Vec::new();
        }
        let found = edges.entry(state.clone()).or_insert(rules.edges(state));
        found.iter().map(|edge| edge.to.clone()).collect()
    })?;
    let worlds = states.into_iter().map(|state| state.world).collect();
    if edges.values().any(Vec::is_empty) {
        return Some(Judgement { verdict: Verdict::Violated, worlds, needs_luck: false });
    }

    let numbers: HashMap<&Stable, usize> = edges.keys().zip(0..).collect();
    let numbered = |Edge { to, does, sets, choice }: &Edge<Stable>| Edge {
        choice: *choice,
        to: numbers.get(to).copied(),
        does: does.clone(),
        sets: sets.clone(),
    };
    let point = |(state, edges): (&Stable, &Vec<Edge<Stable>>)| Point {
        is_false: is_false(&state.world),
        duties: rules.duties(&state.world),
        edges: edges.iter().map(numbered).collect(),
    };
    let points = || edges.iter().map(point).collect_vec();
    let verdict = worst_loop(&without_ways_out(points()));
    let needs_luck = verdict == Verdict::Holds && worst_loop(&points()) != verdict;
    Some(Judgement { verdict, worlds, needs_luck })
}

/// Sends nowhere each edge of a choice that can fall to where there is no way back. A run cannot
/// make that choice for ever.
fn without_ways_out(mut points: Vec<Point>) -> Vec<Point> {
    loop {
        let next = |at: &usize| points[*at].edges.iter().filter_map(|edge| edge.to).collect_vec();
        let leads_back = |from: usize, edge: &Edge<Option<usize>>| {
            reachable(edge.to, usize::MAX, next).unwrap().contains(&from)
        };
        let mut ways_out = Vec::new();
        for (from, point) in points.iter().enumerate() {
            for choice in point.edges.chunk_by(|a, b| a.choice == b.choice) {
                let is_open = choice.len() > 1 && choice.iter().any(|edge| edge.to.is_some());
                if is_open && !choice.iter().all(|edge| leads_back(from, edge)) {
                    ways_out.push((from, choice[0].choice));
                }
            }
        }
        if ways_out.is_empty() {
            return points;
        }
        for (from, choice) in ways_out {
            let edges = points[from].edges.iter_mut();
            edges.filter(|edge| edge.choice == choice).for_each(|edge| edge.to = None);
        }
    }
}

/// A state that has not arrived. An edge to one that has leads to `None`.
struct Point {
    is_false: bool,
    duties: Vec<Duty>,
    edges: Vec<Edge<Option<usize>>>,
}

/// A walk from some state, with a bit for each duty of that state.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Walk {
    at: usize,
    put_off: u64,
    /// The duties that could have been done in every state so far.
    had_turn: u64,
    is_false_throughout: bool,
}

/// Tries, from every state, every walk that comes back to it.
fn worst_loop(points: &[Point]) -> Verdict {
    let mut verdict = Verdict::Holds;
    for (start, point) in points.iter().enumerate().filter(|(_, point)| point.is_false) {
        if !comes_back(points, start, |_| true) {
            continue;
        }
        let bits = |has: &dyn Fn(&Duty) -> bool| -> u64 {
            point.duties.iter().positions(has).map(|bit| 1 << bit).sum()
        };
        let go_on = |walk: &Walk| {
            let here = &points[walk.at].edges;
            let has_turn = bits(&|duty| here.iter().any(|edge| edge.does == *duty));
            let along = |edge: &Edge<Option<usize>>| {
                let there = &points[edge.to?];
                let is_served = |duty: &Duty| edge.does == *duty || edge.sets.contains(duty);
                Some(Walk {
                    at: edge.to?,
                    put_off: walk.put_off & bits(&|it| there.duties.contains(it) && !is_served(it)),
                    had_turn: walk.had_turn & has_turn,
                    is_false_throughout: walk.is_false_throughout && there.is_false,
                })
            };
            here.iter().filter_map(along).collect_vec()
        };
        let outset = Walk { at: start, put_off: !0, had_turn: !0, is_false_throughout: true };
        let time = bits(&|duty| duty.is_none());
        let needs_no_client =
            comes_back(points, start, |it| !matches!(it, Some((_, Event::Request(_)))));
        for walk in reachable(go_on(&outset), usize::MAX, go_on).unwrap() {
            let time_had_turn = if needs_no_client { 0 } else { time };
            let is_unfair = walk.put_off & (walk.had_turn & !time | time_had_turn) != 0;
            if walk.at != start || is_unfair {
                continue;
            }
            if walk.put_off == 0 && walk.is_false_throughout {
                return Verdict::Violated;
            }
            verdict = Verdict::Incomplete;
        }
    }
    verdict
}

fn comes_back(points: &[Point], start: usize, may_do: fn(&Duty) -> bool) -> bool {
    let next = |at: &usize| {
        points[*at]
            .edges
            .iter()
            .filter(|edge| may_do(&edge.does))
            .filter_map(|it| it.to)
            .collect_vec()
    };
    reachable(next(&start), usize::MAX, next).unwrap().contains(&start)
}
