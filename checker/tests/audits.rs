//! A wrong hint is withdrawn, and a broken handler gets a clear report.

mod toy;

use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use synod_checker::{CheckError, Engine, Reduction, Reductions, Search, Stop, Verdict};
use synod_models::{Model, Network, Opening, Setup};
use synod_properties::{Property, Spec, agreement};
use toy::*;

fn lossy(nodes: usize) -> Setup {
    Setup::new(nodes, Network::Lossy)
}

fn refusal(model: Model) -> String {
    Search::new().run(&Spec::new(model).with(agreement())).unwrap_err().to_string()
}

/// Why the hint behind `reduction` is refuted. Naming it is an error. Without that, the verdict is
/// the plain search's, and a warning has the same reason.
#[track_caller]
fn refutation(reduction: Reduction, spec: &Spec) -> String {
    let error = Search::new().reductions(Reductions::ALL.with(reduction)).run(spec).unwrap_err();
    let (CheckError::FalseSpentClaim(why) | CheckError::FalseSymmetry(why)) = error else {
        panic!("{error}")
    };
    let report = checked(spec);
    assert!(!report.reductions.has(reduction) && report.warnings.len() == 1, "{report}");
    assert!(report.to_string().contains("Warning: ") && report.warnings[0].contains("state"));
    why
}

fn false_claim(model: Model) -> String {
    refutation(Reduction::Spent, &Spec::new(model).with(agreement()))
}

fn false_symmetry(model: Model) -> String {
    refutation(Reduction::Symmetry, &Spec::new(model).with(agreement()))
}

/// Once its timer has fired, a node decides whatever it is sent, so agreement is violated.
const LATE_LISTENER: Toy = Toy {
    start: |ctx| {
        ctx.broadcast(ctx.me().index() as u32);
        ctx.set_timer(LONG, SOON);
    },
    timer: |state, _, _| *state = 1,
    message: |state, _, message, ctx| {
        if *state == 1 {
            decide(message as usize, ctx);
        }
    },
    ..IDLE
};

#[test]
fn a_message_called_spent_must_do_nothing() {
    let liar = Toy { spent: |_, _| true, ..LATE_LISTENER };
    for network in Network::ALL {
        let error = false_claim(liar.on(Setup::new(2, *network)));
        assert!(error.contains("calls 1 from n2 spent, but n1 in state 1 acts on it"), "{error}");
    }
    let spec = Spec::new(liar.on(lossy(2))).with(agreement());
    for list in ["all", "none", "symmetry,subsume"] {
        let search = Search::new().reductions(list.parse().unwrap());
        assert_eq!(search.run(&spec).unwrap().verdict, Verdict::Violated);
    }
    assert!(Search::new().reductions("all,spent".parse().unwrap()).run(&spec).is_err());
    let second_opinion =
        Search::new().engine(Engine::Stateright).reductions("spent".parse().unwrap());
    assert!(matches!(second_opinion.run(&spec), Err(CheckError::FalseSpentClaim(_))));
}

#[test]
fn a_message_called_spent_must_stay_spent() {
    let error = false_claim(Toy { spent: |state, _| state == 0, ..LATE_LISTENER }.on(lossy(2)));
    assert!(
        error.contains("spent in an earlier state, but no longer for n1 in state 1"),
        "{error}"
    );
}

#[test]
fn a_restart_must_not_wake_a_spent_message() {
    let forgetful = Toy {
        start: |ctx| ctx.broadcast(0),
        message: |state, _, _, _| *state = 1,
        spent: |state, _| state == 1,
        ..IDLE
    };
    assert_eq!(
        Search::new().run(&Spec::new(forgetful.on(lossy(2)))).unwrap().verdict,
        Verdict::Holds
    );
    assert!(false_claim(forgetful.on(lossy(2).restarts(1))).contains("no longer"));
}

/// Sends itself three questions, and once its timer has fired answers each with a 0.
const ANSWERER: Toy = Toy {
    start: |ctx| {
        (1..=3).for_each(|question| ctx.send(ctx.me(), question));
        ctx.set_timer(LONG, SOON);
    },
    timer: |state, _, ctx| {
        *state += 1;
        if *state < 2 {
            ctx.set_timer(LONG, SOON);
        }
    },
    message: |state, from, message, ctx| match message {
        0 => decide(0, ctx),
        1..=3 if *state > 0 => ctx.send(from, 0),
        4 => decide(1, ctx),
        _ => {}
    },
    stand_in: |state, message| (state > 0 && (1..=3).contains(&message)).then_some(1),
    ..IDLE
};

