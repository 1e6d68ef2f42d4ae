//! Termination: from wherever the adversary can leave the system, every fair run reaches the goal.
//!
//! `rounds` says what can happen after stabilising. `sweep` explores that on all cores and clears
//! most seeds; `graph` judges the rest exactly.

mod graph;
mod rounds;
mod sweep;

use itertools::Itertools;
use synod_models::{Network, NodeId, Setup, SetupError, Step, Timers};
use synod_properties::Property;
use synod_traces::Run;

use crate::CheckError;
use crate::check::Task;
use crate::safety::Safety;
use crate::sites::Sites;
use crate::stepper::Stepper;
use crate::store::StateId;
use crate::tables::Phase;
use crate::witness::deliver_spent;
use graph::{End, Graph, Lasso};
use rounds::{Act, MOST_LONG_TIMERS, Rounds};
use sweep::Sweep;

/// Seeds are taken nearest first, in growing batches, so that a counterexample has a short stem.
const FIRST_SEEDS: usize = 4;
const MOST_SEEDS: usize = 1 << 16;
/// A batch that has this many states is searched for a violation before it ends, as it may not.
const FIRST_EARLY_LOOK: u64 = 1 << 18;
const STATES_IN_A_QUICK_ANALYSIS: usize = 1 << 16;

pub(crate) enum Fate {
    /// Nothing was found. It holds if the search was not stopped.
    Reached,
    Missed(Run),
    Panics(Run),
    /// This run could not be followed to its end, for this reason.
    Unknown(String, Run),
}

/// What a verdict on termination assumes, as the end of a sentence.
pub(crate) fn assumption(setup: &Setup) -> String {
    let timers = match (setup.network, setup.timers) {
        (Network::Sync, _) => "timers fire on time",
        (_, Timers::Unsettled) => {
            "long timers fire at any moment, unless one of the node's links has a backlog"
        }
        _ => {
            "timers fire only when nothing is in flight: the short ones, and then the oldest long one"
        }
    };
    let but = if setup.cut.is_some() { " except over the cut link" } else { "" };
    format!("the system stabilises: faults stop, every message then arrives{but}, and {timers}")
}

struct Inquiry<'s, 't> {
    safety: &'s Safety<'s, 't>,
    rounds: Rounds<'s, 't>,
    sweep: Sweep<'s, 't>,
    /// A run that cannot be judged. The search goes on, because a violation would say more.
    doubt: Option<(StateId, End)>,
}

/// Returns what became of the goal, and how many states that took.
pub(crate) fn search<'t>(
    task: &Task,
    safety: &Safety<'_, 't>,
    goal: &'t Property,
) -> Result<(Fate, u64), CheckError> {
    let tables = safety.sites.tables;
    let sites = Sites::new(tables, Phase::Stable);
    let mut inquiry = Inquiry {
        safety,
        rounds: Rounds::new(&sites, goal),
        sweep: Sweep::new(&sites, goal),
        doubt: None,
    };
    let found = inquiry.find_culprit().or(inquiry.doubt);
    tables.failure()?;
    if tables.long_timer_count() > MOST_LONG_TIMERS {
        let problem = format!(
            "termination can be checked with at most {MOST_LONG_TIMERS} kinds of long timer"
        );
        return Err(SetupError::new(problem).into());
    }
    let fate = match found.map(|(state, _)| inquiry.explain(state)) {
        Some(Some(fate)) => fate,
        Some(None) if task.budget.stopped().is_none() => {
            return Err(CheckError::Unconfirmed(format!(
                "the search found a run that misses {} but does not replay",
                goal.name()
            )));
        }
        _ => Fate::Reached,
    };
    Ok((fate, inquiry.sweep.store.state_count()))
}

