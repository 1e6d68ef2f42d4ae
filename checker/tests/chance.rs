//! Draws and random timers: the adversary orders events, and does not own the coin.

mod toy;

use std::sync::atomic::{AtomicU32, Ordering};

use synod_checker::{Engine, Search, Verdict};
use synod_models::{Actor, AnyTerms, Context, Effect, Model, Network, NodeId, Setup, Term, Timers};
use synod_properties::{Spec, consensus};
use synod_traces::Ending;
use toy::*;

fn goal(toy: Toy, setup: Setup) -> Spec {
    Spec::new(toy.on(setup)).with(someone_decides())
}

fn alone() -> Setup {
    Setup::new(1, Network::Unordered)
}

fn again(ctx: &mut Ctx) {
    ctx.set_timer(SHORT, SOON);
}

fn toss(ctx: &mut Ctx) -> bool {
    ctx.choose([false, true])
}

#[test]
fn safety_is_judged_for_every_way_that_the_draws_fall() {
    let rarely_wrong = Toy {
        start: |ctx| {
            let is_unlucky = ctx.choose(0..7) == 5 && ctx.choose(0..3) == 2;
            decide(usize::from(is_unlucky && ctx.me() == N2), ctx);
        },
        ..IDLE
    };
    let spec =
        Spec::new(rarely_wrong.on(Setup::new(2, Network::Lossy))).with(consensus::agreement());
    assert_eq!(checked(&spec).verdict, Verdict::Violated);
    let second_opinion = Search::new().engine(Engine::Stateright).run(&spec).unwrap();
    assert_eq!(second_opinion.verdict, Verdict::Violated);
}

/// Passes on only the effects that it knows.
struct Careless(Toy);

impl Actor for Careless {
    type State = u32;
    type Message = u32;
    type Stored = ();

    fn start(&self, (): &(), ctx: &mut Context<Self>) -> u32 {
        let (state, effects) = ctx.nested(|ctx| self.0.start(&None, ctx));
        let announcements = effects.into_iter().filter(|it| matches!(it, Effect::Announce(_)));
        announcements.for_each(|effect| ctx.pass_on(effect));
        state
    }

    fn on_message(&self, _: &mut u32, _: NodeId, _: &u32, _: &mut Context<Self>) {}
}

#[test]
fn a_wrapper_cannot_hide_a_draw() {
    let fickle = Toy { start: |ctx| decide(toss(ctx).into(), ctx), ..IDLE };
    let model = Model::new("careless", Careless(fickle), Setup::new(2, Network::Lossy));
    assert_eq!(checked(&Spec::new(model).with(consensus::agreement())).verdict, Verdict::Violated);
}

#[test]
fn a_message_that_only_some_draws_act_on_is_not_spent() {
    let seldom = Toy {
        start: |ctx| {
            decide(0, ctx);
            ctx.broadcast(0);
        },
        message: |_, _, _, ctx| {
            if toss(ctx) {
                decide(1, ctx);
            }
        },
        spent: |_, _| true,
        ..IDLE
    };
    let spec = Spec::new(seldom.on(Setup::new(2, Network::Lossy))).with(consensus::agreement());
    let report = checked(&spec);
    assert!(report.verdict == Verdict::Violated && !report.warnings.is_empty(), "{report}");
}

#[test]
fn a_draw_among_peers_keeps_the_nodes_interchangeable_and_a_favourite_does_not() {
    let warnings = |start| {
        let model = Toy { start, ..IDLE }.on(Setup::new(3, Network::Unordered));
        checked(&Spec::new(model.with_interchangeable(NodeId::all(3)))).warnings.len()
    };
    let any_peer = |ctx: &mut Ctx| {
        let peer = ctx.choose(ctx.peers());
        ctx.send(peer, 0);
    };
    let first_two = |ctx: &mut Ctx| {
        let peer = ctx.choose([N1, N2]);
        ctx.send(peer, 0);
    };
    assert_eq!([warnings(any_peer), warnings(first_two)], [0, 1]);
}

#[test]
fn tossing_until_heads_ends_with_probability_1() {
    let patient = Toy {
        start: again,
        timer: |_, _, ctx| if toss(ctx) { decide(0, ctx) } else { again(ctx) },
        ..IDLE
    };
    for network in [Network::Unordered, Network::Lossy, Network::Sync] {
        let report = checked(&goal(patient, alone().network(network)));
        assert_eq!(report.verdict, Verdict::Holds, "{report}");
        assert!(report.assumption.unwrap().contains("with probability 1"));
    }
}

#[test]
fn a_trap_that_only_bad_luck_leads_to_is_a_violation() {
    // With no fault and no other node, it is met only after stabilising.
    let trapped = Toy {
        request: |state, _, ctx| match *state {
            0 if toss(ctx) => decide(0, ctx),
            _ => *state = 1 + u32::from(toss(ctx)),
        },
        ..IDLE
    };
    let spec = Spec::new(trapped.on(alone())).with(someone_decides().with_client());
    let report = checked(&spec);
    assert_eq!((report.verdict, ending(&report)), (Verdict::Violated, Some(Ending::Loop)));
}

