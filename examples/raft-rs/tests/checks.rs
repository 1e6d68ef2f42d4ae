//! What Synod finds in raft-rs. `plain.rs` shows each counterexample again without it.

use check_raft_rs::{Host, ReadingHost, Sending};
use synod::AnyTerms;
use synod::foreign::ForeignLog;
use synod::prelude::*;

fn lossy() -> Setup {
    Setup::new(3, Network::Lossy)
}

fn assert_holds(setup: Setup, search: Search) -> synod::Report {
    let report = Host::default().spec("raft-rs", setup).assert_holds_with(&search);
    assert!(report.warnings.is_empty(), "{report}");
    println!("{report}");
    report
}

fn safety() -> Search {
    Search::new().property("safety")
}

#[test]
fn it_is_safe_with_a_command_and_a_restart() {
    assert_holds(lossy().terms(2).commands(1).restarts(1), safety());
}

#[test]
#[ignore = "takes most of a minute"]
fn it_is_safe_with_two_commands_and_a_restart() {
    assert_holds(lossy().terms(2).commands(2).restarts(1), safety());
}

#[test]
fn it_is_safe_for_any_number_of_terms_with_one_entry() {
    let report = assert_holds(lossy().terms(2), safety().any_terms(AnyTerms::new().entries(1)));
    assert!(report.unbounded.is_some(), "{report}");
}

#[test]
fn it_terminates_with_random_timeouts() {
    assert_holds(lossy().terms(2).timers(Timers::Random), Search::new());
}

#[test]
fn and_not_if_one_node_always_times_out_first() {
    let trace = Host::default().spec("raft-rs", lossy().terms(2)).assert_violates("termination");
    println!("{}", trace.story());
    assert!(trace.violation.unwrap().terms_rise.is_some());
}

#[test]
fn a_repeated_read_request_makes_a_later_read_stale() {
    let story = ReadingHost::register(lossy().terms(2)).assert_violates("linearizability").story();
    println!("{story}");
    assert_eq!(story.matches("receives MsgReadIndex t0 [first-read]").count(), 2);
}

#[test]
fn pre_vote_with_priorities_panics() {
    let host = Host { pre_vote: true, priorities: true, ..Host::default() };
    let story = host.spec("raft-rs", lossy().terms(1)).assert_violates("no-panic").story();
    println!("{story}");
    assert!(story.contains("term should be set when sending MsgRequestPreVoteResponse"));

    for host in
        [Host { pre_vote: true, ..Host::default() }, Host { priorities: true, ..Host::default() }]
    {
        host.spec("raft-rs", lossy().terms(1)).assert_holds_with(&safety());
    }
}

#[test]
fn a_host_that_sends_before_it_stores_elects_two_leaders() {
    let host = Host { sending: Sending::BeforeStoring, ..Host::default() };
    let trace =
        host.spec("raft-rs", lossy().terms(1).restarts(1)).assert_violates("election-safety");
    println!("{}", trace.story());
}
