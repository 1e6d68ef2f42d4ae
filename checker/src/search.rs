//! What to check, and how.

use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use serde::Serialize;
use synod_models::SetupError;
use synod_models::names::{self, UnknownName};
use synod_properties::Spec;
use synod_traces::Run;

use crate::budget::OnProgress;
use crate::{Progress, Reductions, Report};

/// Which program does the searching.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Engine {
    /// Synod's own.
    #[default]
    Native,
    /// stateright, over the plain step function, as a second opinion on safety.
    Stateright,
}

impl FromStr for Engine {
    type Err = UnknownName;

    fn from_str(name: &str) -> Result<Self, UnknownName> {
        let choices = [("native", Self::Native), ("stateright", Self::Stateright)];
        Ok(names::find("engine", name, choices, |choice| choice.0)?.1)
    }
}

/// Why a search gave no verdict.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CheckError {
    /// The set-up or the search's options cannot be used.
    #[error(transparent)]
    Setup(#[from] SetupError),
    /// A handler gave two answers to the same question.
    #[error(
        "the actor is not deterministic: {0}. Look for a clock, a random source, shared state or the order of a HashMap"
    )]
    NotDeterministic(String),
    /// The audit refuted [`Actor::is_spent`](synod_models::Actor::is_spent).
    #[error(
        "the actor's `is_spent` is wrong: {0}. Mend it, or search without the `spent` reduction"
    )]
    FalseSpentClaim(String),
    /// The audit refuted [`Model::with_interchangeable`](synod_models::Model::with_interchangeable).
    #[error(
        "the nodes are not interchangeable: {0}. Mend the hint, or search without the `symmetry` reduction"
    )]
    FalseSymmetry(String),
    /// The plain step function does not confirm what the search found.
    #[error(
        "{0}. Either the actor or a property is not deterministic, or this is a fault in Synod"
    )]
    Unconfirmed(String),
}

impl From<UnknownName> for CheckError {
    fn from(error: UnknownName) -> Self {
        Self::Setup(error.into())
    }
}

/// An exhaustive search. By default it checks the default properties on all cores, with every
/// valid reduction, for as long as it takes and in most of the free memory.
#[derive(Clone, Default)]
pub struct Search {
    pub(crate) properties: Vec<String>,
    pub(crate) engine: Engine,
    pub(crate) reductions: Option<Reductions>,
    pub(crate) threads: Option<usize>,
    pub(crate) max_time: Option<Duration>,
    pub(crate) max_memory: Option<u64>,
    pub(crate) keep_going: bool,
    pub(crate) start: Option<Run>,
    pub(crate) cancel: Arc<AtomicBool>,
    pub(crate) on_progress: Option<OnProgress>,
}

impl Search {
    /// The most nodes that can be searched.
    pub const MAX_NODES: usize = 16;
    /// The highest value of any other bound.
    pub const MAX_BOUND: u32 = crate::allowance::MOST;
    /// The most threads.
    pub const MAX_THREADS: usize = 256;

    /// The default search.
    pub fn new() -> Self {
        Self::default()
    }

    /// Checks this property, or the group `safety` or `all`. Call it once for each.
    pub fn property(mut self, name: &str) -> Self {
        self.properties.push(name.to_owned());
        self
    }

    /// Chooses the engine.
    pub fn engine(self, engine: Engine) -> Self {
        Self { engine, ..self }
    }

    /// Uses those of these reductions that are valid for the model.
    pub fn reductions(self, reductions: Reductions) -> Self {
        Self { reductions: Some(reductions), ..self }
    }

    /// Uses this many threads.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Gives up, as incomplete, after this long.
    pub fn max_time(self, limit: Duration) -> Self {
        Self { max_time: Some(limit), ..self }
    }

    /// Gives up, as incomplete, when the whole process holds this many bytes.
    pub fn max_memory(self, bytes: u64) -> Self {
        Self { max_memory: Some(bytes), ..self }
    }

    /// Goes on after a violation until every property has its verdict, and when the states seem to
    /// have no end.
    pub fn keep_going(self, keep_going: bool) -> Self {
        Self { keep_going, ..self }
    }

    /// Searches only the runs that continue this one.
    pub fn starting_from(self, run: Run) -> Self {
        Self { start: Some(run), ..self }
    }

    /// Gives up, as incomplete, once another thread sets this flag.
    pub fn cancelled_by(self, cancel: Arc<AtomicBool>) -> Self {
        Self { cancel, ..self }
    }

    /// Calls `on_progress` many times a second.
    pub fn on_progress(self, on_progress: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        Self { on_progress: Some(Arc::new(on_progress)), ..self }
    }

    /// Runs the search.
    pub fn run(&self, spec: &Spec) -> Result<Report, CheckError> {
        crate::check::check(spec, self)
    }
}