/// Two messages are in flight. The first to arrive is guessed at, and a wrong guess starts again.
fn guesser(
    timer: fn(&mut u32, synod_models::Timer, &mut Ctx),
    message: fn(&mut u32, NodeId, u32, &mut Ctx),
) -> Spec {
    goal(Toy { start: again, timer, message, ..IDLE }, alone())
}

fn send_both(ctx: &mut Ctx) {
    ctx.send(N1, 1);
    ctx.send(N1, 2);
}

fn judge_guess(state: &mut u32, guess: u32, first: u32, ctx: &mut Ctx) {
    const JUDGED: u32 = 3;
    if *state == JUDGED {
        *state = 0;
        return again(ctx);
    }
    *state = JUDGED;
    if guess == first {
        decide(0, ctx);
    }
}

#[test]
fn the_adversary_sees_a_coin_that_has_fallen_and_not_one_that_will() {
    let guesses_early = guesser(
        |state, _, ctx| {
            *state = ctx.choose([1, 2]);
            send_both(ctx);
        },
        |state, _, first, ctx| judge_guess(state, *state, first, ctx),
    );
    let guesses_late = guesser(
        |_, _, ctx| send_both(ctx),
        |state, _, first, ctx| judge_guess(state, ctx.choose([1, 2]), first, ctx),
    );
    assert_eq!(checked(&guesses_early).verdict, Verdict::Violated);
    assert_eq!(checked(&guesses_late).verdict, Verdict::Holds);
}

fn campaign(state: &mut u32, ctx: &mut Ctx) {
    *state += 1;
    ctx.campaign(Term((*state).into()));
    ctx.set_timer(LONG, SOON);
}

#[test]
fn bad_luck_may_raise_the_terms_if_good_luck_is_always_possible() {
    let verdict = |timer| {
        let toy = Toy { start: |ctx| ctx.set_timer(LONG, SOON), timer, ..IDLE };
        checked(&goal(toy, alone().terms(2))).verdict
    };
    assert_eq!(
        verdict(|state, _, ctx| if toss(ctx) { decide(0, ctx) } else { campaign(state, ctx) }),
        Verdict::Holds
    );
    // The coin is of use only in the first term.
    assert_eq!(
        verdict(|state, _, ctx| {
            if toss(ctx) && *state == 0 { decide(0, ctx) } else { campaign(state, ctx) }
        }),
        Verdict::Incomplete
    );
}

#[test]
fn safety_is_judged_in_the_terms_that_luck_needs() {
    let toy = Toy {
        start: |ctx| ctx.set_timer(LONG, SOON),
        timer: |state, _, ctx| {
            assert!(*state < 2);
            if toss(ctx) { decide(0, ctx) } else { campaign(state, ctx) }
        },
        ..IDLE
    };
    let report = checked(&goal(toy, alone().terms(1)));
    assert_eq!(report.property("no-panic").unwrap().verdict, Verdict::Violated, "{report}");
}

/// A node that times out asks the other, which agrees unless it has asked too. Both then wait anew.
/// With `N1_ONLY`, only n1 can make use of a win.
fn race<const FROM: u64, const TO: u64, const N1_ONLY: bool>(timers: Timers) -> Verdict {
    const ASK: u32 = 0;
    const YES: u32 = 1;
    const NO: u32 = 2;
    let racer = Toy {
        start: |ctx| ctx.set_timer_within(LONG, ms(FROM)..=ms(TO)),
        timer: |has_asked, _, ctx| {
            *has_asked = 1;
            ctx.broadcast(ASK);
        },
        message: |has_asked, from, message, ctx| {
            match message {
                ASK if *has_asked == 1 => return ctx.send(from, NO),
                ASK => ctx.send(from, YES),
                YES if ctx.me() == N1 || !N1_ONLY => decide(0, ctx),
                _ => {}
            }
            *has_asked = 0;
            ctx.set_timer_within(LONG, ms(FROM)..=ms(TO));
        },
        ..IDLE
    };
    checked(&goal(racer, Setup::new(2, Network::Fifo).timers(timers))).verdict
}

#[test]
fn equal_fixed_timeouts_can_collide_for_ever() {
    assert_eq!(race::<150, 150, false>(Timers::Settled), Verdict::Holds);
    assert_eq!(race::<150, 150, false>(Timers::Random), Verdict::Violated);
    assert_eq!(race::<150, 300, false>(Timers::Random), Verdict::Holds);
}

#[test]
fn chance_gives_each_timer_with_a_range_its_turn() {
    assert_eq!(race::<150, 300, true>(Timers::Settled), Verdict::Violated);
    assert_eq!(race::<150, 300, true>(Timers::Random), Verdict::Holds);
}

