//! Each algorithm at its defaults, with its variants and scenarios. `just mutants` runs one of these
//! tests against mutants of that algorithm, so a rule that none of this needs shows as a survivor.

use synod_checker::{Report, Search, Verdict};
use synod_impls::{CATALOGUE, SCENARIOS, VARIANTS};
use synod_properties::{Kind, Spec};
use synod_traces::Scenario;

fn assert_holds_and_reaches_all(spec: &Spec) -> Report {
    let report = Search::new().run(spec).unwrap();
    assert_eq!(report.verdict, Verdict::Holds, "{report}");
    let mut sometimes =
        report.properties.iter().filter(|property| property.kind == Kind::Sometimes).peekable();
    assert!(
        sometimes.peek().is_some()
            && sometimes.all(|property| property.verdict == Verdict::Reached),
        "{report}"
    );
    report
}

fn check(name: &str) {
    let algorithm = synod_impls::find(name).unwrap();
    let scenarios = SCENARIOS.iter().map(|(_, text)| Scenario::parse(text).unwrap());
    for scenario in
        scenarios.filter(|scenario| scenario.algorithm.as_deref() == Some(algorithm.name))
    {
        scenario.play(&algorithm.spec(scenario.setup(algorithm.defaults())).unwrap()).unwrap();
    }
    for variant in VARIANTS.iter().filter(|variant| variant.algorithm == algorithm.name) {
        assert_holds_and_reaches_all(&variant.spec().unwrap());
    }
    let report = assert_holds_and_reaches_all(&algorithm.spec(algorithm.defaults()).unwrap());
    let required = if algorithm.name == "2pc-classic" { 2 } else { 3 };
    assert!(
        ["agreement", "integrity", "termination"][..required]
            .iter()
            .all(|name| report.property(name).is_some())
    );
}

/// Each test is named like its algorithm's module.
macro_rules! tests {
    ($($module:ident: $name:literal),* $(,)?) => {
        $(#[test] fn $module() { check($name) })*

        #[test]
        fn every_algorithm_has_a_test() {
            assert!(CATALOGUE.iter().all(|algorithm| [$($name),*].contains(&algorithm.name)));
        }
    };
}

tests! {
    bully: "bully",
    chang_roberts: "chang-roberts",
    coordinator_consensus: "coordinator-consensus",
    dolev_klawe_rodeh: "dolev-klawe-rodeh",
    flooding: "flooding",
    franklin: "franklin",
    heartbeat: "heartbeat",
    multi_paxos: "multi-paxos",
    paxos: "paxos",
    raft: "raft",
    three_phase: "3pc",
    two_phase: "2pc",
    two_phase_classic: "2pc-classic",
    zab: "zab",
}
