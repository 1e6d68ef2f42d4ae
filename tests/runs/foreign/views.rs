//! Each way for a view to leave something out. Unaudited, most of these would say `holds`.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use synod::foreign::{Foreign, Hosted, Input};
use synod::prelude::*;
use synod::{AnyTerms, CheckError, Engine, Extremes, Hunt, Verdict};

use super::election::{Quirk, State, Wrapped};
use super::lossy;

#[track_caller]
fn refusal(quirk: Quirk, setup: Setup, hide: fn(&mut State)) -> String {
    match Search::new().property("safety").run(&Wrapped::new(quirk).hiding(hide).spec(setup)) {
        Err(CheckError::FalseView(why)) => why,
        Err(other) => panic!("{other}"),
        Ok(report) => panic!("{report}"),
    }
}

#[test]
fn a_view_without_the_vote_is_refused_with_two_histories_and_what_differs() {
    let why = refusal(Quirk::None, lossy().terms(1).restarts(0), |view| view.disk.vote = None);
    for part in ["The first:\n  a start", "The second:\n  a start", "gets Ask(Term(1)) from"] {
        assert!(why.contains(part), "{why}");
    }
    assert!(why.contains("sends Vote(Term(1))") && why.contains("it has no effect"), "{why}");
    assert!(why.lines().count() <= 13, "{why}");
}

#[test]
fn so_is_one_without_a_field_that_changes_while_the_view_does_not() {
    let setup = lossy().nodes(5).terms(1).restarts(0);
    let why = refusal(Quirk::None, setup, |view| view.voters.iter_mut().for_each(|it| it.clear()));
    assert!(why.contains("becomes the leader"), "{why}");
}

#[test]
fn so_is_one_without_a_count_of_ticks() {
    let why = refusal(Quirk::Ticks(20), lossy().restarts(0), |view| view.ticks = 0);
    assert!(why.contains("the election timer, 19 times"), "{why}");
}

#[test]
fn so_is_one_without_a_field_that_tells_only_two_terms_later() {
    let setup = lossy().terms(3).restarts(0);
    let why = refusal(Quirk::SoursAfterLosing, setup, |view| view.has_heard_a_winner = false);
    assert!(why.contains("Won(Term(1))") && why.contains("gets Ask(Term(3))"), "{why}");
}

#[test]
fn so_is_one_without_something_that_came_from_the_disk() {
    let why = refusal(Quirk::VotesTwiceAfterRestart, lossy(), |view| view.has_restarted = false);
    assert!(why.contains("with Some(Disk") && why.contains("with None on disk"), "{why}");
}

#[test]
fn every_kind_of_search_and_simulation_has_the_audit() {
    let spec = |setup| Wrapped::new(Quirk::Ticks(3)).hiding(|view| view.ticks = 0).spec(setup);
    let safety = || Search::new().property("safety");
    let timed = lossy().network(Network::Timed).delay(10).restarts(0);
    let errors = [
        safety().engine(Engine::Stateright).run(&spec(lossy())).unwrap_err().to_string(),
        safety().any_terms(AnyTerms::new()).run(&spec(lossy())).unwrap_err().to_string(),
        safety().run(&spec(timed)).unwrap_err().to_string(),
        safety()
            .deepen(Duration::from_secs(60), lossy(), |it| Ok(spec(it)))
            .unwrap_err()
            .to_string(),
        Extremes::search(&spec(lossy().network(Network::Fifo))).unwrap_err().to_string(),
        Hunt::new().run(&spec(lossy())).unwrap_err().to_string(),
    ];
    errors.iter().for_each(|why| assert!(why.starts_with("the view leaves out"), "{why}"));
}

#[test]
fn nothing_holds_if_the_audit_is_interrupted() {
    let stop = std::sync::Arc::new(std::sync::atomic::AtomicBool::new(false));
    let search = Search::new().cancelled_by(stop.clone());
    // The search takes this timer once, and only the audit takes it five times.
    let counter = Counter {
        at_fifth_tick: Box::new(move || stop.store(true, Ordering::Relaxed)),
        ..Counter::new()
    };
    let report = search.run(&counter.spec()).unwrap();
    assert!(report.properties.iter().all(|it| it.verdict == Verdict::Incomplete), "{report}");
    assert!(!report.to_string().contains("found no difference"), "{report}");
}

/// It counts its ticks, and never shows them.
struct Counter {
    view: fn(u32) -> u32,
    shares_with_copies: bool,
    at_fifth_tick: Box<dyn Fn() + Send + Sync>,
}

impl Counter {
    fn new() -> Self {
        Self { view: |_| 0, shares_with_copies: false, at_fifth_tick: Box::new(|| {}) }
    }

    fn spec(self) -> Spec {
        let model =
            Model::new("counter", Hosted::new(self), Setup::new(1, Network::Lossy).commands(1));
        Spec::new(model).with(consensus::agreement()).with(Property::eventually("goal", |_| Ok(())))
    }
}

impl Foreign for Counter {
    type Node = Rc<Cell<u32>>;
    type View = u32;
    type Message = ();
    type Stored = ();

    fn boot(&self, _: &(), ctx: &mut Context<Hosted<Self>>) -> Self::Node {
        ctx.set_timer(Timer::short("tick"), Duration::from_millis(1));
        Rc::default()
    }

    fn handle(&self, ticks: &mut Self::Node, _: Input<Self>, ctx: &mut Context<Hosted<Self>>) {
        ticks.set(ticks.get() + 1);
        if ticks.get() == 5 {
            (self.at_fifth_tick)();
        }
        ctx.set_timer(Timer::short("tick"), Duration::from_millis(1));
    }

    fn view(&self, ticks: &Self::Node) -> u32 {
        (self.view)(ticks.get())
    }

    fn copy(&self, ticks: &Self::Node) -> Option<Self::Node> {
        self.shares_with_copies.then(|| ticks.clone())
    }
}

#[test]
fn a_small_search_finds_a_count_that_tells_only_at_five_hundred() {
    let counter = Counter { view: |ticks| u32::from(ticks >= 500), ..Counter::new() };
    assert!(matches!(Search::new().run(&counter.spec()), Err(CheckError::FalseView(_))));
}

#[test]
fn an_object_that_is_not_deterministic_or_shares_with_its_copies_is_told_apart_from_a_bad_view() {
    static CALLS: AtomicU32 = AtomicU32::new(0);
    let unsteady =
        Counter { view: |_| CALLS.fetch_add(1, Ordering::Relaxed) % 5 / 4, ..Counter::new() };
    let sharing =
        Counter { view: |ticks| ticks.min(3), shares_with_copies: true, ..Counter::new() };
    for counter in [unsteady, sharing] {
        match Search::new().threads(1).run(&counter.spec()) {
            Err(CheckError::ForeignNode(why)) => assert!(why.contains("the second time"), "{why}"),
            other => panic!("{other:?}"),
        }
    }
}
