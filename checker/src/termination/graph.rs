//! The exact analysis of the stable phase: real node names, and every step labelled.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use foldhash::{HashMap, HashSet};
use petgraph::graph::{DiGraph, EdgeIndex, NodeIndex};
use petgraph::visit::EdgeRef;
use synod_models::{Rise, Timers};

use super::aim::{Lookout, Standing};
use super::loops::{self, End, State, Steps};
use super::lowering::Lowering;
use super::rounds::{Act, Outlook, Rounds};
use super::throws::Throws;
use crate::engine::row::{Row, RowBuf};

const FIRST_LOOK: usize = 256;

pub(super) struct Lasso<'s, 't> {
    pub end: End,
    /// The position of the seed in the list that was given.
    pub seed: usize,
    /// Each act with what its terms must be raised by, to undo any lowering before it.
    pub stem: Vec<(Act<'s, 't>, Option<Rise>)>,
    pub cycle: Vec<(Act<'s, 't>, Option<Rise>)>,
}

pub(super) struct Graph<'r, 's, 't> {
    rounds: &'r mut Rounds<'s, 't>,
    lookout: &'r mut Lookout<'s, 't>,
    steps: Steps<'s, 't>,
    throws: Throws,
    numbers: HashMap<RowBuf, NodeIndex>,
    /// By urgency, and then in the order found.
    waiting: BinaryHeap<(u64, Reverse<NodeIndex>)>,
    lowering: Option<&'r mut Lowering>,
    /// The steps after which terms came down, and how far.
    drops: HashMap<EdgeIndex, u64>,
}

impl<'r, 's, 't> Graph<'r, 's, 't> {
    pub fn new(
        rounds: &'r mut Rounds<'s, 't>,
        lookout: &'r mut Lookout<'s, 't>,
        seeds: &[RowBuf],
    ) -> Self {
        let mut graph = Self {
            rounds,
            lookout,
            steps: DiGraph::new(),
            throws: Throws::default(),
            numbers: HashMap::default(),
            waiting: BinaryHeap::new(),
            lowering: None,
            drops: HashMap::default(),
        };
        for (seed, row) in seeds.iter().enumerate() {
            graph.number(row, seed, 0);
        }
        graph
    }

    /// Lowers the terms after each step. What it then finds may be no real run.
    pub fn lowering(self, lowering: &'r mut Lowering) -> Self {
        Self { lowering: Some(lowering), ..self }
    }

    /// Explores at most `most` states. Returns a run that misses the aim if there is one, or else a
    /// run that cannot be judged, or else nothing.
    pub fn find_miss(&mut self, most: usize) -> Option<Lasso<'s, 't>> {
        let tables = self.rounds.sites.tables;
        // Timers that never settle can duel, and breadth-first search would drown before the duel
        // reached the ceiling. So there, the highest term goes first.
        let unsettled = tables.model.setup().timers == Timers::Unsettled;
        let mut doubt = None;
        let mut next_look = FIRST_LOOK;
        for expanded in 1..=most {
            let Some((urgency, Reverse(state))) = self.waiting.pop() else { break };
            match self.expand(state, unsettled.then_some(urgency)) {
                Some(Outlook { has_step: false, .. }) => {
                    return Some(self.lasso(End::Stuck, state, &[]));
                }
                Some(Outlook { meets_ceiling: true, .. }) if doubt.is_none() => {
                    doubt = Some(self.lasso(End::Ceiling, state, &[]));
                }
                _ => {}
            }
            if (unsettled && doubt.is_some() && self.lowering.is_none()) || self.must_stop(expanded)
            {
                break;
            }
            if expanded == next_look {
                next_look *= 2;
                if let Some(found) = self.worst_loop().filter(|found| found.end.is_violation()) {
                    return Some(found);
                }
            }
        }
        self.worst_loop().or(doubt)
    }

    /// The shortest run to a state that breaks a property which the lookout watches.
    pub fn find_breach(mut self) -> Option<Lasso<'s, 't>> {
        for expanded in 1.. {
            let (_, Reverse(state)) = self.waiting.pop().filter(|_| !self.must_stop(expanded))?;
            let mut is_broken = false;
            self.lookout.breaches(&self.steps[state].row, |_| is_broken = true);
            if is_broken {
                return Some(self.lasso(End::Breach, state, &[]));
            }
            self.expand(state, None);
        }
        None
    }

