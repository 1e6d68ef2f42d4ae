//! The counterexamples in `traces/saved`.

use std::path::PathBuf;

use synod_impls::{CATALOGUE, LIMITS};
use synod_models::Step;
use synod_traces::{Run, Trace, Violation};

fn path(algorithm: &str, name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "traces", "saved", &format!("{algorithm}.{name}.trace.json")]
        .iter()
        .collect()
}

pub fn bless(algorithm: &str, name: &str, trace: &Trace) {
    if std::env::var_os("SYNOD_BLESS").is_some() {
        trace.save(&path(algorithm, name)).unwrap();
    }
}

/// Each flaw and limit, with the property that it breaks.
fn expected() -> Vec<(&'static str, &'static str, &'static str)> {
    let flaws = CATALOGUE.iter().flat_map(|algorithm| {
        algorithm.flaws().into_iter().map(|flaw| (algorithm.name, flaw.name, flaw.breaks))
    });
    flaws.chain(LIMITS.iter().map(|limit| (limit.algorithm, limit.name, limit.breaks))).collect()
}

#[test]
fn every_saved_trace_replays_and_no_step_can_be_removed() {
    assert_eq!(
        std::fs::read_dir(path("", "").parent().unwrap()).unwrap().count(),
        expected().len()
    );
    let mut outdated = Vec::new();
    for (algorithm, name, breaks) in expected() {
        let trace = Trace::load(&path(algorithm, name)).unwrap();
        let spec = synod_impls::find(algorithm).unwrap().spec(trace.setup.clone()).unwrap();
        let replay = trace.replay(&spec);
        assert_eq!(replay.divergence, None, "{name}");
        let ending = |it: &Violation| (it.property.clone(), it.ending);
        let endings = [&replay.violation, &trace.violation].map(|it| it.as_ref().map(ending));
        assert_eq!(endings[0], endings[1], "{name}");
        let Some(violation) = &trace.violation else { continue };
        assert_eq!(violation.property, breaks);

        let property = spec.property(breaks).unwrap();
        let recorded = Trace::record(&spec, &replay.run, Some(property)).unwrap();
        if recorded != trace {
            bless(algorithm, name, &recorded);
            outdated.push(name);
        }
        for removed in
            0..replay.run.steps.iter().take_while(|step| **step != Step::Stabilise).count()
        {
            let mut shorter: Run = replay.run.clone();
            shorter.steps.remove(removed);
            shorter.loop_start = shorter.loop_start.map(|start| start - 1);
            assert!(
                shorter.breaks(&spec, property).is_none(),
                "{name} does not need step {}",
                removed + 1
            );
        }
    }
    assert!(outdated.is_empty(), "run this test with SYNOD_BLESS=1 to record again: {outdated:?}");
}

#[test]
fn the_correct_algorithm_breaks_nothing_on_a_flaw_s_trace() {
    for (algorithm, name, _) in expected() {
        let mut trace = Trace::load(&path(algorithm, name)).unwrap();
        if trace.setup.flaw.take().is_some() {
            let spec = synod_impls::find(algorithm).unwrap().spec(trace.setup.clone()).unwrap();
            assert_eq!(trace.replay(&spec).violation, None, "{name}");
        }
    }
}