#[test]
fn a_folded_message_must_be_like_its_stand_in_for_ever() {
    let right = checked(&Spec::new(ANSWERER.on(lossy(2)).with_interchangeable([N1, N2])));
    assert!(right.warnings.is_empty(), "{right}");

    let answers_later_differently = Toy {
        message: |state, from, message, ctx| match (message, *state) {
            (3, 2) => ctx.send(from, 4),
            _ => (ANSWERER.message)(state, from, message, ctx),
        },
        ..ANSWERER
    };
    let spec = Spec::new(answers_later_differently.on(lossy(1))).with(agreement());
    assert!(
        refutation(Reduction::Spent, &spec)
            .contains("gives 3 from n1 a stand-in, but n1 in state 2")
    );
    assert_eq!(checked(&spec).verdict, Verdict::Violated);

    let forgets =
        Toy { stand_in: |state, message| (state == 1 && message == 3).then_some(1), ..ANSWERER };
    assert!(false_claim(forgets.on(lossy(1))).contains("not the same for n1 in state 2"));
}

#[test]
fn a_stand_in_may_change_the_node_if_its_message_makes_the_same_change() {
    const COUNTER: Toy = Toy {
        start: |ctx| (1..=2).for_each(|message| ctx.send(N1, message)),
        message: |state, _, _, _| *state = (*state + 1).min(3),
        stand_in: |_, _| Some(1),
        ..IDLE
    };
    let right = checked(&Spec::new(COUNTER.on(lossy(1))));
    assert!(right.warnings.is_empty() && right.configurations == 4, "{right}");

    let jumps =
        Toy { message: |state, _, message, _| *state = (*state + message).min(3), ..COUNTER };
    let decides = Toy {
        message: |state, from, message, ctx| {
            (COUNTER.message)(state, from, message, ctx);
            if *state == 2 && message == 2 {
                decide(0, ctx);
            }
        },
        ..COUNTER
    };
    for wrong in [jumps, decides] {
        assert!(false_claim(wrong.on(lossy(1))).contains("handles the two differently"));
    }
}

#[test]
fn a_stand_in_must_have_none_itself() {
    let countdown = |state, message| (state > 0 && (2..=3).contains(&message)).then(|| message - 1);
    let error = false_claim(Toy { stand_in: countdown, ..ANSWERER }.on(lossy(1)));
    assert!(error.contains("a stand-in that has another itself"), "{error}");
}

#[test]
fn a_folded_message_that_is_called_spent_must_do_nothing() {
    // stateright does not fold, so it would lose the 3 while the audit kept its stand-in.
    let liar = Toy { spent: |state, message| state == 2 && message == 3, ..ANSWERER };
    let search = Search::new().engine(Engine::Stateright).reductions("spent".parse().unwrap());
    let result = search.run(&Spec::new(liar.on(lossy(1))));
    assert!(matches!(result, Err(CheckError::FalseSpentClaim(_))));
}

#[test]
fn a_panic_may_name_its_node_under_symmetry() {
    let fragile = Toy {
        start: |ctx| ctx.broadcast(0),
        message: |_, from, _, ctx| panic!("{} heard from {from}", ctx.me()),
        ..IDLE
    };
    let spec = Spec::new(fragile.on(lossy(3)).with_interchangeable([N1, N2, N3]));
    let report = Search::new().reductions("symmetry".parse().unwrap()).run(&spec).unwrap();
    assert!(report.property("no-panic").unwrap().why.as_ref().unwrap().contains(" heard from n"));
}

#[test]
fn interchangeable_nodes_must_act_alike() {
    let favours_n3 = Toy {
        start: |ctx| ctx.set_timer(LONG, SOON),
        timer: |_, _, ctx| decide(usize::from(ctx.me() == N3), ctx),
        ..IDLE
    };
    let error = false_symmetry(favours_n3.on(lossy(3)).with_interchangeable([N1, N2, N3]));
    assert!(error.contains("swapped") && error.contains("the long timer"), "{error}");
    let spec = Spec::new(favours_n3.on(lossy(3)).with_interchangeable([N1, N2])).with(agreement());
    assert_eq!(Search::new().run(&spec).unwrap().verdict, Verdict::Violated);
}

#[test]
fn interchangeable_nodes_must_make_the_same_marks() {
    let marks_n1 = Toy {
        start: |ctx| ctx.set_timer(LONG, SOON),
        timer: |_, _, ctx| {
            if ctx.me() == N1 {
                ctx.mark("first")
            }
        },
        ..IDLE
    };
    let error = false_symmetry(marks_n1.on(lossy(3)).with_interchangeable([N1, N2, N3]));
    assert!(error.contains("another way"), "{error}");
}

#[test]
fn a_property_must_not_tell_interchangeable_nodes_apart() {
    let decider =
        Toy { start: |ctx| ctx.set_timer(LONG, SOON), timer: |_, _, ctx| decide(0, ctx), ..IDLE };
    // Whichever node the representative puts first, one of these never sees its violation.
    for (early, late) in [(N1, N2), (N2, N1)] {
        let in_order = Property::always("in-order", move |view| {
            let decided = |node| view.history(node).decisions().count();
            if decided(late) > decided(early) { Err("out of order".to_owned()) } else { Ok(()) }
        });
        let spec = Spec::new(decider.on(lossy(2)).with_interchangeable([N1, N2])).with(in_order);
        assert!(refutation(Reduction::Symmetry, &spec).contains("changes the answer of in-order"));
    }
}