    pub fn state_count(&self) -> u64 {
        self.steps.node_count() as u64
    }

    /// Each state that has been found, with the position of a seed that leads to it.
    pub fn states(&self) -> impl Iterator<Item = (usize, &Row)> {
        self.steps.node_weights().map(|state| (state.seed, &*state.row))
    }

    /// Once all is explored: the position of a seed that leads, with no campaign past `bound`, to
    /// where no luck can keep the run from passing the ceiling.
    pub fn hopeless_seed(&self, bound: u64) -> Option<usize> {
        let hopeless = self.throws.hopeless(&self.steps);
        let seeds = self.steps.node_indices().filter(|it| self.steps[*it].reached_by.is_none());
        let mut seen = HashSet::default();
        for seed in seeds {
            let mut waiting = vec![seed];
            while let Some(state) = waiting.pop() {
                if hopeless.contains(&state) {
                    return Some(self.steps[seed].seed);
                }
                let within = self.steps.edges(state).filter(|it| it.weight().campaign() <= bound);
                waiting.extend(within.map(|step| step.target()).filter(|next| seen.insert(*next)));
            }
        }
        None
    }

    fn must_stop(&self, expanded: usize) -> bool {
        let tables = self.rounds.sites.tables;
        if expanded.is_multiple_of(FIRST_LOOK) {
            tables.budget.check_memory();
        }
        tables.must_stop()
    }

    fn number(&mut self, row: &Row, seed: usize, urgency: u64) -> (NodeIndex, bool) {
        if let Some(known) = self.numbers.get(row) {
            return (*known, false);
        }
        let standing = self.lookout.standing(row);
        let state =
            self.steps.add_node(State { row: row.to_owned(), standing, seed, reached_by: None });
        self.numbers.insert(row.to_owned(), state);
        self.waiting.push((urgency, Reverse(state)));
        (state, true)
    }

    /// `None` for a state that has arrived.
    fn expand(&mut self, state: NodeIndex, urgency: Option<u64>) -> Option<Outlook> {
        if self.steps[state].standing == Standing::Arrived {
            return None;
        }
        let mut found = Vec::new();
        let mut note = |next: &mut Row, act| found.push((next.to_owned(), act));
        let outlook = self.rounds.successors(&self.steps[state].row, &mut note);
        let sites = self.rounds.sites;
        for (mut row, act) in found {
            let drop = self.lowering.as_mut().and_then(|lowering| lowering.lower(sites, &mut row));
            let in_flight = || sites.of(&row).map(|site| site.inbox.len() as u64).sum::<u64>();
            let urgency = match urgency {
                None => 0,
                // A fair loop delivers all that it sends, so it is sought among the quiet states.
                Some(_) if self.lowering.is_some() => u64::MAX - in_flight(),
                Some(urgency) => urgency.max(act.campaign()),
            };
            let (next, is_new) = self.number(&row, self.steps[state].seed, urgency);
            let edge = self.steps.add_edge(state, next, act);
            self.drops.extend(drop.filter(|drop| *drop > 0).map(|drop| (edge, drop)));
            if is_new {
                self.steps[next].reached_by = Some(edge);
            }
        }
        self.throws.add(&self.steps, state, &self.rounds.unfollowed, outlook.is_drawn);
        Some(outlook)
    }

    fn worst_loop(&mut self) -> Option<Lasso<'s, 't>> {
        let found = loops::worst(&self.steps, &self.throws, self.rounds)?;
        Some(self.lasso(found.end, found.entry, &found.tour))
    }

    fn lasso(&self, end: End, state: NodeIndex, cycle: &[EdgeIndex]) -> Lasso<'s, 't> {
        let earlier = |edge: &EdgeIndex| self.steps[self.steps.edge_endpoints(*edge)?.0].reached_by;
        let mut stem: Vec<_> =
            std::iter::successors(self.steps[state].reached_by, earlier).collect();
        stem.reverse();
        let mut dropped = 0;
        let mut act = |edge: &EdgeIndex| {
            let rise = self.lowering.as_ref().map(|it| Rise { from: it.floor, by: dropped });
            dropped += self.drops.get(edge).unwrap_or(&0);
            (self.steps[*edge].clone(), rise)
        };
        let mut acts = |edges: &[EdgeIndex]| edges.iter().map(&mut act).collect();
        Lasso { end, seed: self.steps[state].seed, stem: acts(&stem), cycle: acts(cycle) }
    }
}
