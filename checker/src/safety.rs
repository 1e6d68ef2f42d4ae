//! The search of the adversary's phase.

use itertools::Itertools;
use synod_models::Event;
use synod_properties::{Kind, Property};

use crate::check::Task;
use crate::judge::Judge;
use crate::sites::Sites;
use crate::sleep::Sleep;
use crate::stepper::Stepper;
use crate::store::{Expander, Outbox, StateId, Store};
use crate::symmetry::Canon;
use crate::tables::{Phase, ReactionKey};
use crate::{Reduction, Stop, growth};

/// After a violation, a search goes on for this many states, so that a small one still ends with
/// a verdict for every property.
pub(crate) const STATES_AFTER_VIOLATION: u64 = 50_000;
/// Once a search is this large or this deep, it asks whether it will ever end, and whether it should
/// start again and derive the hints that the actor does not give.
const LARGE: u64 = 30_000;
const DEEP: usize = 1000;
const BEGINNINGS_PER_BATCH: usize = 4096;

pub(crate) struct Safety<'s, 't> {
    pub task: &'s Task<'t>,
    pub sites: &'s Sites<'t>,
    pub store: Store<'s, 't>,
    /// For each property, a state that breaks it or, for `sometimes`, that reaches it.
    pub witnesses: Vec<Option<StateId>>,
    /// Why it ended early, unless a limit ended it.
    pub cut: Option<Cut>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Cut {
    Violation,
    NeedsHints,
}

struct Worker<'s, 't> {
    stepper: Stepper<'s, 't>,
    canon: Canon<'s, 't>,
    judge: Judge<'s, 't>,
    /// For each property, the answer that makes a state its witness.
    sought: Vec<bool>,
    witnesses: Vec<Option<StateId>>,
}

impl Expander for Worker<'_, '_> {
    fn expand(&mut self, id: StateId, row: &[u32], note: u32, outbox: &mut Outbox) {
        self.judge.evaluate(row, |position, is_true| {
            if is_true == self.sought[position] {
                self.witnesses[position].get_or_insert(id);
            }
        });
        self.stepper.successors(row, Sleep(note), |next, key, mut sleep| {
            let images = self.canon.images_with_sleep(next, &mut sleep);
            outbox.post(id, key, sleep.0, images);
        });
    }
}

impl<'s, 't> Safety<'s, 't> {
    pub fn search(task: &'t Task<'t>, sites: &'s Sites<'t>) -> Self {
        let width = 1 + sites.node_count();
        let witnesses = vec![None; task.properties.len()];
        let mut safety =
            Self { task, sites, store: Store::new(sites, width), witnesses, cut: None };
        let mut workers = (0..task.threads).map(|_| safety.worker()).collect_vec();
        safety.add_beginnings(&mut workers[0]);

        let (mut last_state, mut is_small) = (None, true);
        while safety.cut.is_none()
            && !sites.tables.must_stop()
            && safety.store.expand_batch(&mut workers)
        {
            let states = safety.store.state_count();
            task.budget.report("safety", states, safety.store.depth());
            if safety.collect_witnesses(&workers) {
                // A property that has its witness need not be asked again.
                workers.iter_mut().for_each(|worker| worker.judge = safety.judge());
            }
            if safety.has_violation()
                && !task.search.keep_going
                && states > *last_state.get_or_insert(states + STATES_AFTER_VIOLATION)
            {
                safety.cut = Some(Cut::Violation);
            } else if (states > LARGE || safety.store.depth() > DEEP)
                && std::mem::take(&mut is_small)
            {
                safety.take_stock();
            }
        }
        safety
    }

    fn take_stock(&mut self) {
        let (task, tables) = (self.task, self.sites.tables);
        let start =
            task.beginnings().next().filter(|_| !task.search.keep_going && !self.has_violation());
        if let Some(why) = start
            .and_then(|(_, world)| growth::diagnose(task.model(), &world, || tables.must_stop()))
        {
            task.budget.stop(Stop::Endless(why));
        } else if tables.reductions.has(Reduction::Derive)
            && !self.sites.derives
            && !tables.has_hints()
            && !self.has_violation()
        {
            self.cut = Some(Cut::NeedsHints);
        }
    }

    pub fn has_violation(&self) -> bool {
        let mut properties = self.task.properties.iter().zip(&self.witnesses);
        properties.any(|(property, witness)| property.kind() == Kind::Safety && witness.is_some())
    }

    fn worker(&self) -> Worker<'s, 't> {
        Worker {
            stepper: Stepper::new(self.sites),
            canon: Canon::new(self.sites),
            judge: self.judge(),
            sought: self
                .task
                .properties
                .iter()
                .map(|property| property.kind() == Kind::Sometimes)
                .collect(),
            witnesses: self.witnesses.clone(),
        }
    }

    fn judge(&self) -> Judge<'s, 't> {
        let is_open = |(position, property): &(usize, &Property)| {
            property.kind() != Kind::Liveness
                && !property.is_mark()
                && self.witnesses[*position].is_none()
        };
        let tables = self.sites.tables;
        Judge::new(self.sites, tables.properties.iter().enumerate().filter(is_open))
    }

    fn add_beginnings(&mut self, worker: &mut Worker) {
        let (task, tables) = (self.task, self.sites.tables);
        for batch in &task.beginnings().chunks(BEGINNINGS_PER_BATCH) {
            for (run, world) in batch {
                // The first starts ran outside the tables, and must be audited like any handler.
                for node in &task.model().blank_world(&run.opening).nodes {
                    let at = node.id.index();
                    let (local, trigger) =
                        (tables.local_id(node), tables.event_id(at, Event::Start));
                    tables
                        .reaction(at, ReactionKey { local, trigger, phase: Phase::Adversary })
                        .take();
                }
                let mut row = worker.stepper.project(&world);
                self.store.post_root(worker.canon.images(&mut row));
            }
            self.store.take_in();
            task.budget.report("safety", self.store.state_count(), 0);
            if tables.must_stop() {
                return;
            }
        }
    }

    /// Returns whether there is a new one.
    fn collect_witnesses(&mut self, workers: &[Worker]) -> bool {
        let mut is_new = false;
        for (position, witness) in
            self.witnesses.iter_mut().enumerate().filter(|(_, witness)| witness.is_none())
        {
            *witness = workers.iter().filter_map(|worker| worker.witnesses[position]).min();
            is_new |= witness.is_some();
        }
        is_new
    }
}