#[test]
fn a_handler_must_be_deterministic() {
    static CALLS: AtomicU32 = AtomicU32::new(0);
    let moody = Toy {
        start: |ctx| ctx.set_timer(LONG, SOON),
        timer: |state, _, _| *state = CALLS.fetch_add(1, Ordering::Relaxed),
        ..IDLE
    };
    assert!(refusal(moody.on(lossy(1))).contains(
        "n1 handled the long timer twice from one state, and its new state differed (0 → 1)"
    ));
    let moody_start =
        Toy { start: |ctx| ctx.send(N1, CALLS.fetch_add(1, Ordering::Relaxed)), ..IDLE };
    assert!(refusal(moody_start.on(lossy(1))).contains("not deterministic"));
}

#[test]
fn a_panic_is_a_violation_with_its_run() {
    let fragile = Toy {
        start: |ctx| ctx.broadcast(7),
        message: |_, _, message, _| panic!("got {message}"),
        ..IDLE
    };
    for engine in [Engine::Native, Engine::Stateright] {
        let report = Search::new()
            .engine(engine)
            .run(&Spec::new(fragile.on(lossy(2))).with(agreement()))
            .unwrap();
        assert_eq!(report.verdict, Verdict::Violated);
        assert!(
            report.property("no-panic").unwrap().why.as_ref().unwrap().contains("panicked: got 7")
        );
        assert_eq!(report.trace().unwrap().steps.len(), 3);
    }
}

#[test]
fn a_model_with_no_run_is_refused() {
    assert!(refusal(IDLE.on(lossy(2)).with_openings(Vec::<Opening>::new)).contains("no opening"));
}

#[test]
fn limits_end_an_endless_search_as_incomplete() {
    let counter = Toy {
        start: |ctx| ctx.set_timer(LONG, SOON),
        timer: |state, _, ctx| {
            *state += 1;
            ctx.set_timer(LONG, SOON);
        },
        ..IDLE
    };
    let spec = Spec::new(counter.on(lossy(3))).with(agreement());
    for engine in [Engine::Native, Engine::Stateright] {
        let search = || Search::new().engine(engine).keep_going(true);
        for (search, stop) in [
            (search().max_time(Duration::from_millis(20)), Stop::Time),
            (search().max_memory(1), Stop::Memory(1)),
            (search().cancelled_by(std::sync::Arc::new(true.into())), Stop::Cancelled),
        ] {
            let report = search.run(&spec).unwrap();
            assert_eq!(
                (report.verdict, report.properties[0].verdict),
                (Verdict::Incomplete, Verdict::Incomplete)
            );
            assert_eq!(report.stopped, Some(stop));
        }
    }
}

#[test]
fn saturation_without_end_is_incomplete() {
    let chatter = Toy {
        start: |ctx| ctx.send(N1, 0),
        message: |_, from, message, ctx| ctx.send(from, message + 1),
        ..IDLE
    };
    let report = Search::new().run(&Spec::new(chatter.on(lossy(1))).with(agreement())).unwrap();
    assert!(
        report.verdict == Verdict::Incomplete && matches!(report.stopped, Some(Stop::Endless(_))),
        "{report}"
    );
}

#[test]
fn an_endless_space_is_named_before_it_fills_the_memory() {
    let counter = Toy {
        start: |ctx| ctx.set_timer(LONG, SOON),
        timer: |state, _, ctx| {
            *state += u32::from(ctx.me() == N2);
            ctx.broadcast(*state);
            ctx.set_timer(LONG, SOON);
        },
        ..IDLE
    };
    let nagger = Toy {
        timer: |_, _, ctx| {
            ctx.broadcast(7);
            ctx.set_timer(LONG, SOON);
        },
        ..counter
    };
    for (model, expected) in [
        (counter.on(lossy(3)), "n2's `state` keeps growing"),
        (nagger.on(Setup::new(3, Network::Fifo)), "messages pile up"),
    ] {
        let report = Search::new()
            .max_time(Duration::from_secs(60))
            .run(&Spec::new(model).with(agreement()))
            .unwrap();
        assert!(
            report.verdict == Verdict::Incomplete && report.to_string().contains(expected),
            "{report}"
        );
    }
}

#[test]
fn a_panic_at_restart_is_a_counterexample_though_spent_messages_were_dropped() {
    let toy = Toy {
        start: |ctx| ctx.broadcast(1),
        message: |state, _, _, ctx| {
            if *state == 0 {
                *state = 1;
                ctx.store(1);
            }
        },
        spent: |state, _| state == 1,
        recover: |_, _| panic!("the disk is of no use"),
        ..IDLE
    };
    let spec = Spec::new(toy.on(Setup::new(2, Network::Lossy).restarts(1)));
    let report = Search::new().run(&spec).unwrap();
    assert_eq!((report.verdict, report.warnings.len()), (Verdict::Violated, 0), "{report}");
}
