//! One check from start to end: the options, the searches, the audits and the report.

use std::num::NonZero;

use synod_models::{Model, SetupError, World};
use synod_properties::{Kind, Property, Spec};
use synod_traces::{Run, Trace};

use crate::budget::Budget;
use crate::coverage::Coverage;
use crate::liveness::{self, Fate};
use crate::safety::{Cut, Safety};
use crate::sites::Sites;
use crate::tables::{Phase, Tables};
use crate::{
    CheckError, Engine, PropertyReport, Reduction, Reductions, Report, Search, Stop, Verdict,
    audit, second_opinion,
};

/// What both engines work from.
pub(crate) struct Task<'a> {
    pub spec: &'a Spec,
    pub search: &'a Search,
    pub properties: Vec<Property>,
    pub reductions: Reductions,
    pub threads: usize,
    pub budget: Budget,
}

pub(crate) fn check(spec: &Spec, search: &Search) -> Result<Report, CheckError> {
    let task = Task::new(spec, search)?;
    let mut report = task.pool()?.install(|| match search.engine {
        Engine::Native => check_natively(&task),
        Engine::Stateright => second_opinion::check(&task),
    })?;
    report
        .properties
        .retain(|property| property.name != Property::NO_PANIC || report_panics(property, search));
    let any = |verdict| report.properties.iter().any(|property| property.verdict == verdict);
    report.stopped = task.budget.stopped().cloned();
    report.verdict = match () {
        () if any(Verdict::Violated) => Verdict::Violated,
        () if any(Verdict::Incomplete) || report.stopped.is_some() => Verdict::Incomplete,
        () => Verdict::Holds,
    };
    report.seconds = task.budget.seconds();
    Ok(report)
}

/// Every check looks for panics, but says so only if it finds one or was asked.
fn report_panics(no_panic: &PropertyReport, search: &Search) -> bool {
    no_panic.verdict == Verdict::Violated
        || search.properties.iter().any(|name| synod_models::names::same(name, Property::NO_PANIC))
}

impl<'a> Task<'a> {
    pub fn new(spec: &'a Spec, search: &'a Search) -> Result<Self, CheckError> {
        let refuse = |message: String| Err(SetupError::new(message).into());
        let model = spec.model();
        model.setup().validate(Search::MAX_NODES, Search::MAX_BOUND)?;
        let threads = search
            .threads
            .unwrap_or_else(|| std::thread::available_parallelism().map_or(1, NonZero::get));
        if !(1..=Search::MAX_THREADS).contains(&threads) && search.threads.is_some() {
            return refuse(format!(
                "--threads {threads} is out of range: use 1 to {}",
                Search::MAX_THREADS
            ));
        }
        match search.start.as_ref().map(|run| run.end(model)) {
            None if model.openings().next().is_none() => {
                return refuse("the model has no opening, so it has no run".into());
            }
            Some(Err((at, why))) => {
                return refuse(format!(
                    "step {} of the run to start from cannot be taken: {why}",
                    at + 1
                ));
            }
            Some(Ok(world)) if world.stabilised => {
                return refuse(
                    "a search cannot start after the system has stabilised: choose an earlier step"
                        .into(),
                );
            }
            _ => {}
        }
        let default =
            if search.engine == Engine::Native { Reductions::ALL } else { Reductions::NONE };
        let task = Self {
            spec,
            search,
            properties: spec.select(&search.properties)?,
            reductions: search.reductions.unwrap_or(default).valid_for(model),
            threads,
            budget: Budget::new(search),
        };
        // With no state at all, everything would hold.
        if task.beginnings().next().is_none() {
            return refuse("the nodes cannot even start within the bounds: raise --terms".into());
        }
        Ok(task)
    }

    pub fn pool(&self) -> Result<rayon::ThreadPool, SetupError> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads).build();
        pool.map_err(|error| {
            SetupError::new(format!("cannot start {} threads: {error}", self.threads))
        })
    }

    pub fn model(&self) -> &'a Model {
        self.spec.model()
    }

    /// Every world that the search starts from, with the run that leads to it.
    pub fn beginnings(&self) -> Box<dyn Iterator<Item = (Run, World)> + 'a> {
        let model = self.model();
        match &self.search.start {
            Some(run) => {
                let ends = run.end(model).into_iter().flat_map(|world| model.started_from(world));
                Box::new(ends.map(|(steps, world)| {
                    (Run::new(run.opening.clone(), [&run.steps[..], &steps].concat()), world)
                }))
            }
            None => Box::new(
                model.beginnings().map(|(opening, steps, world)| (Run::new(opening, steps), world)),
            ),
        }
    }

    /// A report with no verdicts yet.
    pub fn blank_report(&self) -> Report {
        Report {
            verdict: Verdict::Incomplete,
            algorithm: self.model().name().to_owned(),
            setup: self.model().setup().clone(),
            after_steps: self.search.start.as_ref().map(|run| run.steps.len()),
            engine: self.search.engine,
            reductions: self.reductions,
            states: 0,
            configurations: 0,
            depth: 0,
            termination_states: 0,
            seconds: 0.0,
            termination_seconds: 0.0,
            stopped: None,
            assumption: None,
            properties: self
                .properties
                .iter()
                .map(|property| PropertyReport::new(property, Verdict::Incomplete))
                .collect(),
            never_handled: Vec::new(),
        }
    }

    /// The verdict `violated`, if the plain step function agrees that `run` breaks the property.
    pub fn confirm(
        &self,
        property: &Property,
        run: Option<Run>,
    ) -> Result<PropertyReport, CheckError> {
        let kept = self.search.start.as_ref().map_or(0, |run| run.steps.len());
        let shrunk = run.and_then(|run| run.shrunk(self.spec, property, kept));
        let trace = shrunk.and_then(|run| Trace::record(self.spec, &run, Some(property)).ok());
        let why = trace
            .as_ref()
            .and_then(|trace| Some(trace.violation.as_ref()?.why.clone()))
            .ok_or_else(|| {
                CheckError::Unconfirmed(format!(
                    "the search found a violation of {} that does not replay",
                    property.name()
                ))
            })?;
        Ok(PropertyReport {
            why: Some(why),
            trace,
            ..PropertyReport::new(property, Verdict::Violated)
        })
    }
}

