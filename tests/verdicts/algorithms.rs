//! The algorithms at set-ups beyond their defaults, where their sources make a claim.

use synod_checker::{Search, Verdict};
use synod_impls::LIMITS;
use synod_models::{Announcement, Network, Setup, Timers};
use synod_traces::{Trace, TraceEffect};

use crate::{assert_holds, safety, spec};

#[test]
fn three_phase_commit_recovers_once_every_node_is_back() {
    for (nodes, restarts) in [(1, 2), (2, 2), (2, 3)] {
        let spec = spec("3pc", |setup| setup.nodes(nodes).crashes(0).restarts(restarts));
        let report = assert_holds(&Search::new(), &spec);
        assert_eq!(report.property("total-failure").unwrap().verdict, Verdict::Reached);
    }
}

#[test]
fn three_phase_commit_stays_safe_when_some_nodes_never_come_back() {
    for (nodes, crashes, restarts) in [(2, 2, 3), (3, 2, 2)] {
        let spec = spec("3pc", |setup| setup.nodes(nodes).crashes(crashes).restarts(restarts));
        assert_holds(&safety(), &spec);
    }
}

#[test]
fn bully_keeps_every_property_through_restarts() {
    for (nodes, crashes, restarts) in [(1, 0, 2), (2, 1, 3), (3, 0, 1)] {
        let spec = spec("bully", |setup| setup.nodes(nodes).crashes(crashes).restarts(restarts));
        assert_holds(&Search::new(), &spec);
    }
}

#[test]
fn raft_splits_its_vote_for_ever_only_if_equal_timeouts_can_fire_together() {
    let search = Search::new().property("termination");
    let raft = |timers, timeout| {
        let small = |setup: Setup| setup.terms(1).commands(0).restarts(0);
        spec("raft", |setup| small(setup).timers(timers).option("timeout", timeout))
    };
    assert_holds(&search, &raft(Timers::Settled, "150-150"));
    assert_holds(&search, &raft(Timers::Random, "150-300"));

    let report = search.run(&raft(Timers::Random, "150-150")).unwrap();
    assert_eq!(report.verdict, Verdict::Violated, "{report}");
    let trace: serde_json::Value =
        serde_json::from_str(&report.trace().unwrap().to_json()).unwrap();
    assert!(trace["violation"]["terms_rise"].as_u64() > Some(0), "{report}");
}

#[test]
fn a_lease_that_would_last_no_time_is_refused() {
    let raft = synod_impls::find("raft").unwrap();
    let leasing = raft.defaults().option("ops", "get").option("reads", "lease");
    let Err(error) = raft.spec(leasing.option("lease-drift", 99)) else { panic!("it was taken") };
    assert!(error.to_string().contains("no time for a lease"), "{error}");
}

#[test]
fn cooperation_blocks_only_when_every_participant_is_in_doubt() {
    let limit = LIMITS.iter().find(|limit| limit.name == "nobody-knows").unwrap();
    let report = Search::new().property("termination").run(&limit.spec().unwrap()).unwrap();
    let mut yes_votes = 0;
    for step in &report.trace().unwrap().steps {
        for (_, effect) in step.effects_done() {
            let TraceEffect::Announce { announcement, .. } = effect else { continue };
            assert_eq!(*announcement, Announcement::Voted { yes: true });
            yes_votes += 1;
        }
    }
    assert_eq!(yes_votes, 2);
}

#[test]
fn a_heartbeat_leader_that_is_alone_commits_only_in_the_naive_design() {
    let verdict = |design: &str| {
        let pair = spec("heartbeat", |setup| setup.nodes(2).crashes(1).option("design", design));
        Search::new().property("termination").run(&pair).unwrap().verdict
    };
    assert_eq!(verdict("guarded"), Verdict::Violated);
    assert_eq!(verdict("naive"), Verdict::Holds);
}

#[test]
fn a_heartbeat_trace_that_names_no_design_replays_with_the_naive_one() {
    let naive = spec("heartbeat", |setup| setup.network(Network::Lossy).option("design", "naive"));
    let report = safety().run(&naive).unwrap();
    let mut trace: Trace = report.trace().unwrap().clone();
    trace.setup.options.remove("design");

    let spec = synod_impls::find("heartbeat").unwrap().spec(trace.setup.clone()).unwrap();
    let replay = trace.replay(&spec);
    assert_eq!(replay.divergence, None);
    assert_eq!(replay.violation, trace.violation);
}
