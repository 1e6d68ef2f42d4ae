//! A ring that a person can watch.

use std::time::{Duration, Instant};

use crate::guards::assert_refused;
use crate::harness::{Cluster, eventually};

#[test]
fn a_ring_elects_again_and_again_and_goes_on_without_its_leader() {
    let mut cluster = Cluster::new("chang-roberts --elect-every 100ms", 3).started();
    let has_won_often = |cluster: &Cluster, node: usize| {
        (cluster.log(node).matches("becomes the leader").count() >= 5).then_some(())
    };
    eventually("n3 to win five times", || has_won_often(&cluster, 2));
    cluster.kill(2);
    eventually("n2 to win five times", || has_won_often(&cluster, 1));
}

#[test]
fn each_step_is_held_back_and_logged() {
    let begun = Instant::now();
    let cluster = Cluster::new("chang-roberts --step-delay 400ms", 3).started();
    eventually("n3 to win", || cluster.log(2).contains("n3 becomes the leader").then_some(()));
    // Its id has gone all the way round.
    assert!(begun.elapsed() >= 3 * Duration::from_millis(400));
    assert!(cluster.log(0).contains("n1 sends Election 3 to n2"), "{}", cluster.log(0));
}

#[test]
fn only_a_ring_takes_a_pace_and_only_a_sensible_one() {
    for (arguments, advice) in [
        ("raft --step-delay 1s", "only for chang-roberts"),
        ("bully --elect-every 1s", "only for chang-roberts"),
        ("chang-roberts --elect-every 0", "out of range"),
        ("chang-roberts --step-delay 1e19", "out of range"),
    ] {
        assert_refused(&mut Cluster::new(arguments, 1).command(0), advice);
    }
}
