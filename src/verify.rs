//! Checking a spec from a test.

use std::path::PathBuf;

use synod_checker::{Report, Search, Verdict};
use synod_properties::Spec;
use synod_simulator::{Hunt, HuntReport};
use synod_traces::Trace;

/// Assertions on a [`Spec`]. A failure prints the story of the run, saves its trace under
/// `target/synod`, and prints the command that opens it.
///
/// With the feature `explorer` and `SYNOD_EXPLORE=1` in the environment, a failure opens the live
/// explorer on that trace, and waits.
pub trait Verify: sealed::Sealed {
    /// Searches every run, and panics unless every property holds and every `sometimes` property is
    /// reached.
    fn assert_holds(&self) -> Report;

    /// The same with a search of your own, such as one with a time limit.
    fn assert_holds_with(&self, search: &Search) -> Report;

    /// Searches every run, and panics unless this property is violated. Returns the counterexample.
    fn assert_violates(&self, property: &str) -> Trace;

    /// The same with a search of your own, such as one with a time limit.
    fn assert_violates_with(&self, property: &str, search: &Search) -> Trace;

    /// Simulates, and panics if a run breaks a property.
    fn assert_survives(&self, hunt: &Hunt) -> HuntReport;

    /// Serves the explorer for this protocol, and opens it in the browser, until the process ends.
    #[cfg(feature = "explorer")]
    fn explore(&self) -> std::io::Result<()>;
}

mod sealed {
    pub trait Sealed {}
    impl Sealed for synod_properties::Spec {}
}

impl Verify for Spec {
    #[track_caller]
    fn assert_holds(&self) -> Report {
        self.assert_holds_with(&Search::new())
    }

    #[track_caller]
    fn assert_holds_with(&self, search: &Search) -> Report {
        let report = or_panic(search.run(self));
        if report.verdict != Verdict::Holds {
            fail(self, &report.to_string(), report.trace());
        }
        if let Some(unreached) =
            report.properties.iter().find(|property| property.verdict == Verdict::Unreached)
        {
            panic!(
                "\n{report}\nNo run reaches {}, so the check may have tested less than it \
                 should.\n",
                unreached.name
            );
        }
        report
    }

    #[track_caller]
    fn assert_violates(&self, property: &str) -> Trace {
        self.assert_violates_with(property, &Search::new())
    }

    #[track_caller]
    fn assert_violates_with(&self, property: &str, search: &Search) -> Trace {
        let name = or_panic(self.property(property)).name();
        let report = or_panic(search.clone().property(name).run(self));
        match report
            .property(name)
            .filter(|found| found.verdict == Verdict::Violated)
            .and_then(|found| found.trace.clone())
        {
            Some(trace) => trace,
            None => panic!("\n{report}\nThe test expects {name} to be violated.\n"),
        }
    }

    #[track_caller]
    fn assert_survives(&self, hunt: &Hunt) -> HuntReport {
        let report = or_panic(hunt.run(self));
        if report.violation.is_some() {
            fail(self, &report.to_string(), report.trace.as_ref());
        }
        report
    }

    #[cfg(feature = "explorer")]
    fn explore(&self) -> std::io::Result<()> {
        serve(synod_explorer::Explorer::new(self.clone()))
    }
}

#[track_caller]
fn or_panic<T>(result: Result<T, impl std::fmt::Display>) -> T {
    match result {
        Ok(value) => value,
        Err(error) => panic!("{error}"),
    }
}

#[track_caller]
fn fail(spec: &Spec, report: &str, trace: Option<&Trace>) -> ! {
    let Some(trace) = trace else { panic!("\n{report}") };
    let path = trace_path(spec.model().name());
    let saved =
        path.parent().map_or(Ok(()), std::fs::create_dir_all).map_err(|error| error.to_string());
    let advice = match saved.and_then(|()| trace.save(&path).map_err(|error| error.to_string())) {
        Ok(()) => format!("To step through it: synod explore \"{}\"", path.display()),
        Err(error) => format!("The trace was not saved: {error}"),
    };
    let wants_explorer =
        std::env::var_os("SYNOD_EXPLORE").is_some_and(|value| !value.is_empty() && value != "0");
    #[cfg(feature = "explorer")]
    if wants_explorer {
        or_panic(serve(or_panic(
            synod_explorer::Explorer::new(spec.clone()).showing(trace.clone()),
        )));
    }
    let live = match (cfg!(feature = "explorer"), wants_explorer) {
        (true, _) => "To branch from it too, run this test with SYNOD_EXPLORE=1.",
        (false, false) => {
            "To branch from it too, turn on synod's feature `explorer` and run this test with \
             SYNOD_EXPLORE=1."
        }
        (false, true) => "SYNOD_EXPLORE needs synod's feature `explorer`.",
    };
    panic!("\n{report}\n{advice}\n{live}\n")
}

/// Named for the test too, since tests of one protocol run side by side.
fn trace_path(protocol: &str) -> PathBuf {
    let name = format!("{protocol}.{}", std::thread::current().name().unwrap_or("main"));
    let name: String = name
        .chars()
        .take(150)
        .map(|c| if c.is_ascii_alphanumeric() || "._".contains(c) { c } else { '-' })
        .collect();
    // Cargo puts this file at the top of its target folder, wherever that is.
    let program = std::env::current_exe().unwrap_or_default();
    let target = program.ancestors().find(|folder| folder.join("CACHEDIR.TAG").exists());
    target.map_or_else(std::env::temp_dir, PathBuf::from).join("synod").join(name + ".trace.json")
}

#[cfg(feature = "explorer")]
fn serve(explorer: synod_explorer::Explorer) -> std::io::Result<()> {
    use std::io::Write;

    let server = explorer.listen(0)?;
    // A test harness holds back what `eprintln!` prints, but not this.
    writeln!(std::io::stderr(), "The explorer is at {} until Ctrl-C.", server.url())?;
    server.open_browser();
    server.run()
}
