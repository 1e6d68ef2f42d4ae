//! Real model checks of every flaw and limit. `impls/tests` has those of the defaults.
//!
//! With `SYNOD_BLESS=1`, the counterexamples that they find replace those in `traces/saved`.

mod algorithms;
mod any_terms;
mod deepen;
mod properties;
mod released;
mod rows;
mod saved;
mod service;

use synod_checker::{Engine, Reductions, Report, Search, Verdict};
use synod_impls::{Algorithm, CATALOGUE, Flaw, LIMITS, Row, Settings};
use synod_models::{Network, Setup};
use synod_properties::{Kind, Spec};

fn spec(algorithm: &str, change: impl FnOnce(Setup) -> Setup) -> Spec {
    let algorithm = synod_impls::find(algorithm).unwrap();
    algorithm.spec(change(algorithm.defaults())).unwrap()
}

fn flawed(algorithm: &str, flaw: &str) -> Spec {
    let mut settings = Settings::default();
    settings.flaw = Some(flaw.to_owned());
    synod_impls::find(algorithm).unwrap().configure(&settings).unwrap()
}

fn safety() -> Search {
    Search::new().property("safety")
}

#[track_caller]
fn assert_holds(search: &Search, spec: &Spec) -> Report {
    let report = search.run(spec).unwrap();
    assert_eq!(report.verdict, Verdict::Holds, "{report}");
    assert_hints_stand(&report);
    report
}

/// A refuted hint costs only time, so nothing else would notice one of ours.
#[track_caller]
fn assert_hints_stand(report: &Report) {
    assert!(report.warnings.is_empty(), "{report}");
}

#[track_caller]
fn assert_all_reached(report: &Report) {
    let mut sometimes =
        report.properties.iter().filter(|property| property.kind == Kind::Sometimes).peekable();
    assert!(
        sometimes.peek().is_some()
            && sometimes.all(|property| property.verdict == Verdict::Reached),
        "{report}"
    );
}

/// Each of these is slow to find. `saved` replays their counterexamples all the same.
const SLOW_TO_FIND: [&str; 3] =
    ["early-reconfig", "epoch-before-history", "old-answer-frees-reads"];
/// Without any of these, its set-up takes minutes to search to the end.
const SLOW_TO_CLEAR: [&str; 3] = ["commit-old-term", "ack-counted-twice", "epoch-before-history"];

/// Each flaw with its algorithm: those that are listed, or else those that are not.
fn flaws(list: &[&str], listed: bool) -> Vec<(&'static Algorithm, &'static Flaw)> {
    let of = |algorithm: &&'static Algorithm| {
        let algorithm = *algorithm;
        algorithm.flaws().into_iter().map(move |flaw| (algorithm, flaw))
    };
    CATALOGUE.iter().flat_map(of).filter(|(_, flaw)| list.contains(&flaw.name) == listed).collect()
}

fn for_flaw(flaw: &Flaw) -> Search {
    safety().property(flaw.breaks)
}

fn assert_found((algorithm, flaw): (&Algorithm, &Flaw)) {
    let spec = flawed(algorithm.name, flaw.name);
    let search = if flaw.breaks == "majority-progress" { for_flaw(flaw) } else { Search::new() };
    let report = search.run(&spec).unwrap();
    let broken = report.property(flaw.breaks).unwrap();
    assert_eq!(broken.verdict, Verdict::Violated, "{report}");
    assert_hints_stand(&report);
    saved::bless(algorithm.name, flaw.name, broken.trace.as_ref().unwrap());
}

fn assert_correct_twin_holds((algorithm, flaw): (&Algorithm, &Flaw)) {
    let mut setup = flawed(algorithm.name, flaw.name).model().setup().clone();
    setup.flaw = None;
    // `just check-deep` adds termination where the flaw is not about it.
    let search = for_flaw(flaw);
    // `impls/tests/rules` checks the rows.
    let is_same = |row: &Row| {
        row.spec.model().setup().clone().timers(setup.timers) == setup
            && row.properties(&[]).unwrap().iter().any(|name| name == flaw.breaks)
    };
    if !algorithm.rows(None).unwrap().iter().any(is_same) {
        assert_holds(&search, &algorithm.spec(setup).unwrap());
    }
}

#[test]
fn every_flaw_is_found() {
    flaws(&SLOW_TO_FIND, false).into_iter().for_each(assert_found);
}

#[test]
#[ignore = "takes minutes: `just test-deep`"]
fn every_flaw_that_is_slow_to_find_is_found() {
    flaws(&SLOW_TO_FIND, true).into_iter().for_each(assert_found);
}

