//! On `timed`, a message arrives within the delay or never, and a timer fires within its drift.

mod toy;

use std::time::Duration;

use synod_checker::{AnyTerms, Engine, Reductions, Report, Search, Stop, Verdict};
use synod_models::{Event, Model, Network, NodeId, Opening, Setup, Step, Timer};
use synod_properties::{Property, Spec};
use synod_traces::Run;
use toy::*;

const OPEN: Timer = Timer::short("open");

fn timed(nodes: usize, delay: u32) -> Setup {
    Setup::new(nodes, Network::Timed).delay(delay)
}

fn limited() -> Search {
    Search::new().max_time(Duration::from_secs(60))
}

/// The verdict of zones with and without reductions, and of stateright.
#[track_caller]
fn verdict_by(search: Search, model: Model) -> Verdict {
    let spec = Spec::new(model);
    let verdict = search.run(&spec).unwrap().verdict;
    for other in [search.clone().reductions(Reductions::NONE), search.engine(Engine::Stateright)] {
        assert_eq!(other.run(&spec).unwrap().verdict, verdict);
    }
    verdict
}

#[track_caller]
fn verdict(toy: Toy, setup: Setup) -> Verdict {
    verdict_by(limited(), toy.on(setup))
}

/// n1 sends at once, and n2 panics if that arrives after its timer of 10 ms has fired.
const LATE: Toy = Toy {
    start: |ctx| if ctx.me() == N1 { ctx.send(N2, 0) } else { ctx.set_timer(OPEN, ms(10)) },
    timer: |is_open, _, _| *is_open = 1,
    message: |is_open, _, _, _| assert_eq!(*is_open, 0),
    ..IDLE
};

#[test]
fn a_message_may_take_exactly_the_delay_and_no_longer() {
    assert_eq!(verdict(LATE, timed(2, 9)), Verdict::Holds);
    assert_eq!(verdict(LATE, timed(2, 10)), Verdict::Violated);
}

#[test]
fn a_fast_clock_fires_early() {
    // 10 ms at 11% is 9.009 ms, which is rounded down. At 12% it is 8.93 ms.
    assert_eq!(verdict(LATE, timed(2, 8).drift(11)), Verdict::Holds);
    assert_eq!(verdict(LATE, timed(2, 8).drift(12)), Verdict::Violated);
}

/// A node panics if any other timer fires after `OPEN`.
const LATE_TIMER: Toy = Toy {
    timer: |is_open, timer, _| match timer {
        OPEN => *is_open = 1,
        _ => assert_eq!(*is_open, 0),
    },
    ..IDLE
};

#[test]
fn a_timer_may_fire_exactly_at_its_bound_and_no_later() {
    fn race<const LATEST: u64>(ctx: &mut Ctx) {
        ctx.set_timer_within(SHORT, ms(3)..=ms(LATEST));
        ctx.set_timer(OPEN, ms(10));
    }
    let toy = LATE_TIMER;
    assert_eq!(verdict(Toy { start: race::<9>, ..toy }, timed(1, 1)), Verdict::Holds);
    assert_eq!(verdict(Toy { start: race::<10>, ..toy }, timed(1, 1)), Verdict::Violated);
    // A slow clock takes 8.4 ms for the first, and a fast one 9.5 ms for the second.
    assert_eq!(verdict(Toy { start: race::<8>, ..toy }, timed(1, 1)), Verdict::Holds);
    assert_eq!(verdict(Toy { start: race::<8>, ..toy }, timed(1, 1).drift(5)), Verdict::Violated);
}

#[test]
fn an_answer_that_changes_no_node_takes_time_too() {
    let toy = Toy {
        start: |ctx| {
            if ctx.me() == N2 {
                ctx.send(N1, 0);
                ctx.set_timer(OPEN, ms(10));
            }
        },
        message: |is_open, from, _, ctx| match from {
            N2 => ctx.send(N2, 0),
            _ => assert_eq!(*is_open, 0),
        },
        ..LATE
    };
    assert_eq!(verdict(toy, timed(2, 4)), Verdict::Holds);
    assert_eq!(verdict(toy, timed(2, 5)), Verdict::Violated);
}

