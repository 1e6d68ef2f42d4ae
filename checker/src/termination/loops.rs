//! Which loops of the stable phase are fair.
//!
//! Fairness is weak, so a component has a fair loop exactly when no duty is owed in all its states
//! and served by none of its steps. A step that chance decides counts only if every way for it to
//! fall stays in the component.

use std::collections::VecDeque;

use foldhash::{HashMap, HashSet};
use petgraph::algo::{is_cyclic_directed, kosaraju_scc};
use petgraph::graph::{DiGraph, EdgeIndex, EdgeReference, NodeIndex};
use petgraph::visit::{EdgeFiltered, EdgeRef};
use synod_models::{Event, Network};

use super::aim::Standing;
use super::rounds::{Act, Rounds};
use super::throws::Throws;
use crate::engine::row::RowBuf;
use crate::engine::sites::Guard;

pub(super) type Steps<'s, 't> = DiGraph<State, Act<'s, 't>>;

pub(super) struct State {
    pub row: RowBuf,
    pub standing: Standing,
    /// The position of the seed that it was first reached from.
    pub seed: usize,
    pub reached_by: Option<EdgeIndex>,
}

/// What a path from a seed leads to. The worst comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum End {
    /// A state that breaks a safety property.
    Breach,
    Stuck,
    FairLoop,
    /// A loop that never stops for a timer, the client or time to have its turn.
    BusyLoop,
    /// A loop that never comes to rest, with an at-rest condition false in only a part of it.
    RestlessLoop,
    /// A campaign past the highest term that is followed.
    Ceiling,
}

impl End {
    /// Whether it proves that something is wrong.
    pub fn is_violation(self) -> bool {
        self <= Self::FairLoop
    }
}

pub(super) struct Loop {
    pub end: End,
    pub entry: NodeIndex,
    /// From the entry back to it.
    pub tour: Vec<EdgeIndex>,
}

/// Something that a fair run cannot put off for ever.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Duty {
    Handle {
        node: usize,
        trigger: u32,
    },
    /// On `sync`, while a timer is pending.
    PassTime,
}

/// A set of states that all lead to each other.
struct Component<'a, 's, 't> {
    steps: &'a Steps<'s, 't>,
    rounds: &'a mut Rounds<'s, 't>,
    states: HashSet<NodeIndex>,
    /// The steps that a run cannot take again and again, and stay.
    leading_out: &'a HashSet<EdgeIndex>,
    /// The state nearest to a seed among those that miss the aim.
    entry: NodeIndex,
}

/// The worst loop that a run may stay in, and of those the nearest to a seed.
pub(super) fn worst<'s, 't>(
    steps: &Steps<'s, 't>,
    throws: &Throws,
    rounds: &mut Rounds<'s, 't>,
) -> Option<Loop> {
    let is_missing = |state: NodeIndex| steps[state].standing == Standing::Missing;
    let mut searches = vec![components(steps, throws, is_missing)];
    if steps.node_weights().any(|state| state.standing == Standing::Passable) {
        let (mut mixed, leading_out) = components(steps, throws, |_| true);
        mixed.retain(|states| !states.iter().copied().all(is_missing));
        searches.push((mixed, leading_out));
    }
    let all = searches.iter().flat_map(|(all, out)| all.iter().map(move |states| (states, out)));
    let judged = all.filter_map(|(states, leading_out)| {
        let entry = states.iter().copied().filter(|state| is_missing(*state)).min()?;
        let mut self_loops = steps.edges_connecting(entry, entry);
        if states.len() == 1 && self_loops.all(|step| leading_out.contains(&step.id())) {
            return None;
        }
        let states = states.iter().copied().collect();
        let mut component = Component { steps, rounds, states, leading_out, entry };
        Some((component.end()?, entry, component.states, leading_out))
    });
    let (end, entry, states, leading_out) = judged.min_by_key(|(end, entry, ..)| (*end, *entry))?;
    Some(Loop { end, entry, tour: Component { steps, rounds, states, leading_out, entry }.tour() })
}

/// The largest sets of these states that a run can go round in whatever chance does, with the steps
/// that it must then not take. Doing without a step can split a set, and so rule out more steps.
fn components(
    steps: &Steps,
    throws: &Throws,
    is_among: impl Fn(NodeIndex) -> bool,
) -> (Vec<Vec<NodeIndex>>, HashSet<EdgeIndex>) {
    let mut leading_out = HashSet::default();
    loop {
        let is_inner = |step: EdgeReference<Act>| {
            is_among(step.source()) && is_among(step.target()) && !leading_out.contains(&step.id())
        };
        let components = kosaraju_scc(&EdgeFiltered::from_fn(steps, is_inner));
        let mut component_of = vec![0; steps.node_count()];
        for (number, states) in components.iter().enumerate() {
            states.iter().for_each(|state| component_of[state.index()] = number);
        }
        let found = throws.leading_out(|step| {
            let step = &steps.raw_edges()[step.index()];
            component_of[step.source().index()] == component_of[step.target().index()]
        });
        if found.len() == leading_out.len() {
            return (components, leading_out);
        }
        leading_out = found;
    }
}

