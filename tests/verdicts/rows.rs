//! The verdict table's rows catch every flaw. `impls/tests/rules` checks that they hold without one.

use synod_checker::{Search, Verdict};
use synod_impls::CATALOGUE;

use crate::assert_hints_stand;

/// Each flaw, and a row that catches it. Naming the row spares searching those that do not.
const CAUGHT_BY: &[(&str, &str)] = &[
    ("ignore-accepted", "paxos + crash"),
    ("accept-keeps-promise", "paxos"),
    ("forget-on-restart", "paxos"),
    ("small-quorum", "paxos + four nodes"),
    ("stale-promise", "paxos"),
    ("skip-recovery", "multi-paxos + crash"),
    ("promise-across-snapshot", "multi-paxos + snapshots"),
    ("page-taken-for-all", "multi-paxos + pages"),
    ("loser-remembered", "multi-paxos + remembering"),
    ("vote-counted-twice", "raft + four nodes"),
    ("stale-vote", "raft + crash"),
    ("vote-not-stored", "raft + batches, restart"),
    ("truncate-always", "raft + batches"),
    ("commit-unverified", "raft + batches"),
    ("read-without-quorum", "raft + read-index"),
    ("read-before-commit", "raft + read-index"),
    ("retry-applied-twice", "raft + store"),
    ("snapshot-keeps-conflict", "raft + snapshots"),
    ("append-erases-vote", "raft + five nodes"),
    ("compacted-append-drops-log", "raft + snapshots, restart"),
    ("restart-forgets-change", "raft + growth, restart"),
    ("old-answer-frees-reads", "raft + read-index"),
    ("commit-index-falls", "raft + five nodes"),
    ("leader-never-steps-down", "raft + deaf leader"),
    ("refusal-keeps-term", "raft + crash, settled timers"),
    ("added-before-catching-up", "raft + learner out of reach"),
    ("pieces-mixed", "raft + pieces"),
    ("lease-from-answers", "raft + lease, elections"),
    ("vote-by-length", "raft + any terms"),
    ("commit-old-term", "raft + any terms"),
    ("ack-counted-twice", "raft + any terms, five nodes"),
    ("early-reconfig", "raft + any terms, early removals"),
    ("overwritten-change-stays", "raft + membership"),
    ("ack-before-sync", "raft + late writes"),
    ("commit-before-sync", "raft + late writes"),
    ("ack-before-store", "zab"),
    ("epoch-before-history", "zab"),
    ("missing-truncation", "zab + differences"),
    ("epoch-before-last-batch", "zab + differences"),
    ("nominee-keeps-epoch", "zab + differences"),
    ("late-difference-taken", "zab + differences, late answers"),
    ("snapshot-misnamed", "zab + snapshots, pipelined"),
    ("decision-not-stored", "2pc"),
    ("abort-on-timeout", "2pc"),
    ("one-round-short", "flooding"),
    ("dead-candidate", "chang-roberts + re-election"),
];

#[test]
fn every_flaw_is_caught_by_a_row() {
    let mut missed = Vec::new();
    for algorithm in CATALOGUE {
        for flaw in algorithm.flaws() {
            let (_, name) = CAUGHT_BY.iter().find(|(it, _)| *it == flaw.name).expect(flaw.name);
            let rows = algorithm.rows(Some(flaw.name)).unwrap();
            let row = rows.iter().find(|row| row.name == *name).expect(name);
            let properties = row.properties(&[]).unwrap();
            let search =
                properties.iter().map(String::as_str).fold(Search::new(), Search::property);
            let search = row.any_terms.into_iter().fold(search, Search::any_terms);
            let report = search.run(&row.spec).unwrap();
            assert_hints_stand(&report);
            if report.verdict != Verdict::Violated {
                missed.push((flaw.name, report.verdict));
            }
        }
    }
    assert_eq!(missed, []);
}

#[test]
fn what_one_row_leaves_out_another_checks() {
    for algorithm in CATALOGUE {
        let rows = algorithm.rows(None).unwrap();
        let checked: Vec<String> =
            rows.iter().flat_map(|row| row.properties(&[]).unwrap()).collect();
        for row in &rows {
            for property in row.spec.properties().iter().filter(|property| property.is_default()) {
                let is_checked = checked.iter().any(|name| name == property.name());
                assert!(is_checked, "{} of {}", property.name(), row.name);
            }
        }
    }
}

#[test]
fn a_flaw_changes_no_bound_of_a_row() {
    let raft = synod_impls::find("raft").unwrap();
    let flawed = raft.rows(Some("ack_counted_twice")).unwrap();
    for (plain, flawed) in raft.rows(None).unwrap().iter().zip(&flawed) {
        let mut setup = flawed.spec.model().setup().clone();
        assert_eq!(setup.flaw.take().as_deref(), Some("ack-counted-twice"));
        assert_eq!(setup, *plain.spec.model().setup());
    }
}
