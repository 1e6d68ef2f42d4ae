//! What production adds to Raft.

use synod_checker::Search;
use synod_impls::{LIMITS, SCENARIOS};
use synod_traces::Scenario;

use crate::{assert_all_reached, assert_holds, safety, spec};

#[test]
fn a_check_with_none_of_the_options_has_the_states_of_the_core() {
    let core = spec("raft", |setup| setup.terms(3).commands(1).restarts(0).option("noop", false));
    assert_eq!(assert_holds(&safety(), &core).states, 8886);
}

#[test]
fn with_pre_vote_a_cut_link_unseats_no_healthy_leader() {
    let without = LIMITS.iter().find(|limit| limit.name == "cut-link").unwrap().spec().unwrap();
    let with = spec("raft", |_| without.model().setup().clone().option("prevote", true));
    assert_all_reached(&assert_holds(
        &Search::new().property("leader-stays").property("pre-vote-refused"),
        &with,
    ));
}

#[test]
fn members_change_safely_from_where_it_is_most_dangerous() {
    let scenario =
        Scenario::parse(SCENARIOS.iter().find(|(name, _)| *name == "raft-two-leaders").unwrap().1)
            .unwrap();
    let spec = spec("raft", |setup| scenario.setup(setup));
    assert_all_reached(&assert_holds(
        &safety().starting_from(scenario.play(&spec).unwrap()),
        &spec,
    ));
}

#[test]
fn a_member_that_does_not_know_that_it_is_one_still_tells_its_term() {
    // n3 is added but has not heard so. It alone sees n1's second term, and then n1 is gone.
    let script = "version 1; algorithm raft; nodes 3; terms 2; restarts 1; crashes 1
        set prevote=true; set members=2; set changes=+n3
        time out n1; deliver all; request n1; deliver all among n1 n2; drop all
        crash n1; restart n1; time out n1; deliver n1 -> n3; deliver n3 -> n1
        deliver n1 -> n3 RequestVote; drop all; crash n1";
    let scenario = Scenario::parse(script).unwrap();
    let spec = spec("raft", |setup| scenario.setup(setup).commands(1));
    assert_holds(&Search::new().starting_from(scenario.play(&spec).unwrap()), &spec);
}

#[test]
fn a_joiner_in_a_later_term_tells_the_leader_so() {
    // n4 alone hears of n2's term, and does not know that it is a member. Then n2 is gone.
    let script = "version 1; algorithm raft; nodes 4; terms 2; commands 1; restarts 0; crashes 1
        set members=3; set changes=+n4
        time out n1; deliver all; request n1; deliver all among n1 n2; drop all
        time out n2; deliver n2 -> n4; drop all; crash n2";
    let scenario = Scenario::parse(script).unwrap();
    let spec = spec("raft", |setup| scenario.setup(setup));
    assert_holds(&Search::new().starting_from(scenario.play(&spec).unwrap()), &spec);
}

/// The search finds the overlap, which is the limit `drifting-clocks`. The harm lies much deeper.
#[test]
fn beyond_the_drift_that_a_lease_assumes_a_deposed_leader_returns_a_stale_read() {
    let script = "algorithm raft; network timed; delay 2; drift 50
        set ops=put,get; set reads=lease; set timeout=40-40
        time out n1; deliver all
        time out n2; deliver all among n2 n3; drop all
        request c1; deliver all among n2 n3 c1; drop all
        request c1; drop all; time out c1; deliver c1 -> n1; deliver n1 -> c1
        expect violation linearizability";
    let scenario = Scenario::parse(script).unwrap();
    scenario.play(&spec("raft", |setup| scenario.setup(setup))).unwrap();
}
