//! The breadth-first search over zones.

use std::sync::atomic::{AtomicUsize, Ordering};

use itertools::Itertools;
use rayon::prelude::*;
use synod_properties::Kind;

use super::endless;
use super::menus::Menus;
use super::renaming::Renamer;
use super::steps::{State, ZoneStepper};
use super::store::{Added, Origin, StateId, Store};
use crate::judge::Judge;
use crate::plan::Plan;
use crate::safety::{DEEP, LARGE, STATES_AFTER_VIOLATION, table_first_starts};
use crate::{Reduction, Stop};

/// How many states are expanded between two looks at the limits.
const BATCH: usize = 4096;

pub(super) struct Exploration {
    pub store: Store,
    /// For each property, a state that breaks it or, for `sometimes`, that reaches it.
    pub witnesses: Vec<Option<StateId>>,
    pub depth: usize,
    /// Whether it ended early because it had found a violation.
    pub is_cut: bool,
}

/// Takes in the states that one thread finds.
struct Collector<'m, 't> {
    plan: &'t Plan<'t>,
    store: &'m Store,
    renamer: Renamer<'m, 't>,
    judge: Judge<'m, 't>,
    /// Each with the depth at which it was found.
    witnesses: Vec<Option<(usize, StateId)>>,
    depth: usize,
    next_level: Vec<StateId>,
}

struct Worker<'m, 't> {
    stepper: ZoneStepper<'m, 't>,
    collector: Collector<'m, 't>,
    state: State,
}

pub(super) fn explore<'t>(plan: &'t Plan<'t>, menus: &Menus<'_, 't>) -> Exploration {
    let tables = menus.sites.tables;
    let store = Store::new(plan.reductions.has(Reduction::Subsume));
    let mut workers = (0..plan.threads).map(|_| Worker::new(plan, menus, &store)).collect_vec();
    workers[0].add_beginnings(menus);

    let mut depth = 0;
    let mut last_state = None;
    let mut has_sought_growth = plan.search.keep_going;
    let mut is_cut = false;
    let mut level = next_level(&mut workers);
    'search: while !level.is_empty() {
        for batch in level.chunks(BATCH) {
            expand_all(&mut workers, batch, || tables.must_stop());
            let states = store.state_count();
            plan.budget.report("safety", states, depth);
            if store.is_full() {
                plan.budget.stop(Stop::Capacity);
            }
            if workers.iter().any(|worker| worker.collector.has_violation()) {
                let last_state = *last_state.get_or_insert(states + STATES_AFTER_VIOLATION);
                is_cut = !plan.search.keep_going && (states > last_state || depth > DEEP);
            } else if !has_sought_growth && (states > LARGE || depth > DEEP) {
                has_sought_growth = true;
                endless::stop_if_growing(plan, menus);
            }
            if is_cut || tables.must_stop() {
                break 'search;
            }
        }
        level = next_level(&mut workers);
        depth += usize::from(!level.is_empty());
    }

    let witness = |position: usize| {
        let found = workers.iter().filter_map(|worker| worker.collector.witnesses[position]);
        found.min().map(|(_, state)| state)
    };
    let witnesses = (0..plan.properties.len()).map(witness).collect();
    drop(workers);
    Exploration { store, witnesses, depth, is_cut }
}

fn next_level(workers: &mut [Worker]) -> Vec<StateId> {
    workers.iter_mut().for_each(|worker| worker.collector.depth += 1);
    workers.iter_mut().flat_map(|worker| worker.collector.next_level.drain(..)).collect()
}

fn expand_all(workers: &mut [Worker], batch: &[StateId], must_stop: impl Fn() -> bool + Sync) {
    const AT_A_TIME: usize = 32;
    let taken = AtomicUsize::new(0);
    workers.par_iter_mut().for_each(|worker| {
        while let Some(some) = batch.chunks(AT_A_TIME).nth(taken.fetch_add(1, Ordering::Relaxed))
            && !must_stop()
        {
            some.iter().for_each(|id| worker.expand(*id));
        }
    });
}

impl<'m, 't> Worker<'m, 't> {
    fn new(plan: &'t Plan<'t>, menus: &'m Menus<'m, 't>, store: &'m Store) -> Self {
        let judged = plan.properties.iter().enumerate().filter(|(_, it)| !it.is_mark());
        let collector = Collector {
            plan,
            store,
            renamer: Renamer::new(menus.sites),
            judge: Judge::new(menus.sites, judged),
            witnesses: vec![None; plan.properties.len()],
            depth: 0,
            next_level: Vec::new(),
        };
        Self { stepper: ZoneStepper::new(menus), collector, state: State::blank(menus.sites) }
    }

    fn add_beginnings(&mut self, menus: &Menus) {
        let tables = menus.sites.tables;
        let beginnings = self.collector.plan.beginnings().take_while(|_| !tables.must_stop());
        for (ordinal, (run, world)) in (0..).zip(beginnings) {
            table_first_starts(tables, &run.opening);
            let state = self.stepper.project(&world);
            self.collector.add(&state, Origin { parent: StateId::ROOT, ordinal });
        }
    }

    fn expand(&mut self, parent: StateId) {
        if !self.collector.store.load(parent, &mut self.state) {
            return;
        }
        let mut ordinal = 0;
        self.stepper.steps(&self.state, |next, _| {
            let added = self.collector.add(next, Origin { parent, ordinal });
            ordinal += 1;
            added.is_none_or(|added| !added.covers_parent)
        });
    }
}

impl Collector<'_, '_> {
    fn add(&mut self, state: &State, origin: Origin) -> Option<Added> {
        let (row, images) = self.renamer.images(state);
        let added = self.store.add(row, images, origin)?;
        self.next_level.push(added.id);
        // A property cannot see the zone.
        if added.has_new_row {
            self.judge.evaluate(row, |position, is_true| {
                if is_true == (self.plan.properties[position].kind() == Kind::Sometimes) {
                    self.witnesses[position].get_or_insert((self.depth, added.id));
                }
            });
        }
        Some(added)
    }

    fn has_violation(&self) -> bool {
        let mut properties = self.plan.properties.iter().zip(&self.witnesses);
        properties.any(|(property, witness)| witness.is_some() && property.kind() == Kind::Safety)
    }
}