/// Whoever times out begins the next term, and both then wait anew. n1 decides when it times out in
/// a term from `FIRST` to `LAST`. n2's timeouts begin at 150 ms.
fn duel<const FIRST: u32, const LAST: u32, const N1_FROM: u64>(network: Network) -> Verdict {
    fn wait<const N1_FROM: u64>(ctx: &mut Ctx) {
        let from = if ctx.me() == N1 { N1_FROM } else { 150 };
        ctx.set_timer_within(LONG, ms(from)..=ms(from + 150));
    }
    let duellist = Toy {
        start: wait::<N1_FROM>,
        timer: |term, _, ctx| {
            if ctx.me() == N1 && (FIRST..=LAST).contains(term) {
                return decide(0, ctx);
            }
            *term += 1;
            ctx.campaign(Term((*term).into()));
            ctx.broadcast(*term);
            wait::<N1_FROM>(ctx);
        },
        message: |term, _, heard, ctx| {
            if heard > *term {
                *term = heard;
                wait::<N1_FROM>(ctx);
            }
        },
        ..IDLE
    };
    checked(&goal(duellist, Setup::new(2, network).terms(2).timers(Timers::Random))).verdict
}

#[test]
fn random_timers_that_raise_the_terms_need_some_luck_from_every_state_within_the_bound() {
    const EVER: u32 = u32::MAX;
    for network in [Network::Lossy, Network::Fifo] {
        assert_eq!(duel::<0, EVER, 150>(network), Verdict::Holds);
        // Luck takes a few more terms, and then more than the fast pass follows.
        assert_eq!(duel::<4, EVER, 150>(network), Verdict::Holds);
        assert_eq!(duel::<7, EVER, 150>(network), Verdict::Holds);
        // No luck helps at all; none in the last term of the bound; n1 has no chance to be first.
        assert_eq!(duel::<EVER, EVER, 150>(network), Verdict::Incomplete);
        assert_eq!(duel::<0, 1, 150>(network), Verdict::Incomplete);
        assert_eq!(duel::<0, EVER, 400>(network), Verdict::Incomplete);
    }
}

#[test]
fn a_timer_of_the_wrong_kind_is_named() {
    let why = |toy: Toy, nodes| {
        let spec = goal(toy, Setup::new(nodes, Network::Unordered).terms(1));
        Search::new().run(&spec).unwrap().property("someone-decides").unwrap().why.clone().unwrap()
    };
    let short_timeout = Toy {
        start: again,
        timer: |state, _, ctx| {
            *state += 1;
            ctx.campaign(Term((*state).into()));
            again(ctx);
        },
        ..IDLE
    };
    assert!(why(short_timeout, 1).contains("The short timer is short"));
    const HEARTBEAT: synod_models::Timer = synod_models::Timer::long("heartbeat");
    let long_heartbeat = Toy {
        start: |ctx| ctx.set_timer(if ctx.me() == N1 { HEARTBEAT } else { LONG }, SOON),
        timer: |state, timer, ctx| {
            if timer == LONG {
                return campaign(state, ctx);
            }
            ctx.broadcast(0);
            ctx.set_timer(HEARTBEAT, SOON);
        },
        spent: |_, _| true,
        ..IDLE
    };
    assert!(why(long_heartbeat, 2).contains("The heartbeat timer is long"));
}

#[test]
fn a_handler_with_too_many_ways_to_fall_is_refused() {
    let toy = Toy { start: again, timer: |state, _, ctx| *state = ctx.choose(0..5000) % 2, ..IDLE };
    let error = Search::new().run(&goal(toy, alone())).unwrap_err().to_string();
    assert!(error.contains("more than 4096 ways"), "{error}");
}

#[test]
fn any_number_of_terms_is_not_claimed_for_an_actor_that_draws() {
    let toy = Toy { start: again, timer: |state, _, ctx| *state = toss(ctx).into(), ..IDLE };
    let model = toy.on(Setup::new(2, Network::Lossy)).with_term_news::<Toy>(|_| 0);
    let report = Search::new().any_terms(AnyTerms::new()).run(&Spec::new(model)).unwrap();
    assert!(report.why_bounded.unwrap().contains("draws by chance"));
}

#[test]
fn the_error_for_a_handler_that_is_not_deterministic_shows_the_one_difference() {
    static CALLS: AtomicU32 = AtomicU32::new(0);
    let toy = Toy {
        start: again,
        timer: |_, _, ctx| {
            ctx.send(N1, 7);
            ctx.send(N1, CALLS.fetch_add(1, Ordering::Relaxed));
        },
        ..IDLE
    };
    let error = Search::new().threads(1).run(&Spec::new(toy.on(alone()))).unwrap_err().to_string();
    assert!(error.contains("its effect number 2 was first 0 to n1, and then 1 to n1"), "{error}");
}
