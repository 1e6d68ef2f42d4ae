//! What a hunt found, as data and in words.

use std::fmt;

use itertools::Itertools;
use serde::Serialize;
use synod_models::Setup;
use synod_traces::{NodeNames, Trace, Violation};

use crate::{Conditions, Tally};

/// What a hunt found. It never says that a property holds.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct HuntReport {
    /// `violated` or `none-found`.
    pub verdict: &'static str,
    /// The protocol's name.
    pub algorithm: String,
    /// The size and faults.
    pub setup: Setup,
    /// The seed of the run that failed, or else of the first.
    pub seed: u64,
    /// How many runs were made. One that was stopped half-way does not count.
    pub runs: u64,
    /// How many of them stalled before their job was done.
    pub unfinished: u64,
    /// Why the hunt ended with no violation and runs still to make.
    pub stopped: Option<HuntStop>,
    /// The steps of all runs together.
    pub steps: u64,
    /// What the run of `seed` sent and stored.
    #[serde(flatten)]
    pub tally: Tally,
    /// That run's network.
    pub conditions: Conditions,
    /// That run's length in virtual time.
    pub simulated_seconds: f64,
    /// The real time for everything.
    pub seconds: f64,
    /// The property that broke.
    pub violation: Option<Violation>,
    /// The shrunk counterexample, or the first run if it was asked for.
    #[serde(skip)]
    pub trace: Option<Trace>,
}

/// Why a hunt ended early.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "cause", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum HuntStop {
    /// It ran out of time.
    Time,
    /// It was cancelled, as by Ctrl-C.
    Cancelled,
}

impl fmt::Display for HuntReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { tally, runs, steps, seconds, seed, .. } = self;
        writeln!(f, "{}\n", self.setup.title(&self.algorithm))?;
        writeln!(
            f,
            "Simulated {runs} run{}, {steps} steps, in {seconds:.2} s.",
            if *runs == 1 { "" } else { "s" }
        )?;
        let kinds = tally.by_kind.iter().map(|(kind, count)| format!("{count} {kind}")).join(", ");
        writeln!(
            f,
            "The run of seed {seed} took {:.3} s of virtual time, {} writes and {} messages \
             ({kinds}).",
            self.simulated_seconds, tally.writes, tally.messages
        )?;
        if self.unfinished > 0 {
            writeln!(f, "Stalled before the job was done: {} of {runs}.", self.unfinished)?;
        }
        match self.stopped {
            Some(HuntStop::Time) => writeln!(f, "Stopped early: it reached its time limit.")?,
            Some(HuntStop::Cancelled) => writeln!(f, "Stopped early: it was interrupted.")?,
            None => {}
        }
        match (&self.violation, &self.trace) {
            (None, _) => writeln!(
                f,
                "No violation found. That proves nothing: `synod check` searches every run."
            ),
            (Some(violation), Some(trace)) => {
                write!(f, "Violated: {}.\n\nCounterexample:\n{}", violation.property, trace.story())
            }
            (Some(violation), None) => writeln!(
                f,
                "{}\nThe run is too large to shrink; try fewer nodes.",
                NodeNames(&self.setup).in_text(&violation.sentence())
            ),
        }
    }
}
