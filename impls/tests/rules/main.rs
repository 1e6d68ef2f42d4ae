//! Each algorithm's scripts, costs, simulated faults and exhaustive checks, the quickest first.
//! `just mutants` runs one of these tests against mutants of that algorithm, so a rule that none of
//! this needs shows as a survivor.

mod ring;
mod scripts;
mod store;

use synod_checker::{Report, Search, Verdict};
use synod_impls::{Algorithm, CATALOGUE, SCENARIOS, TEXTBOOK};
use synod_models::Network;
use synod_properties::{Kind, Property, Spec};
use synod_simulator::{Costs, Phase};
use synod_traces::{Run, Scenario, ScenarioError};

fn assert_holds(search: Search, spec: &Spec) -> Report {
    let report = search.run(spec).unwrap();
    assert_eq!(report.verdict, Verdict::Holds, "{report}");
    // A refuted hint costs only time, so nothing else would notice one of ours.
    assert!(report.warnings.is_empty(), "{report}");
    report
}

fn assert_reached(report: &Report, goal: &str) {
    assert_eq!(report.property(goal).unwrap().verdict, Verdict::Reached, "{report}");
}

fn assert_holds_and_reaches_all(search: Search, spec: &Spec) -> Report {
    let report = assert_holds(search, spec);
    let sometimes = report.properties.iter().filter(|property| property.kind == Kind::Sometimes);
    let verdicts: Vec<Verdict> = sometimes.map(|property| property.verdict).collect();
    assert!(!verdicts.is_empty() && verdicts.iter().all(|v| *v == Verdict::Reached), "{report}");
    report
}

fn algorithm_of(script: &str) -> &'static Algorithm {
    synod_impls::find(&Scenario::parse(script).unwrap().algorithm.unwrap()).unwrap()
}

fn play(script: &str) -> Result<Run, ScenarioError> {
    let scenario = Scenario::parse(script).unwrap();
    let algorithm = algorithm_of(script);
    scenario.play(&algorithm.spec(scenario.setup(algorithm.defaults())).unwrap())
}

fn assert_plays(script: &str) {
    play(script).unwrap_or_else(|error| panic!("{error}\n{script}"));
}

fn play_scripts(algorithm: &Algorithm) {
    let is_own = |text: &&&str| algorithm_of(text).name == algorithm.name;
    let shipped = SCENARIOS.iter().map(|(_, text)| text);
    let pinned = [scripts::SCRIPTS, scripts::REFUSALS, store::SCRIPTS].into_iter().flatten();
    for text in shipped.chain(pinned).filter(is_own) {
        assert_plays(text);
    }
    for text in scripts::REFUSALS.iter().filter(is_own) {
        let error = play(&format!("{text}; request n1")).expect_err(text);
        assert!(error.to_string().contains("turns the request away"), "{error}");
    }
}

fn assert_costs_what_the_book_says(algorithm: &Algorithm) {
    const NODES: usize = 5;
    // The differences that the notes of `TEXTBOOK` explain, for each follower.
    let more = match algorithm.name {
        "raft" | "bully" => 2.0,
        "2pc-classic" => -1.0,
        _ => 0.0,
    };
    let book = TEXTBOOK.iter().find(|book| book.algorithm == algorithm.name).unwrap();
    let costs = Costs::measure(&book.spec(NODES).unwrap()).unwrap();
    for (phase, formula, more) in
        [(Phase::ColdStart, &book.cold_start, more), (Phase::Steady, &book.steady, 0.0)]
    {
        if let Some(formula) = formula {
            let expected = (formula.value)(NODES as f64) + more * (NODES - 1) as f64;
            assert_eq!(costs.of(phase).unwrap().messages, expected, "{}", phase.name());
        }
    }
}

/// Termination alone would let a log elect anew after every command.
fn assert_a_healthy_leader_stays(algorithm: &Algorithm) {
    let calm = algorithm.defaults().network(Network::Sync).restarts(0).commands(1);
    let spec = algorithm.spec(calm).unwrap();
    if spec.property("leader-stays").is_ok() {
        let search = Search::new().property("leader-stays").property("command-delivered");
        assert_reached(&assert_holds(search, &spec), "command-delivered");
    }
}

fn check(name: &str) {
    let algorithm = synod_impls::find(name).unwrap();
    play_scripts(algorithm);
    if name == "chang-roberts" {
        ring::assert_every_order_is_tried(algorithm);
        ring::assert_a_call_alone_unseats_the_leader(algorithm);
    }
    assert_costs_what_the_book_says(algorithm);
    for nodes in [1, 2] {
        assert_holds(
            Search::new(),
            &algorithm.spec(algorithm.defaults().nodes(nodes).crashes(0)).unwrap(),
        );
    }
    assert_a_healthy_leader_stays(algorithm);
    store::assert_survives_faults(algorithm);
    let rows = algorithm.rows(None).unwrap();
    rows.iter().filter(|row| row.name != DEEP_ROW).for_each(assert_row_holds);
    let defaults = algorithm.spec(algorithm.defaults()).unwrap();
    let required = if algorithm.name == "2pc-classic" { 2 } else { 3 };
    assert!(
        ["agreement", "integrity", "termination"][..required]
            .iter()
            .all(|name| defaults.property(name).is_ok_and(Property::is_default))
    );
}

/// It alone takes a quarter of this file's time.
const DEEP_ROW: &str = "raft + any terms, no no-op";

fn assert_row_holds(row: &synod_impls::Row) {
    let properties = row.properties(&[]).unwrap();
    let search = properties.iter().map(String::as_str).fold(Search::new(), Search::property);
    let search = row.any_terms.into_iter().fold(search, Search::any_terms);
    let report = assert_holds_and_reaches_all(search, &row.spec);
    assert_eq!(report.unbounded.is_some(), row.any_terms.is_some(), "{report}");
}

#[test]
#[ignore = "takes minutes; `just test-deep` runs it"]
fn the_deep_row_holds() {
    let rows = synod_impls::all_rows().unwrap();
    assert_row_holds(rows.iter().find(|row| row.name == DEEP_ROW).unwrap());
}

#[test]
fn store() {
    store::SCRIPTS.iter().copied().for_each(assert_plays);
    store::assert_an_expired_session_gets_an_error_and_no_second_run();
    store::assert_a_client_may_give_up();
    CATALOGUE.iter().copied().for_each(store::assert_survives_faults);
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
    coordinator: "coordinator-consensus",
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
