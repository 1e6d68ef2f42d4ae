//! What deepening found.

use std::cmp::Reverse;
use std::fmt;
use std::time::Duration;

use itertools::Itertools;
use serde::Serialize;
use synod_models::{AnyTerms, Setup};
use synod_properties::{Kind, Property};
use synod_simulator::HuntReport;
use synod_traces::Trace;

use super::bounds::Bounds;
use crate::report::{RESTS_ON_VIEW, bounds_in_words, grouped, left_out_in_words};
use crate::{Report, Verdict};

/// How many set-ups are printed for each list of properties.
const MOST_PRINTED: usize = 8;

/// What [`Search::deepen`](crate::Search::deepen) found. It prints as the largest set-ups that
/// hold, or as the story of a counterexample.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct DeepenReport {
    /// `Violated` if a run breaks a property. `Incomplete` if no set-up was searched to its end, if
    /// one is `undecided`, or after Ctrl-C. Otherwise `Holds`, which speaks only of `reached`.
    pub verdict: Verdict,
    /// The protocol's name.
    pub algorithm: String,
    /// Where it began.
    pub from: Setup,
    /// The largest set-ups that hold, those with most states first. One is left out if another
    /// has as much of every bound and holds for the same properties.
    pub reached: Vec<Reached>,
    /// The violation that ended it.
    pub violation: Option<Breach>,
    /// The searches that had time enough and still gave no verdict, as when terms rise for ever.
    pub undecided: Vec<Report>,
    /// The `sometimes` properties that no search reached.
    pub unreached: Vec<String>,
    /// As [`Report::left_out`].
    pub left_out: Vec<String>,
    /// What the verdicts on goals assume, if there are any.
    pub assumption: Option<String>,
    /// The hints that were refuted. The verdicts do not rest on them.
    pub warnings: Vec<String>,
    /// Whether there are foreign nodes, so that the verdicts rest on their view.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub rests_on_view: bool,
    /// How many searches ran to their end.
    pub searches: u64,
    /// How many random runs were made of larger set-ups. They prove nothing.
    pub simulated_runs: u64,
    /// The time for everything.
    pub seconds: f64,
    /// The `sometimes` properties that some search reached.
    #[serde(skip)]
    seen: Vec<String>,
}

/// A set-up that was searched to its end.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Reached {
    /// Its bounds.
    #[serde(flatten)]
    pub setup: Setup,
    /// If it holds for any number of terms, what is limited instead.
    pub unbounded: Option<AnyTerms>,
    /// As [`Report::writes_later`].
    pub writes_later: bool,
    /// The properties that hold there. Nothing is said of any other.
    pub properties: Vec<String>,
    /// The states that it took, those for goals included.
    pub states: u64,
}

/// A run that breaks a property.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Breach {
    /// The property's name.
    pub property: String,
    /// What went wrong.
    pub why: String,
    /// The bounds of the run.
    pub setup: Setup,
    /// Whether a random run found it, and not a search.
    pub simulated: bool,
    /// The shrunk run, unless it is too long to record.
    #[serde(skip)]
    pub trace: Option<Trace>,
}

impl Reached {
    fn covers(&self, other: &Self) -> bool {
        let is_larger = match (self.unbounded, other.unbounded) {
            (None, None) => Bounds::of(&other.setup).are_within(Bounds::of(&self.setup)),
            (Some(own), Some(its)) => {
                self.setup.nodes >= other.setup.nodes && own.entries >= its.entries
            }
            // A bounded run may have longer logs, so neither includes the other.
            _ => false,
        };
        is_larger && other.properties.iter().all(|name| self.properties.contains(name))
    }

    fn bounds(&self) -> String {
        bounds_in_words(&self.setup, self.unbounded, self.writes_later)
    }
}

impl DeepenReport {
    /// The counterexample, or else a run that a search could not follow to its end.
    pub fn trace(&self) -> Option<&Trace> {
        match &self.violation {
            Some(breach) => breach.trace.as_ref(),
            None => self.undecided.iter().find_map(Report::trace),
        }
    }

    pub(super) fn new(algorithm: &str, from: &Setup, left_out: Vec<String>) -> Self {
        Self {
            verdict: Verdict::Incomplete,
            algorithm: algorithm.to_owned(),
            from: from.clone(),
            reached: Vec::new(),
            violation: None,
            undecided: Vec::new(),
            unreached: Vec::new(),
            left_out,
            assumption: None,
            warnings: Vec::new(),
            rests_on_view: false,
            searches: 0,
            simulated_runs: 0,
            seconds: 0.0,
            seen: Vec::new(),
        }
    }

