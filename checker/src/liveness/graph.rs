//! The exact analysis of the stable phase: real node names, every step labelled, and fairness.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use foldhash::{HashMap, HashSet};
use itertools::Itertools;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, EdgeIndex, NodeIndex};
use petgraph::visit::EdgeRef;
use synod_models::{Event, Network, Timers};

use super::rounds::{Act, Rounds, Standing};
use crate::sites::Guard;

const FIRST_LOOK: usize = 256;

/// Something that a fair run cannot put off for ever: a node and a trigger.
type Duty = (usize, u32);

/// What a path from a seed leads to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum End {
    Stuck,
    FairLoop,
    Panic,
    /// A campaign past the highest term that is followed.
    Ceiling,
    /// A loop in which messages never stop, so that a timer or the client never gets its turn.
    BusyLoop,
}

pub(super) struct Lasso<'s, 't> {
    pub end: End,
    /// The position of the seed in the list that was given.
    pub seed: usize,
    pub stem: Vec<Act<'s, 't>>,
    pub cycle: Vec<Act<'s, 't>>,
}

struct State {
    row: Vec<u32>,
    seed: usize,
    reached_by: Option<EdgeIndex>,
}

pub(super) struct Graph<'r, 's, 't> {
    rounds: &'r mut Rounds<'s, 't>,
    graph: DiGraph<State, Vec<Act<'s, 't>>>,
    numbers: HashMap<Vec<u32>, NodeIndex>,
    /// By urgency, and then in the order found.
    waiting: BinaryHeap<(u64, Reverse<NodeIndex>)>,
}

impl End {
    /// Whether it proves that something is wrong.
    pub fn is_violation(self) -> bool {
        matches!(self, Self::Stuck | Self::FairLoop | Self::Panic)
    }
}

impl<'r, 's, 't> Graph<'r, 's, 't> {
    /// Explores at most `most` states from the seeds. Returns a violation if there is one, or else
    /// a run that cannot be judged, or else nothing.
    pub fn analyse(
        rounds: &'r mut Rounds<'s, 't>,
        seeds: &[Vec<u32>],
        most: usize,
    ) -> Option<Lasso<'s, 't>> {
        let tables = rounds.sites.tables;
        let mut graph = Self {
            rounds,
            graph: DiGraph::new(),
            numbers: HashMap::default(),
            waiting: BinaryHeap::new(),
        };
        for (seed, row) in seeds.iter().enumerate() {
            graph.number(row, seed, 0);
        }
        // Timers that never settle can duel, and breadth-first search would drown before the duel
        // reached the ceiling. So there, the highest term goes first.
        let unsettled = tables.model.setup().timers == Timers::Unsettled;
        let (mut doubt, mut next_look) = (None, FIRST_LOOK);
        for expanded in 1..=most {
            let Some((urgency, Reverse(state))) = graph.waiting.pop() else { break };
            match graph.expand(state, unsettled.then_some(urgency)) {
                Standing::Stuck => return Some(graph.lasso(End::Stuck, state, Vec::new())),
                Standing::Panicked => return Some(graph.lasso(End::Panic, state, Vec::new())),
                Standing::Open { at_ceiling: true } if doubt.is_none() => {
                    doubt = Some(graph.lasso(End::Ceiling, state, Vec::new()))
                }
                _ => {}
            }
            if expanded % FIRST_LOOK == 0 {
                tables.budget.check_memory();
            }
            if (unsettled && doubt.is_some()) || tables.must_stop() {
                break;
            }
            if expanded == next_look {
                next_look *= 2;
                if let Some(found) = graph.worst_loop().filter(|found| found.end.is_violation()) {
                    return Some(found);
                }
            }
        }
        graph.worst_loop().or(doubt)
    }

    fn number(&mut self, row: &[u32], seed: usize, urgency: u64) -> (NodeIndex, bool) {
        if let Some(known) = self.numbers.get(row) {
            return (*known, false);
        }
        let state = self.graph.add_node(State { row: row.to_vec(), seed, reached_by: None });
        self.numbers.insert(row.to_vec(), state);
        self.waiting.push((urgency, Reverse(state)));
        (state, true)
    }

    fn expand(&mut self, state: NodeIndex, urgency: Option<u64>) -> Standing {
        let mut found = Vec::new();
        let standing = self.rounds.successors(&self.graph[state].row, |next, acts| {
            found.push((next.to_vec(), acts.to_vec()))
        });
        for (row, acts) in found {
            let urgency =
                urgency.map_or(0, |urgency| acts.iter().map(Act::campaign).fold(urgency, u64::max));
            let (next, is_new) = self.number(&row, self.graph[state].seed, urgency);
            let edge = self.graph.add_edge(state, next, acts);
            if is_new {
                self.graph[next].reached_by = Some(edge);
            }
        }
        standing
    }