#[test]
fn the_correct_algorithm_holds_at_a_flaw_s_set_up() {
    flaws(&SLOW_TO_CLEAR, false).into_iter().for_each(assert_correct_twin_holds);
}

#[test]
#[ignore = "takes minutes: `just test-deep`"]
fn the_correct_algorithm_holds_at_the_largest_set_ups_of_flaws() {
    flaws(&SLOW_TO_CLEAR, true).into_iter().for_each(assert_correct_twin_holds);
}

#[test]
fn members_that_are_not_the_log_s_do_harm_on_four_nodes() {
    let mut setup = flawed("raft", "overwritten-change-stays").model().setup().clone();
    setup = setup.nodes(4).terms(3).commands(2).option("changes", "-n3,-n4");
    let hunt = synod::Hunt::new().random_faults().runs(100_000).property("leader-completeness");
    assert!(hunt.run(&spec("raft", |_| setup)).unwrap().violation.is_some());
}

#[test]
fn every_limit_shows() {
    for limit in LIMITS {
        let spec = limit.spec().unwrap();
        let report = Search::new().property(limit.breaks).run(&spec).unwrap();
        assert_eq!(report.verdict, Verdict::Violated, "{report}");
        assert_hints_stand(&report);
        saved::bless(limit.algorithm, limit.name, report.trace().unwrap());
        if limit.breaks == "termination" {
            assert_holds(&safety(), &spec);
        }
    }
}

#[test]
fn two_phase_has_the_state_counts_that_tlc_gives() {
    for (nodes, states) in [(4, 288), (6, 8832)] {
        for engine in [Engine::Native, Engine::Stateright] {
            let search = safety().engine(engine).reductions(Reductions::NONE);
            assert_eq!(
                assert_holds(&search, &spec("2pc-classic", |setup| setup.nodes(nodes))).states,
                states
            );
        }
    }
}

#[test]
fn stateright_agrees_on_every_algorithm() {
    for algorithm in CATALOGUE {
        let small = |mut setup: Setup| {
            setup.terms = setup.terms.map(|_| if algorithm.name == "paxos" { 2 } else { 1 });
            (setup.commands, setup.crashes) = (setup.commands.min(1), setup.crashes.min(1));
            setup.nodes(3).restarts(0)
        };
        let two_with_restart = |setup: Setup| small(setup).nodes(2).restarts(1);
        for spec in [spec(algorithm.name, small), spec(algorithm.name, two_with_restart)] {
            let run = |search: Search| search.keep_going(true).run(&spec).unwrap();
            let verdicts = |report: &Report| {
                report.properties.iter().map(|property| property.verdict).collect::<Vec<_>>()
            };
            let theirs = run(safety().engine(Engine::Stateright));
            let (plain, reduced) = (run(safety().reductions(Reductions::NONE)), run(safety()));
            assert_eq!(
                (plain.states, plain.configurations),
                (theirs.states, theirs.configurations),
                "{theirs}"
            );
            assert_eq!(
                [verdicts(&plain), verdicts(&reduced)],
                [verdicts(&theirs), verdicts(&theirs)],
                "{theirs}"
            );
        }
    }
}

#[test]
fn figure_8_needs_four_terms_and_counting_a_vote_twice_needs_four_nodes() {
    let smaller = |flaw, change: fn(Setup) -> Setup| {
        spec("raft", |_| change(flawed("raft", flaw).model().setup().clone()))
    };
    assert_holds(&safety(), &smaller("commit-old-term", |setup| setup.terms(3)));
    assert_holds(&safety(), &smaller("vote-counted-twice", |setup| setup.nodes(3)));
}

#[test]
fn paxos_holds_on_five_nodes() {
    assert_holds(&safety(), &spec("paxos", |setup| setup.nodes(5).terms(2)));
}

#[test]
fn the_logs_terminate_with_one_node_gone() {
    for algorithm in ["multi-paxos", "raft", "zab"] {
        assert_holds(
            &Search::new(),
            &spec(algorithm, |setup| setup.crashes(1).restarts(0).commands(1)),
        );
    }
}

#[test]
fn zab_needs_links_that_keep_order() {
    let unordered = spec("zab", |setup| setup.network(Network::Unordered).terms(1).restarts(0));
    assert_eq!(safety().run(&unordered).unwrap().verdict, Verdict::Violated);
}

#[test]
fn the_ring_survives_two_crashes() {
    assert_holds(&Search::new(), &spec("chang-roberts", |setup| setup.nodes(4).crashes(2)));
}
