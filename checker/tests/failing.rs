//! Late writes, wiped disks, and limits on who fails.

mod toy;

use synod_checker::{Engine, Search, Verdict};
use synod_models::{Network, NodeId, Setup, Status};
use synod_properties::{Property, Spec, View, consensus};
use toy::*;

fn agreement(toy: Toy, setup: Setup) -> Verdict {
    let spec = Spec::new(toy.on(setup)).with(consensus::agreement());
    let verdict = checked(&spec).verdict;
    assert_eq!(Search::new().engine(Engine::Stateright).run(&spec).unwrap().verdict, verdict);
    verdict
}

fn one_node() -> Setup {
    Setup::new(1, Network::Lossy).commands(2)
}

/// Takes the first command that it gets.
fn take(state: &mut u32, command: &synod_models::Value) -> Option<u32> {
    let value = if *command == synod_models::Value::nth(0) { 1 } else { 2 };
    (*state == 0).then(|| *state = value).map(|()| value)
}

const PATIENT: Toy = Toy {
    request: |state, command, ctx| {
        take(state, command).into_iter().for_each(|it| ctx.store_later(it))
    },
    synced: |_, value, ctx| decide(value as usize, ctx),
    ..IDLE
};

#[test]
fn a_crash_may_lose_what_is_not_yet_synced() {
    let hasty = Toy {
        request: |state, command, ctx| {
            if let Some(value) = take(state, command) {
                ctx.store_later(value);
                decide(value as usize, ctx);
            }
        },
        ..IDLE
    };
    assert_eq!(agreement(hasty, one_node().restarts(1)), Verdict::Violated);
    assert_eq!(agreement(hasty, one_node()), Verdict::Holds);
    assert_eq!(agreement(PATIENT, one_node().restarts(1)), Verdict::Holds);
}

/// Which records a restart can find on the disk, of a node that starts with these writes.
fn survivors(start: fn(&mut Ctx)) -> Vec<u32> {
    let toy = Toy { start, recover: |stored, ctx| decide(stored as usize, ctx), ..IDLE };
    let is_found = |record: &u32| {
        let value = synod_models::Value::nth(*record as usize);
        let found = Property::sometimes("found", move |view| {
            view.history(N1).decisions().any(|decided| *decided == value)
        });
        let spec = Spec::new(toy.on(Setup::new(1, Network::Lossy).restarts(1))).with(found);
        checked(&spec).property("found").unwrap().verdict == Verdict::Reached
    };
    (1..=3).filter(is_found).collect()
}

#[test]
fn a_crash_keeps_any_first_part_of_the_writes_under_way() {
    assert_eq!(survivors(|ctx| (1..=3).for_each(|record| ctx.store_later(record))), [1, 2, 3]);
}

#[test]
fn a_write_that_nobody_was_told_of_may_be_on_the_disk() {
    // It takes a record on its disk for proof that it was told of the record.
    let trusting = Toy {
        start: |ctx| (1..=2).for_each(|record| ctx.store_later(record)),
        synced: |_, record, ctx| {
            if record == 1 {
                ctx.store(3);
            }
        },
        recover: |stored, _| assert_ne!(stored, 2),
        ..IDLE
    };
    assert_eq!(agreement(trusting, one_node().restarts(1)), Verdict::Violated);
}

#[test]
fn a_store_takes_the_earlier_writes_with_it_and_they_do_not_undo_it() {
    let toy = Toy {
        start: |ctx| {
            ctx.store_later(1);
            ctx.store(2);
            decide(2, ctx);
        },
        recover: |stored, ctx| decide(stored as usize, ctx),
        ..IDLE
    };
    assert_eq!(agreement(toy, one_node().restarts(1)), Verdict::Holds);
}

#[test]
fn every_write_is_synced_once_the_system_has_stabilised() {
    let relay = |synced| Toy {
        start: |ctx| ctx.set_timer(SHORT, SOON),
        timer: |_, _, ctx| {
            ctx.broadcast(0);
            ctx.set_timer(SHORT, SOON);
        },
        message: |_, _, _, ctx| ctx.store_later(1),
        synced,
        ..IDLE
    };
    let verdict = |synced| {
        checked(&Spec::new(relay(synced).on(Setup::new(2, Network::Lossy))).with(someone_decides()))
            .verdict
    };
    assert_eq!(verdict(|_, _, ctx| decide(0, ctx)), Verdict::Holds);
    assert_eq!(verdict(|_, _, _| {}), Verdict::Violated);
}

#[test]
fn a_wiped_node_forgets_even_what_was_synced() {
    assert_eq!(agreement(PATIENT, one_node().wipes(1)), Verdict::Violated);
    assert_eq!(agreement(PATIENT, one_node().wipes(1).reliable([N1])), Verdict::Holds);
}

/// Whether so many nodes are ever in the state together.
fn ever(toy: Toy, setup: Setup, count: usize, is_so: fn(&View, NodeId) -> bool) -> bool {
    let together = Property::sometimes("together", move |view| {
        view.nodes().filter(|node| is_so(view, *node)).count() >= count
    });
    let report = checked(&Spec::new(toy.on(setup)).with(together));
    report.property("together").unwrap().verdict == Verdict::Reached
}

fn is_down(view: &View, node: NodeId) -> bool {
    *view.status(node) != Status::Up
}

#[test]
fn wipes_are_counted_over_all_nodes() {
    let setup = Setup::new(3, Network::Lossy).wipes(2);
    assert!(ever(IDLE, setup.clone(), 2, is_down) && !ever(IDLE, setup, 3, is_down));
}

#[test]
fn no_more_nodes_are_down_at_once_than_the_limit() {
    let setup = Setup::new(3, Network::Lossy).crashes(1).restarts(1).wipes(1);
    assert!(ever(IDLE, setup.clone(), 3, is_down));
    assert!(ever(IDLE, setup.clone().down_at_once(2), 2, is_down));
    assert!(!ever(IDLE, setup.clone().down_at_once(2), 3, is_down));
    assert!(setup.down_at_once(2).to_string().contains("at most 2 down at once"));
}

#[test]
fn a_node_that_is_recovering_counts_as_down() {
    // It decides 0 when it restarts, and never gets further.
    let restarter = |recovering| Toy {
        start: |ctx| ctx.store(1),
        recover: |_, ctx| decide(0, ctx),
        recovering,
        ..IDLE
    };
    let setup = || Setup::new(2, Network::Lossy).restarts(2).down_at_once(1);
    let has_restarted = |view: &View, node| view.history(node).decisions().count() > 0;
    assert!(ever(restarter(|_| false), setup(), 2, has_restarted));
    assert!(ever(restarter(|state| state == 1), setup(), 1, has_restarted));
    assert!(!ever(restarter(|state| state == 1), setup(), 2, has_restarted));
}