    /// The fair loop nearest to a seed, or else a busy one.
    ///
    /// Fairness is weak, so a component has a fair loop exactly when no duty is owed in all its
    /// states and served by none of its steps.
    fn worst_loop(&self) -> Option<Lasso<'s, 't>> {
        let loops = kosaraju_scc(&self.graph).into_iter().filter_map(|states| {
            let entry = *states.iter().min()?;
            if states.len() == 1 && !self.graph.contains_edge(entry, entry) {
                return None;
            }
            let inside: HashSet<NodeIndex> = states.into_iter().collect();
            let mut starved = self.duties(entry);
            for edge in inside
                .iter()
                .flat_map(|state| self.graph.edges(*state))
                .filter(|edge| inside.contains(&edge.target()))
            {
                starved.retain(|duty| !self.relieves(edge.id(), *duty));
            }
            let sites = self.rounds.sites;
            let waits_for_quiet = |(node, trigger): &Duty| match sites
                .tables
                .trigger(*node, *trigger)
                .cause
                .event()
            {
                Some(Event::Request(_)) => sites.network != Network::Sync,
                event => matches!(event, Some(Event::Timer(_))),
            };
            starved.iter().all(waits_for_quiet).then_some((!starved.is_empty(), entry, inside))
        });
        let (is_busy, entry, inside) =
            loops.min_by_key(|(is_busy, entry, _)| (*is_busy, *entry))?;
        Some(self.lasso(
            if is_busy { End::BusyLoop } else { End::FairLoop },
            entry,
            self.tour(entry, &inside),
        ))
    }

    /// A loop through `entry` that relieves every duty owed there, as far as the component can.
    fn tour(&self, entry: NodeIndex, inside: &HashSet<NodeIndex>) -> Vec<EdgeIndex> {
        let mut tour: Vec<EdgeIndex> = Vec::new();
        let end_of = |tour: &[EdgeIndex]| tour.last().map_or(entry, |edge| self.ends(*edge).1);
        for duty in self.duties(entry) {
            if !tour.iter().any(|edge| self.relieves(*edge, duty)) {
                tour.extend(self.path(end_of(&tour), inside, |edge| self.relieves(edge, duty)));
            }
        }
        if tour.is_empty() || end_of(&tour) != entry {
            tour.extend(self.path(end_of(&tour), inside, |edge| self.ends(edge).1 == entry));
        }
        tour
    }

    /// The shortest path within a component that ends with a wanted step; empty if there is none.
    fn path(
        &self,
        from: NodeIndex,
        inside: &HashSet<NodeIndex>,
        is_wanted: impl Fn(EdgeIndex) -> bool,
    ) -> Vec<EdgeIndex> {
        let mut reached_by = HashMap::from_iter([(from, None)]);
        let mut waiting = VecDeque::from([from]);
        while let Some(state) = waiting.pop_front() {
            for edge in self.graph.edges(state).filter(|edge| inside.contains(&edge.target())) {
                if is_wanted(edge.id()) {
                    let back = std::iter::successors(Some(edge.id()), |edge| {
                        reached_by[&self.ends(*edge).0]
                    });
                    return back.collect_vec().into_iter().rev().collect();
                }
                reached_by.entry(edge.target()).or_insert_with(|| {
                    waiting.push_back(edge.target());
                    Some(edge.id())
                });
            }
        }
        Vec::new()
    }

    fn duties(&self, state: NodeIndex) -> Vec<Duty> {
        let (sites, row) = (self.rounds.sites, &self.graph[state].row);

        let mut duties = Vec::new();
        for (node, site) in sites.of(row).enumerate() {
            let is_owed = |guard| {
                guard == Guard::None
                    || (guard == Guard::Command(0) && self.rounds.client_asks(site))
            };
            let moves = sites.moves(node, site).iter().filter(|step| is_owed(step.guard));
            let timers = site
                .local
                .node
                .timers
                .iter()
                .map(|pending| sites.tables.event_id(node, Event::Timer(pending.timer)));
            duties.extend(
                moves
                    .map(|step| step.reaction.key.trigger)
                    .chain(timers)
                    .map(|trigger| (node, trigger)),
            );
        }
        duties
    }

    /// Whether a step does a duty, sets its timer again, or leads to where it is not owed.
    fn relieves(&self, edge: EdgeIndex, (owner, trigger): Duty) -> bool {
        let owed = self.rounds.sites.tables.trigger(owner, trigger).cause.event();
        let serves = |act: &Act| match act {
            Act::Move(node, step) if *node == owner => {
                step.reaction.key.trigger == trigger
                    || matches!(owed, Some(Event::Timer(timer)) if step.reaction.timers_set.contains(timer))
            }
            _ => false,
        };
        self.graph[edge].iter().any(serves)
            || !self.duties(self.ends(edge).1).contains(&(owner, trigger))
    }

    fn ends(&self, edge: EdgeIndex) -> (NodeIndex, NodeIndex) {
        self.graph.edge_endpoints(edge).expect("no edge is ever removed")
    }

    fn lasso(&self, end: End, state: NodeIndex, cycle: Vec<EdgeIndex>) -> Lasso<'s, 't> {
        let back = std::iter::successors(self.graph[state].reached_by, |edge| {
            self.graph[self.ends(*edge).0].reached_by
        });
        let acts = |edges: Vec<EdgeIndex>| {
            edges.into_iter().flat_map(|edge| self.graph[edge].clone()).collect()
        };
        let stem = back.collect_vec().into_iter().rev().collect();
        Lasso { end, seed: self.graph[state].seed, stem: acts(stem), cycle: acts(cycle) }
    }
}