impl Component<'_, '_, '_> {
    /// `None` if fairness drives every run out.
    fn end(&mut self) -> Option<End> {
        let inner_steps = self.inner_steps();
        let mut starved = self.duties(self.entry);
        starved.retain(|duty| !inner_steps.iter().any(|step| self.relieves(*step, *duty)));
        if !starved.iter().all(|duty| self.may_never_get_turn(*duty)) {
            return None;
        }
        let is_passable = |state: &NodeIndex| self.steps[*state].standing == Standing::Passable;
        Some(match () {
            () if !starved.is_empty() => End::BusyLoop,
            () if self.states.iter().any(is_passable) => End::RestlessLoop,
            () => End::FairLoop,
        })
    }

    /// Whether it is our rules on turns that keep a duty waiting, and not the run's own choice.
    fn may_never_get_turn(&self, duty: Duty) -> bool {
        if duty == Duty::PassTime {
            return self.loops_without_client();
        }
        let offers_it =
            |state: &NodeIndex| self.steps.edges(*state).any(|it| does(it.weight(), duty));
        !self.states.iter().all(offers_it)
    }

    /// A client cannot retry without end in one instant. Messages and timers of no length might.
    fn loops_without_client(&self) -> bool {
        let mut graph = DiGraph::<(), ()>::new();
        let numbers: HashMap<_, _> =
            self.states.iter().map(|it| (*it, graph.add_node(()))).collect();
        for step in self.inner_steps() {
            if !matches!(self.steps[step], Act::Move(_, it) if matches!(it.guard, Guard::Command(_)))
            {
                let (from, to) = self.ends(step);
                graph.add_edge(numbers[&from], numbers[&to], ());
            }
        }
        is_cyclic_directed(&graph)
    }

    /// A loop through the entry that relieves every duty owed there, as far as the component can.
    fn tour(&mut self) -> Vec<EdgeIndex> {
        let mut tour = Vec::new();
        for duty in self.duties(self.entry) {
            if !tour.iter().any(|step| self.relieves(*step, duty)) {
                self.extend(&mut tour, |component, step| component.relieves(step, duty));
            }
        }
        if tour.last().is_none_or(|last| self.ends(*last).1 != self.entry) {
            self.extend(&mut tour, |component, step| component.ends(step).1 == component.entry);
        }
        tour
    }

    /// Adds the shortest path that ends with a wanted step, if there is one.
    fn extend(
        &mut self,
        tour: &mut Vec<EdgeIndex>,
        is_wanted: impl Fn(&mut Self, EdgeIndex) -> bool,
    ) {
        let from = tour.last().map_or(self.entry, |last| self.ends(*last).1);
        let mut reached_by = HashMap::from_iter([(from, None)]);
        let mut waiting = VecDeque::from([from]);
        while let Some(state) = waiting.pop_front() {
            for step in self.steps.edges(state) {
                if !self.is_inner(step) {
                    continue;
                }
                if is_wanted(self, step.id()) {
                    let earlier = |step: &EdgeIndex| reached_by[&self.ends(*step).0];
                    let back: Vec<_> = std::iter::successors(Some(step.id()), earlier).collect();
                    return tour.extend(back.into_iter().rev());
                }
                reached_by.entry(step.target()).or_insert_with(|| {
                    waiting.push_back(step.target());
                    Some(step.id())
                });
            }
        }
    }

    fn duties(&mut self, state: NodeIndex) -> Vec<Duty> {
        let sites = self.rounds.sites;
        let row = &self.steps[state].row;
        let asked = self.rounds.asked_nodes(row);
        let mut duties = Vec::new();
        for (node, site) in sites.of(row).enumerate() {
            let moves = sites.moves(node, site).iter().filter(|step| match step.guard {
                Guard::None => true,
                Guard::Command(_) => asked.has(node),
                // A timer is owed even before it is due.
                Guard::ShortTimer | Guard::LongTimer | Guard::Wipe => false,
            });
            let timers = site.local.node.timers.iter();
            let timers = timers.map(|it| sites.tables.event_id(node, Event::Timer(it.timer)));
            let triggers = moves.map(|step| step.reaction.key.trigger).chain(timers);
            duties.extend(triggers.map(|trigger| Duty::Handle { node, trigger }));
        }
        let has_timer = sites.of(row).any(|site| !site.local.node.timers.is_empty());
        if sites.network == Network::Sync && has_timer {
            duties.push(Duty::PassTime);
        }
        duties
    }

    /// Whether a step does a duty, sets its timer again, or leads to where it is not owed.
    fn relieves(&mut self, step: EdgeIndex, duty: Duty) -> bool {
        let act = &self.steps[step];
        let sets_again = match (act, duty) {
            (Act::Move(mover, step), Duty::Handle { node, trigger }) if *mover == node => {
                let owed = self.rounds.sites.tables.event(node, trigger);
                matches!(owed, Event::Timer(timer) if step.reaction.timers_set.contains(timer))
            }
            _ => false,
        };
        does(act, duty) || sets_again || !self.duties(self.ends(step).1).contains(&duty)
    }

    fn inner_steps(&self) -> Vec<EdgeIndex> {
        let steps = self.states.iter().flat_map(|state| self.steps.edges(*state));
        steps.filter(|step| self.is_inner(*step)).map(|step| step.id()).collect()
    }

    fn is_inner(&self, step: EdgeReference<Act>) -> bool {
        self.states.contains(&step.target()) && !self.leading_out.contains(&step.id())
    }

    fn ends(&self, step: EdgeIndex) -> (NodeIndex, NodeIndex) {
        self.steps.edge_endpoints(step).expect("no step is ever removed")
    }
}

fn does(act: &Act, duty: Duty) -> bool {
    match act {
        Act::Move(node, step) => {
            duty == Duty::Handle { node: *node, trigger: step.reaction.key.trigger }
        }
        Act::PassTime(_) => duty == Duty::PassTime,
    }
}