pub(crate) fn check_natively(task: &Task) -> Result<Report, CheckError> {
    let tables = Tables::new(task.model(), &task.properties, task.reductions, &task.budget);
    with_safety(task, &tables, |safety| conclude(task, safety))
}

/// Searches the adversary's phase, as often as deriving spent messages takes.
pub(crate) fn with_safety<'t, T>(
    task: &'t Task,
    tables: &'t Tables<'t>,
    then: impl FnOnce(&Safety<'_, 't>) -> T,
) -> T {
    let mut derives =
        task.reductions.has(Reduction::Derive) && !task.reductions.has(Reduction::Spent);
    loop {
        let sites = Sites::new(tables, Phase::Adversary).deriving(derives);
        let safety = Safety::search(task, &sites);
        if safety.cut == Some(Cut::NeedsHints) {
            derives = true;
        } else if !derives || audit::derived_claims_stand(tables) {
            safety.cut.into_iter().for_each(|_| task.budget.stop(Stop::Violation));
            return then(&safety);
        }
    }
}

fn conclude<'t>(task: &'t Task, safety: &Safety<'_, 't>) -> Result<Report, CheckError> {
    let tables = safety.sites.tables;
    tables.failure()?;
    let mut report = task.blank_report();
    (report.states, report.depth) = (safety.store.state_count(), safety.store.depth());
    report.configurations = safety.store.configuration_count();

    // A false hint is the likeliest reason for a counterexample not to replay.
    let blame_hints = |error| audit::audit(tables).err().unwrap_or(error);
    for (position, property) in task.properties.iter().enumerate() {
        if let Some(state) = safety.witnesses[position].filter(|_| property.kind() == Kind::Safety)
        {
            report.properties[position] =
                task.confirm(property, safety.run_to(state)).map_err(blame_hints)?;
        }
    }
    if !safety.sites.derives {
        report.reductions = report.reductions.without(Reduction::Derive);
    }
    let safety_is_whole = task.budget.stopped().is_none() && audit::audit(tables)?;
    if safety.has_violation()
        && !task.search.keep_going
        && task.properties.iter().any(|p| p.kind() == Kind::Liveness)
    {
        task.budget.stop(Stop::Violation);
    }
    if safety_is_whole {
        check_termination(task, safety, &mut report).map_err(blame_hints)?;
    }

    let coverage = Coverage::of(tables);
    for (position, property) in task.properties.iter().enumerate() {
        let entry = &mut report.properties[position];
        let is_reached = safety.witnesses[position].is_some()
            || (property.is_mark() && coverage.has_mark(property.name()));
        entry.verdict = match property.kind() {
            Kind::Safety if safety_is_whole && entry.verdict != Verdict::Violated => Verdict::Holds,
            Kind::Sometimes if is_reached => Verdict::Reached,
            Kind::Sometimes if safety_is_whole => Verdict::Unreached,
            _ => entry.verdict,
        };
    }
    if safety_is_whole {
        report.never_handled = coverage.never_handled();
    }
    Ok(report)
}

fn check_termination<'t>(
    task: &'t Task,
    safety: &Safety<'_, 't>,
    report: &mut Report,
) -> Result<(), CheckError> {
    let tables = safety.sites.tables;
    let started = task.budget.seconds();
    for (position, goal) in task.properties.iter().enumerate() {
        if goal.kind() != Kind::Liveness || task.budget.stopped().is_some() {
            continue;
        }
        report.assumption = Some(liveness::assumption(task.model().setup()));
        let (fate, states) = liveness::search(task, safety, goal)?;
        report.termination_states += states;
        match fate {
            Fate::Reached if task.budget.stopped().is_none() && audit::audit(tables)? => {
                report.properties[position].verdict = Verdict::Holds;
            }
            Fate::Reached => {}
            Fate::Missed(run) => report.properties[position] = task.confirm(goal, Some(run))?,
            Fate::Panics(run) => {
                let no_panic = task
                    .properties
                    .iter()
                    .position(|property| property.name() == Property::NO_PANIC);
                let no_panic = no_panic.expect("every selection has it");
                report.properties[no_panic] =
                    task.confirm(&task.properties[no_panic], Some(run))?;
                report.properties[position].why =
                    Some("a handler panics after stabilising".to_owned());
            }
            Fate::Unknown(why, run) => {
                report.properties[position].why = Some(why);
                report.properties[position].trace = Trace::record(task.spec, &run, None).ok();
            }
        }
    }
    report.termination_seconds = task.budget.seconds() - started;
    Ok(())
}
