//! A hunt reports a violation only after the plain step function has confirmed it.

use std::collections::BTreeSet;

use synod::prelude::*;
use synod::{Conditions, Hunt, Trace};

use crate::toys::notes::{self, Keeper};
use crate::toys::{lease, mirror, register};
use crate::traces::assert_replays;

fn hunt() -> Hunt {
    Hunt::new().runs(1000)
}

#[track_caller]
fn caught(spec: &Spec, hunt: Hunt) -> Trace {
    let trace = hunt.run(spec).unwrap().trace.expect("no run fails");
    assert!(trace.violation.is_some());
    assert_replays(&trace, &spec.unbounded());
    trace
}

fn one_keeper() -> Setup {
    Setup::new(1, Network::Unordered)
}

#[test]
fn a_crash_keeps_any_first_part_of_the_late_writes() {
    let setup = one_keeper().restarts(1);
    let spec = notes::spec(Keeper::AtOnce, setup.clone());
    let kept = |property| {
        let stories = (0..8).map(|at| caught(&spec, hunt().seed(at * 1000).property(property)));
        stories.filter(|trace| trace.story().contains("outlasts the crash")).count()
    };
    assert_eq!(kept("never-none"), 0);
    assert!(kept("never-one") > 0 && kept("never-two") > 0);
    for keeper in [Keeper::WhenSynced, Keeper::AfterStore] {
        notes::spec(keeper, setup.clone()).assert_survives(&hunt().random_faults());
    }
}

#[test]
fn a_wipe_loses_what_was_durable_unless_the_node_is_reliable() {
    let setup = one_keeper().wipes(1);
    let trace = caught(&notes::spec(Keeper::WhenSynced, setup.clone()), hunt());
    assert!(trace.story().contains("n1 loses its disk"));
    let reliable = setup.restarts(1).reliable([NodeId::new(0)]);
    notes::spec(Keeper::AtOnce, reliable).assert_survives(&hunt());
}

#[test]
fn a_failure_that_needs_one_outcome_of_a_draw_is_found_again_by_its_seed() {
    let setup = Setup::new(3, Network::Unordered).wipes(1).reliable(NodeId::all(2));
    let spec = notes::spec(Keeper::WhenSynced, setup);
    let trace = caught(&spec, hunt());
    assert!(trace.story().contains("draws 3 of 3"));
    assert_eq!(caught(&spec, Hunt::new().seed(hunt().run(&spec).unwrap().seed)), trace);
}

#[test]
fn a_node_that_is_recovering_counts_as_down() {
    let limited = || mirror::setup().down_at_once(1);
    caught(&mirror::spec(true, mirror::setup()), hunt());
    caught(&mirror::spec(false, limited()), hunt());
    mirror::spec(true, limited()).assert_survives(&hunt());
}

#[test]
fn a_crash_that_the_limit_holds_back_comes_later() {
    let limited = mirror::spec(true, mirror::setup().down_at_once(1));
    let trace = Hunt::new().keeping_trace(true).run(&limited).unwrap().trace.unwrap();
    assert_eq!(trace.steps.iter().filter(|step| step.is_fault()).count(), 4, "{}", trace.story());
}

#[test]
fn a_read_that_begins_after_another_clients_write_must_see_it() {
    let story = caught(&register::spec(register::BACKUP), hunt().random_faults()).story();
    assert!(story.contains("returns done, then `get k` begins"), "{story}");
    register::spec(register::PRIMARY).assert_survives(&hunt().random_faults());
}

#[test]
fn a_lease_must_allow_for_the_delay_and_the_drift() {
    for (safe, unsafe_hold, drift) in [(89, 91, 0), (70, 75, 10)] {
        lease::spec(safe, drift).assert_survives(&hunt().random_faults());
        caught(&lease::spec(unsafe_hold, drift), hunt());
    }
}

#[test]
fn the_timed_network_loses_messages() {
    let arrives = |seed: &u64| {
        let hunt = Hunt::new().seed(*seed).conditions(Conditions::default().loss(0.5));
        let report = hunt.keeping_trace(true).run(&lease::spec(50, 0)).unwrap();
        report.trace.unwrap().story().contains("receives")
    };
    assert!((5..35).contains(&(0..40).filter(arrives).count()));
}

/// A trace is recorded by the plain step function, which refuses any step that it does not allow.
#[test]
fn every_simulated_run_is_a_plain_run_on_every_network() {
    for network in Network::ALL.iter().copied().chain([Network::Timed]) {
        let setup = Setup::new(3, network).crashes(1).restarts(3).wipes(2).down_at_once(2);
        let setup = if network == Network::Timed { setup.delay(20).drift(10) } else { setup };
        let spec = notes::spec(Keeper::AtOnce, setup.reliable([NodeId::new(0)]));
        let mut kinds = BTreeSet::new();
        for seed in 0..300 {
            let hunt = Hunt::new().seed(seed).random_faults().property("no-panic");
            let report = hunt.keeping_trace(true).run(&spec).unwrap();
            assert_eq!(report.violation, None);
            let kind = |step: &synod_traces::TraceStep| {
                serde_json::to_value(&step.action).unwrap()["kind"].as_str().unwrap().to_owned()
            };
            kinds.extend(report.trace.unwrap().steps.iter().map(kind));
        }
        for kind in ["synced", "persist", "wipe", "restart-blank"] {
            assert!(kinds.contains(kind), "{network}: {kinds:?}");
        }
    }
}