impl<'s, 't> Inquiry<'s, 't> {
    /// A state of the adversary's phase from which a violation follows.
    fn find_culprit(&mut self) -> Option<(StateId, End)> {
        let (safety, tables) = (self.safety, self.safety.sites.tables);
        let unsettled = tables.model.setup().timers == Timers::Unsettled;
        let mut in_order = safety.store.in_order();
        let mut batch_size = FIRST_SEEDS;
        loop {
            let states = in_order.by_ref().take(batch_size).collect_vec();
            if states.is_empty() || tables.must_stop() {
                return None;
            }
            let before = self.sweep.store.state_count();
            let seeds = self
                .sweep
                .add_seeds(safety.sites, states.iter().map(|state| safety.store.row(*state)));
            let seeds = states.into_iter().zip(seeds).collect_vec();
            if unsettled
                && batch_size == FIRST_SEEDS
                && let found @ Some(_) = self.analyse(&seeds, STATES_IN_A_QUICK_ANALYSIS)
            {
                return found;
            }
            let mut next_look = FIRST_EARLY_LOOK;
            while !tables.must_stop() && self.sweep.advance() {
                let count = self.sweep.store.state_count();
                tables.budget.report("termination", count, safety.store.depth());
                if count - before > next_look {
                    next_look *= 4;
                    if let found @ Some(_) = self.examine(&seeds, false) {
                        return found;
                    }
                }
            }
            if let found @ Some(_) = self.examine(&seeds, !tables.must_stop()) {
                return found;
            }
            self.sweep.settle();
            batch_size = (batch_size * 2).min(MOST_SEEDS);
        }
    }

    /// Analyses the suspects among a batch of seeds: thoroughly if its sweep is over.
    fn examine(
        &mut self,
        seeds: &[(StateId, Vec<u32>)],
        thoroughly: bool,
    ) -> Option<(StateId, End)> {
        let suspects = self.sweep.suspects();
        if suspects.is_empty() {
            return None;
        }
        let swept = |(_, seed): &&(StateId, Vec<u32>)| {
            self.sweep.store.find(seed).expect("every seed was added")
        };
        if self.doubt.is_none() {
            self.doubt = seeds
                .iter()
                .find(|seed| suspects.reaches_ceiling(swept(seed)))
                .map(|(state, _)| (*state, End::Ceiling));
        }
        let seeds =
            seeds.iter().filter(|seed| suspects.may_miss(swept(seed))).cloned().collect_vec();
        let is_violation = |(_, end): &(StateId, End)| end.is_violation();
        // Most suspects are guilty, and one alone has far fewer states than all together.
        if let found @ Some(_) = self
            .analyse(&seeds[..seeds.len().min(1)], STATES_IN_A_QUICK_ANALYSIS)
            .filter(is_violation)
        {
            return found;
        }
        let found =
            self.analyse(&seeds, if thoroughly { usize::MAX } else { STATES_IN_A_QUICK_ANALYSIS });
        self.doubt = self.doubt.or(found);
        found.filter(is_violation)
    }

    fn analyse(&mut self, seeds: &[(StateId, Vec<u32>)], most: usize) -> Option<(StateId, End)> {
        let rows = seeds.iter().map(|(_, row)| row.clone()).collect_vec();
        Graph::analyse(&mut self.rounds, &rows, most).map(|lasso| (seeds[lasso.seed].0, lasso.end))
    }

    /// Finds what follows from `state` again, this time from a real world and as plain steps.
    fn explain(&mut self, state: StateId) -> Option<Fate> {
        let (adversary, sites) = (self.safety.sites, self.rounds.sites);
        let model = sites.tables.model;
        let mut run = self.safety.run_to(state)?;
        let mut world = run.end(model).ok()?;
        let seed = self.rounds.seed(adversary, &Stepper::new(adversary).project(&world));
        let Lasso { end, stem, cycle, .. } = Graph::analyse(&mut self.rounds, &[seed], usize::MAX)?;

        let plain = |act: &Act| match act {
            Act::Move(node, step) => {
                let event = sites.tables.trigger(*node, step.reaction.key.trigger).cause.event();
                Step::handle(
                    NodeId::new(*node),
                    event.expect("nothing crashes after stabilising").clone(),
                )
            }
            Act::Elapse => Step::Elapse,
        };
        for (at, step) in
            std::iter::once(Step::Stabilise).chain(stem.iter().chain(&cycle).map(plain)).enumerate()
        {
            if at == 1 + stem.len() {
                run.loop_start = Some(run.steps.len());
            }
            world = model.apply(&world, &step).ok()?.world;
            run.steps.push(step);
            run.steps.extend(deliver_spent(sites, &mut world));
        }
        Some(match end {
            End::Stuck | End::FairLoop => Fate::Missed(run),
            End::Panic => Fate::Panics(run),
            End::Ceiling => {
                let why = format!(
                    "a run goes past term {} without reaching the goal, and is not followed further",
                    self.rounds.ceiling
                );
                Fate::Unknown(why, run)
            }
            End::BusyLoop => Fate::Unknown(
                "messages can go round for ever, so that a timer or the client never gets its turn"
                    .to_owned(),
                run,
            ),
        })
    }
}
