//! The fast pass over the stable phase: it clears the seeds from which every run reaches the goal.
//!
//! It knows nothing of fairness, and works on representatives under symmetry. Both only add cycles,
//! so a seed that it clears is truly clear. The others are suspects for the exact analysis.

use fixedbitset::FixedBitSet;
use itertools::Itertools;
use synod_properties::Property;

use super::rounds::{Rounds, Standing};
use crate::sites::Sites;
use crate::store::{Expander, Outbox, StateId, Store, Watermark};
use crate::symmetry::Canon;

pub(super) struct Sweep<'s, 't> {
    pub store: Store<'s, 't>,
    workers: Vec<Worker<'s, 't>>,
    /// The states before this mark have been dealt with.
    settled: Watermark,
}

struct Worker<'s, 't> {
    rounds: Rounds<'s, 't>,
    canon: Canon<'s, 't>,
    stuck: Vec<StateId>,
    at_ceiling: Vec<StateId>,
}

impl Expander for Worker<'_, '_> {
    fn expand(&mut self, id: StateId, row: &[u32], _: u32, outbox: &mut Outbox) {
        match self.rounds.successors(row, |next, _| outbox.post_stable(id, self.canon.images(next)))
        {
            Standing::Goal | Standing::Open { at_ceiling: false } => {}
            Standing::Open { at_ceiling: true } => self.at_ceiling.push(id),
            Standing::Stuck | Standing::Panicked => self.stuck.push(id),
        }
    }
}

/// The new states from which some run may miss the goal.
pub(super) struct Suspects {
    number: Box<dyn Fn(StateId) -> Option<usize>>,
    reach_cycle_or_end: FixedBitSet,
    reach_ceiling: FixedBitSet,
}

impl Suspects {
    pub fn is_empty(&self) -> bool {
        self.reach_cycle_or_end.is_clear() && self.reach_ceiling.is_clear()
    }

    pub fn may_miss(&self, state: StateId) -> bool {
        (self.number)(state).is_some_and(|number| self.reach_cycle_or_end.contains(number))
    }

    pub fn reaches_ceiling(&self, state: StateId) -> bool {
        (self.number)(state).is_some_and(|number| self.reach_ceiling.contains(number))
    }
}

impl<'s, 't> Sweep<'s, 't> {
    pub fn new(sites: &'s Sites<'t>, goal: &'t Property) -> Self {
        let worker = |_| Worker {
            rounds: Rounds::new(sites, goal),
            canon: Canon::new(sites),
            stuck: Vec::new(),
            at_ceiling: Vec::new(),
        };
        Self {
            store: Store::new(sites, 1 + 2 * sites.node_count()),
            workers: (0..rayon::current_num_threads()).map(worker).collect(),
            settled: Watermark::START,
        }
    }

    /// Adds the rows in which these states of the adversary's phase stabilise, and returns them.
    pub fn add_seeds(
        &mut self,
        adversary: &Sites<'t>,
        rows: impl Iterator<Item = Vec<u32>>,
    ) -> Vec<Vec<u32>> {
        let worker = &mut self.workers[0];
        let seeds = rows.map(|row| {
            let mut seed = worker.rounds.seed(adversary, &row);
            worker.canon.choose(&mut seed);
            self.store.post_root(&seed);
            seed
        });
        let seeds = seeds.collect();
        self.store.take_in();
        seeds
    }

    /// Returns false when every state has been expanded.
    pub fn advance(&mut self) -> bool {
        self.store.expand_batch(&mut self.workers)
    }

    /// A state that has not been expanded yet is not a suspect.
    pub fn suspects(&self) -> Suspects {
        let now = self.store.watermark();
        let (number, count) = (self.settled.numbering(&now), self.settled.until(&now).count());
        let edges = self.store.edges().filter_map(|(from, to)| Some((number(from)?, number(to)?)));
        let sources = Sources::new(count, edges.clone());

        // Peel off the states whose successors are all peeled. What is left reaches a cycle.
        let mut unpeeled = vec![0u32; count];
        edges.for_each(|(from, _)| unpeeled[from] += 1);
        let stuck = self.workers.iter().flat_map(|worker| &worker.stuck);
        stuck.filter_map(|state| number(*state)).for_each(|state| unpeeled[state] += 1);
        let mut waiting = unpeeled.iter().positions(|successors| *successors == 0).collect_vec();
        while let Some(state) = waiting.pop() {
            for source in sources.of(state) {
                unpeeled[source] -= 1;
                waiting.extend((unpeeled[source] == 0).then_some(source));
            }
        }

        let mut reach_ceiling = FixedBitSet::with_capacity(count);
        waiting.extend(
            self.workers
                .iter()
                .flat_map(|worker| &worker.at_ceiling)
                .filter_map(|state| number(*state)),
        );
        while let Some(state) = waiting.pop() {
            if !reach_ceiling.put(state) {
                waiting.extend(sources.of(state));
            }
        }
        let reach_cycle_or_end = unpeeled.iter().positions(|successors| *successors > 0).collect();
        Suspects { number: Box::new(number), reach_cycle_or_end, reach_ceiling }
    }

    /// Forgets the steps between the states so far, once their suspects have been analysed.
    pub fn settle(&mut self) {
        self.settled = self.store.watermark();
        self.store.forget_edges();
        for worker in &mut self.workers {
            worker.stuck.clear();
            worker.at_ceiling.clear();
        }
    }
}

/// For each state, the states with a step to it.
struct Sources {
    starts: Vec<usize>,
    sources: Vec<u32>,
}

impl Sources {
    fn new(count: usize, edges: impl Iterator<Item = (usize, usize)> + Clone) -> Self {
        let mut starts = vec![0; count + 1];
        edges.clone().for_each(|(_, to)| starts[to] += 1);
        for state in 1..=count {
            starts[state] += starts[state - 1];
        }
        let mut sources = vec![0; starts[count]];
        for (from, to) in edges {
            starts[to] -= 1;
            sources[starts[to]] = from as u32;
        }
        Self { starts, sources }
    }

    fn of(&self, state: usize) -> impl Iterator<Item = usize> {
        self.sources[self.starts[state]..self.starts[state + 1]]
            .iter()
            .map(|source| *source as usize)
    }
}
