use std::fs;

use synod_impls::SCENARIOS;

use crate::{Ran, synod, synod_in};

fn with_script(script: &str, arguments: &str) -> Ran {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("s.scenario"), script).unwrap();
    synod_in(folder.path(), arguments)
}

#[test]
fn every_shipped_scenario_meets_its_expectations() {
    assert_eq!(
        fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/impls/scenarios")).unwrap().count(),
        SCENARIOS.len()
    );
    for (name, text) in SCENARIOS {
        let ran = synod(&format!("replay {name}"));
        assert!(text.contains("expect "));
        assert_eq!(
            ran.status,
            i32::from(text.contains("expect violation")),
            "{}{}",
            ran.out,
            ran.err
        );
    }
}

#[test]
fn an_unmet_expectation_names_its_line() {
    for (expectation, found) in [
        ("leader n3", "the leader to be n3, but it is n1"),
        ("no leader", "to be none"),
        ("log n2 x", "but it is [no-op]"),
        ("delivered n1 x", "but it is []"),
        ("decided n1 x", "but it is []"),
        ("messages 1", "but it is 8"),
        ("violation agreement", "but it is unbroken"),
    ] {
        let ran = with_script(
            &format!("algorithm raft\nTime Out N1; deliver all\nexpect {expectation}"),
            "replay s.scenario",
        );
        assert!(
            ran.status == 3 && ran.out.contains("line 3") && ran.out.contains(found),
            "{}{}",
            ran.out,
            ran.err
        );
    }
}

#[test]
fn a_wrong_step_gets_its_line_and_a_suggestion() {
    for (step, advice) in [
        ("delivr all", "line 3: unknown step: `delivr`. Did you mean `deliver`?"),
        ("crash", "line 3: write it as: crash NODE"),
        ("crash n7", "line 3: there is no n7"),
        ("request n1", "line 3: this step cannot be taken: the node turns the request away"),
        ("time out n1 electon", "Did you mean `election`?"),
        ("time out n1; deliver n2 -> n1", "These are: [RequestVote t1"),
        ("version 2", "upgrade Synod"),
    ] {
        with_script(&format!("algorithm raft\n\n{step}"), "replay s.scenario")
            .assert_refused(advice);
    }
}

#[test]
fn a_check_can_start_from_a_scenario_and_says_so() {
    let ran = with_script(
        "time out n1; deliver all; crash n2",
        "check raft --from s.scenario --commands 0 --restarts 0",
    );
    assert!(
        ran.status == 0 && ran.out.contains("only in runs that begin with the 13 given steps"),
        "{}{}",
        ran.out,
        ran.err
    );
    let ran = synod("check --from raft-election --flaw vote-not-stored --commands 0");
    assert!(
        ran.status == 1 && ran.out.contains("   4. n1's election timer fires"),
        "{}{}",
        ran.out,
        ran.err
    );
}