#[test]
fn a_duplicate_that_only_sets_a_timer_again_puts_it_off() {
    // The first copy must come by 1 ms. Only a second can put the long timer off until 14 ms.
    let toy = Toy {
        start: |ctx| {
            ctx.send(N1, 0);
            ctx.set_timer(SHORT, ms(1));
            ctx.set_timer(OPEN, ms(14));
        },
        message: |stage, _, _, ctx| {
            if *stage <= 1 {
                *stage = 1;
                ctx.set_timer(LONG, ms(10));
            }
        },
        timer: |stage, timer, _| match timer {
            SHORT if *stage == 0 => *stage = 2,
            SHORT => {}
            OPEN => *stage = 3,
            _ => assert_ne!(*stage, 3),
        },
        ..IDLE
    };
    assert_eq!(verdict(toy, timed(1, 3)), Verdict::Holds);
    assert_eq!(verdict(toy, timed(1, 4)), Verdict::Violated);
}

#[test]
fn a_stand_in_lasts_as_long_as_the_youngest_message_that_it_stands_for() {
    // n1 sends 1 at once and 2 after 4 ms. n2 answers both alike, and the answer must not be late.
    let toy = Toy {
        start: |ctx| {
            if ctx.me() == N1 {
                ctx.send(N2, 1);
                ctx.set_timer(SHORT, ms(4));
                ctx.set_timer(OPEN, ms(14));
            }
        },
        timer: |is_open, timer, ctx| if timer == OPEN { *is_open = 1 } else { ctx.send(N2, 2) },
        message: |is_open, _, message, ctx| match message {
            9 => assert_eq!(*is_open, 0),
            _ => ctx.send(N1, 9),
        },
        stand_in: |_, message| (message != 9).then_some(0),
        ..IDLE
    };
    assert_eq!(verdict(toy, timed(2, 4)), Verdict::Holds);
    let report = checked(&Spec::new(toy.on(timed(2, 5))));
    assert_eq!((report.verdict, &report.warnings[..]), (Verdict::Violated, &[][..]));
}

#[test]
fn false_hints_are_withdrawn() {
    let early_is_spent = Toy { spent: |is_open, _| is_open == 0, ..LATE };
    let alike = LATE.on(timed(2, 10)).with_interchangeable(NodeId::all(2));
    for model in [early_is_spent.on(timed(2, 10)), alike] {
        let report = limited().run(&Spec::new(model)).unwrap();
        assert_eq!((report.verdict, report.warnings.len()), (Verdict::Violated, 1), "{report}");
    }
}

/// n1 sends to both others at once. Each panics if its timer of 10 ms outlasts one of 12 ms.
const PUT_OFF: Toy = Toy {
    start: |ctx| {
        if ctx.me() == N1 {
            ctx.broadcast(1);
        } else {
            ctx.set_timer(LONG, ms(10));
            ctx.set_timer(OPEN, ms(12));
        }
    },
    message: |_, _, _, ctx| ctx.set_timer(LONG, ms(10)),
    ..LATE_TIMER
};

#[test]
fn a_hint_that_overlooks_only_a_timer_being_set_again_is_withdrawn() {
    assert_eq!(verdict(PUT_OFF, timed(3, 1)), Verdict::Holds);
    let called_spent = Toy { spent: |_, _| true, ..PUT_OFF };
    let folded = Toy {
        message: |_, _, message, ctx| {
            if message == 1 {
                ctx.set_timer(LONG, ms(10));
            }
        },
        stand_in: |_, _| Some(0),
        ..PUT_OFF
    };
    let only_n3 = Toy {
        message: |_, _, _, ctx| {
            if ctx.me() == N3 {
                ctx.set_timer(LONG, ms(10));
            }
        },
        ..PUT_OFF
    };
    let called_alike = only_n3.on(timed(3, 2)).with_interchangeable([N2, N3]);
    for model in [called_spent.on(timed(3, 2)), folded.on(timed(3, 2)), called_alike] {
        let report = limited().run(&Spec::new(model)).unwrap();
        assert_eq!((report.verdict, report.warnings.len()), (Verdict::Violated, 1), "{report}");
    }
}

#[test]
fn a_search_from_a_run_knows_how_old_its_messages_are() {
    let from = |wait| {
        let starts = [N1, N2].map(|node| Step::handle(node, Event::Start));
        let steps = starts.into_iter().chain([Step::Wait(wait)]).collect();
        limited().starting_from(Run::new(Opening::default(), steps))
    };
    assert_eq!(verdict_by(from(3), LATE.on(timed(2, 9))), Verdict::Holds);
    assert_eq!(verdict_by(from(3), LATE.on(timed(2, 10))), Verdict::Violated);
}

