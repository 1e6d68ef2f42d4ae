use synod::prelude::*;
use synod::{Costs, Extremes, Phase};

use crate::toys::lease;
use crate::toys::notes::{self, Keeper};
use crate::traces::assert_replays;

#[test]
fn costs_count_late_writes_and_each_roles_messages() {
    for setup in [Setup::new(3, Network::Fifo), Setup::new(3, Network::Timed).delay(10)] {
        let costs = Costs::measure(&notes::spec(Keeper::WhenSynced, setup)).unwrap();
        let cost = costs.of(Phase::ColdStart).unwrap();
        assert_eq!((cost.messages, cost.writes, cost.waited_ms), (4.0, 3.0, 500));
    }
}

#[test]
fn recovery_is_measured_only_from_a_node_that_may_fail() {
    let recovery = |setup: Setup| {
        let costs = Costs::measure(&notes::spec(Keeper::WhenSynced, setup.crashes(1))).unwrap();
        costs.of(Phase::Recovery).map(|cost| cost.messages)
    };
    let setup = Setup::new(1, Network::Fifo);
    assert_eq!(recovery(setup.clone()), Some(0.0));
    assert_eq!(recovery(setup.reliable([NodeId::new(0)])), None);
}

#[test]
fn extremes_cover_draws_syncs_and_wipes() {
    let spec = notes::spec(Keeper::WhenSynced, Setup::new(2, Network::Fifo).wipes(1));
    let extremes = Extremes::search(&spec).unwrap();
    let [best, worst] = [extremes.best.unwrap(), extremes.worst.unwrap()];
    assert_eq!((best.messages, worst.messages), (Some(1), Some(4)));
    assert!(best.trace.story().contains("loses its disk"));
    assert_replays(&best.trace, &spec);
}

#[test]
fn extremes_let_time_pass_on_the_timed_network() {
    let spec = lease::spec(50, 0);
    let best = Extremes::search(&spec).unwrap().best.unwrap();
    assert_eq!(best.messages, Some(1));
    assert!(best.trace.story().contains("100 ms in all"));
    assert_replays(&best.trace, &spec);
}