    pub(super) fn add_search(&mut self, report: Report) {
        self.searches += 1;
        self.rests_on_view |= report.view_audit.is_some();
        self.warnings.extend(report.warnings.iter().cloned());
        self.assumption = self.assumption.take().or(report.assumption.clone());
        for property in report.properties.iter().filter(|found| found.kind == Kind::Sometimes) {
            match property.verdict {
                Verdict::Reached => self.seen.push(property.name.clone()),
                _ => self.unreached.push(property.name.clone()),
            }
        }
        match report.verdict {
            Verdict::Holds => self.add_reached(report),
            Verdict::Violated => {
                let trace = report.trace().expect("a violation has a trace");
                let violation = trace.violation.clone().expect("that trace names it");
                self.violation = Some(Breach {
                    property: violation.property,
                    why: violation.why,
                    setup: trace.setup.clone(),
                    simulated: false,
                    trace: Some(trace.clone()),
                });
            }
            _ => self.undecided.push(report),
        }
    }

    fn add_reached(&mut self, report: Report) {
        let held = report.properties.into_iter().filter(|found| found.verdict == Verdict::Holds);
        let new = Reached {
            setup: report.setup,
            unbounded: report.unbounded,
            writes_later: report.writes_later,
            properties: held.map(|property| property.name).collect(),
            states: report.states + report.termination_states,
        };
        if !self.reached.iter().any(|old| old.covers(&new)) {
            self.reached.retain(|old| !new.covers(old));
            self.reached.push(new);
        }
    }

    pub(super) fn add_simulation(&mut self, hunt: HuntReport) {
        self.simulated_runs += hunt.runs;
        self.violation = hunt.violation.map(|violation| Breach {
            property: violation.property,
            why: violation.why,
            setup: hunt.setup,
            simulated: true,
            trace: hunt.trace,
        });
    }

    pub(super) fn concluded(mut self, was_cancelled: bool, elapsed: Duration) -> Self {
        self.reached.sort_by_key(|reached| Reverse(reached.states));
        self.warnings = self.warnings.into_iter().unique().collect();
        let is_unseen = |name: &String| !self.seen.contains(name);
        self.unreached = self.unreached.into_iter().unique().filter(is_unseen).collect();
        self.seconds = elapsed.as_secs_f64();
        self.verdict = if self.violation.is_some() {
            Verdict::Violated
        } else if was_cancelled || self.reached.is_empty() || !self.undecided.is_empty() {
            Verdict::Incomplete
        } else {
            Verdict::Holds
        };
        self
    }

    fn write_reached(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lists = self.reached.iter().map(|reached| &reached.properties).unique();
        for properties in lists.sorted_by_key(|properties| Reverse(properties.len())) {
            // Every check looks for panics, so that is said only if there is nothing else to say.
            let is_shown = |name: &&String| *name != Property::NO_PANIC || properties.len() == 1;
            writeln!(f, "Checked for {}:", properties.iter().filter(is_shown).join(", "))?;
            let mut setups = self.reached.iter().filter(|other| other.properties == *properties);
            for reached in setups.by_ref().take(MOST_PRINTED) {
                writeln!(f, "  {:>11} states  {}", grouped(reached.states), reached.bounds())?;
            }
            match setups.count() {
                0 => writeln!(f)?,
                more => writeln!(f, "  and {more} more with fewer states\n")?,
            }
        }
        if let Some(assumption) = &self.assumption {
            writeln!(f, "Termination assumes that {assumption}.")?;
        }
        if self.rests_on_view {
            writeln!(f, "{RESTS_ON_VIEW}")?;
        }
        if !self.unreached.is_empty() {
            writeln!(f, "Never reached: {}.", self.unreached.join(", "))?;
        }
        Ok(())
    }

    fn write_undecided(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.undecided.first() {
            Some(report) => write!(f, "Incomplete: a search gave no verdict.\n\n{report}"),
            None if self.reached.is_empty() => {
                writeln!(f, "Incomplete: not even the first set-up was searched to its end.")
            }
            None => writeln!(f, "Incomplete: it was interrupted. The set-ups above hold."),
        }
    }
}

impl fmt::Display for DeepenReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "Deepening {}\n", self.from.title(&self.algorithm))?;
        if self.violation.is_none() {
            self.write_reached(f)?;
        }
        if !self.left_out.is_empty() {
            writeln!(f, "{}", left_out_in_words(&self.left_out))?;
        }
        for warning in &self.warnings {
            writeln!(f, "Warning: {warning}.")?;
        }
        writeln!(
            f,
            "In {:.1} s: {} searched, and {} simulated beyond them.",
            self.seconds,
            counted(self.searches, "set-up"),
            counted(self.simulated_runs, "run")
        )?;
        match &self.violation {
            Some(breach) => write!(f, "{breach}"),
            None if self.verdict == Verdict::Holds => {
                writeln!(f, "Holds for the set-ups above. Nothing is proved for larger ones.")
            }
            None => self.write_undecided(f),
        }
    }
}

impl fmt::Display for Breach {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let how = if self.simulated { "a simulation" } else { "the search" };
        writeln!(f, "Violated: {}. Found by {how} of {}.", self.property, self.setup)?;
        match &self.trace {
            Some(trace) => write!(f, "\nCounterexample:\n{}", trace.story()),
            None => writeln!(f, "The run is too long to show: {}.", self.why),
        }
    }
}

fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(count), if count == 1 { "" } else { "s" })
}