#[test]
fn the_size_of_the_constants_changes_no_count() {
    fn watchers<const UNIT: u64>() -> Report {
        let toy = Toy {
            start: |ctx| ctx.set_timer(if ctx.me() == N1 { SHORT } else { LONG }, ms(5 * UNIT)),
            timer: |_, timer, ctx| {
                if timer == SHORT {
                    ctx.broadcast(0);
                    ctx.set_timer(SHORT, ms(5 * UNIT));
                }
            },
            message: |_, _, _, ctx| ctx.set_timer_within(LONG, ms(15 * UNIT)..=ms(30 * UNIT)),
            ..IDLE
        };
        limited().threads(1).run(&Spec::new(toy.on(timed(3, 2 * UNIT as u32)))).unwrap()
    }
    let [small, large] = [watchers::<1>(), watchers::<100_000>()];
    assert_eq!((small.verdict, large.verdict), (Verdict::Holds, Verdict::Holds));
    assert_eq!((small.states, small.depth), (large.states, large.depth));
}

#[test]
fn a_timer_that_is_too_long_is_refused() {
    let toy = Toy { start: |ctx| ctx.set_timer(LONG, Duration::MAX), ..IDLE };
    let error = limited().run(&Spec::new(toy.on(timed(1, 1)))).unwrap_err();
    assert!(error.to_string().contains("the long timer can take more than five days"), "{error}");
}

#[test]
fn a_count_of_heartbeats_is_noticed() {
    let toy = Toy {
        start: |ctx| ctx.set_timer(SHORT, ms(500)),
        timer: |beats, _, ctx| {
            *beats += 1;
            ctx.set_timer(SHORT, ms(500));
        },
        ..IDLE
    };
    let report = limited().run(&Spec::new(toy.on(timed(1, 1)))).unwrap();
    assert!(matches!(report.stopped, Some(Stop::Endless(_))), "{report}");
    assert_eq!(report.verdict, Verdict::Incomplete);
}

fn with_goals(setup: Setup) -> Spec {
    let never = Property::always("never-at-rest", |_| Err("it rests".to_owned())).at_rest();
    Spec::new(LATE.on(setup)).with(someone_decides()).with(never)
}

const LEFT_OUT: &str =
    "Not checked, because the timed network never stabilises: someone-decides, never-at-rest.";

#[test]
fn what_needs_stabilising_is_left_out_and_refused_by_name() {
    let spec = with_goals(timed(2, 9));
    for search in [limited(), limited().engine(Engine::Stateright)] {
        let report = search.run(&spec).unwrap();
        assert!(report.properties.is_empty() && report.to_string().contains(LEFT_OUT), "{report}");
        for name in ["someone-decides", "never-at-rest"] {
            let error = search.clone().property(name).run(&spec).unwrap_err();
            assert!(error.to_string().contains(&format!("cannot judge {name}")), "{error}");
        }
    }
}

#[test]
fn any_number_of_terms_falls_back_on_the_bounds() {
    let search = limited().any_terms(AnyTerms::new());
    let report = search.run(&with_goals(timed(2, 10).terms(1))).unwrap();
    assert_eq!(report.verdict, Verdict::Violated);
    assert!(report.why_bounded.unwrap().contains("this is timed"));
}

#[test]
fn deepening_finds_what_needs_a_restart_and_says_what_it_left_out() {
    // Only a restart of n1 sends late enough.
    let build = |setup| Ok(with_goals(setup));
    let report = Search::new().deepen(Duration::from_secs(60), timed(2, 9), build).unwrap();
    assert_eq!(report.verdict, Verdict::Violated, "{report}");
    assert!(report.to_string().contains(LEFT_OUT), "{report}");
}

#[test]
fn a_verdict_on_late_writes_states_their_bound() {
    let writer = Toy { start: |ctx| ctx.store_later(1), ..IDLE };
    for setup in [timed(1, 1), Setup::new(1, Network::Lossy)] {
        for engine in [Engine::Native, Engine::Stateright] {
            let bounds = |toy: Toy| {
                limited().engine(engine).run(&Spec::new(toy.on(setup.clone()))).unwrap().bounds()
            };
            assert_eq!(bounds(writer), format!("{setup}, 2 writes under way at a node"));
            assert_eq!(bounds(IDLE), setup.to_string());
        }
    }
}
