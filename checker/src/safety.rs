//! The search of the adversary's phase.

use itertools::Itertools;
use synod_models::Event;
use synod_properties::{Kind, Property};

use crate::Stop;
use crate::check::Task;
use crate::judge::Judge;
use crate::sites::Sites;
use crate::stepper::Stepper;
use crate::store::{Expander, Outbox, StateId, Store};
use crate::symmetry::Canon;
use crate::tables::{Phase, ReactionKey};

/// After a violation, a search goes on for this many states, so that a small one still ends with
/// a verdict for every property.
pub(crate) const STATES_AFTER_VIOLATION: u64 = 50_000;
const BEGINNINGS_PER_BATCH: usize = 4096;

pub(crate) struct Safety<'s, 't> {
    pub task: &'s Task<'t>,
    pub sites: &'s Sites<'t>,
    pub store: Store<'s, 't>,
    /// For each property, a state that breaks it or, for `sometimes`, that reaches it.
    pub witnesses: Vec<Option<StateId>>,
}

struct Worker<'s, 't> {
    stepper: Stepper<'s, 't>,
    canon: Canon<'s, 't>,
    judge: Judge<'s, 't>,
    /// For each property, the answer that makes a state its witness.
    sought: Vec<bool>,
    witnesses: Vec<Option<StateId>>,
    next: Vec<u32>,
}

impl Expander for Worker<'_, '_> {
    fn expand(&mut self, id: StateId, row: &[u32], outbox: &mut Outbox) {
        self.judge.evaluate(row, |position, is_true| {
            if is_true == self.sought[position] {
                self.witnesses[position].get_or_insert(id);
            }
        });
        self.stepper
            .successors(row, &mut self.next, |next| outbox.post(id, self.canon.images(next)));
    }
}

impl<'s, 't> Safety<'s, 't> {
    pub fn search(task: &'t Task<'t>, sites: &'s Sites<'t>) -> Self {
        let width = 1 + sites.node_count();
        let witnesses = vec![None; task.properties.len()];
        let mut safety = Self { task, sites, store: Store::new(sites, width), witnesses };
        let mut workers = (0..task.threads).map(|_| safety.worker()).collect_vec();
        safety.add_beginnings(&mut workers[0]);

        let mut last_state = None;
        while !sites.tables.must_stop() && safety.store.expand_batch(&mut workers) {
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
                task.budget.stop(Stop::Violation);
            }
        }
        safety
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
            next: vec![0; 1 + self.sites.node_count()],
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
