//! Foreign nodes: they must get the verdicts of actors, and a view that leaves something out must not.

mod election;
mod views;

use std::collections::HashMap;
use std::sync::atomic::Ordering;
use std::time::Duration;

use election::{Election, Message, Quirk, Wrapped, spec_of};
use synod::foreign::{Hosted, Packed, Serde};
use synod::prelude::*;
use synod::{AnyTerms, Costs, Engine, Extremes, Hunt, Reductions, Report, Trace, Verdict};

fn lossy() -> Setup {
    Setup::new(3, Network::Lossy).terms(2).restarts(1)
}

fn verdicts(report: &Report) -> Vec<Verdict> {
    report.properties.iter().map(|property| property.verdict).collect()
}

#[test]
fn a_foreign_node_has_the_states_and_verdicts_of_the_same_code_as_an_actor() {
    let quirks = [Quirk::None, Quirk::ForgetsVote, Quirk::AsksByChance, Quirk::IsLopsided];
    let small = || lossy().terms(1);
    let checks = [
        (lossy(), Search::new().property("safety")),
        (small(), Search::new()),
        (small(), Search::new().reductions(Reductions::NONE).property("safety")),
        (small(), Search::new().engine(Engine::Stateright)),
        (small().network(Network::Fifo).crashes(1), Search::new().property("safety")),
    ];
    for (setup, search) in checks {
        for quirk in quirks {
            let search = search.clone().keep_going(true);
            let actor = search.run(&spec_of(Election(quirk), setup.clone())).unwrap();
            let foreign = search.run(&Wrapped::new(quirk).spec(setup.clone())).unwrap();
            assert_eq!(verdicts(&foreign), verdicts(&actor), "{foreign}{actor}");
            assert_eq!(foreign.configurations, actor.configurations, "{foreign}{actor}");
            assert_eq!(foreign.warnings.len(), actor.warnings.len(), "{foreign}{actor}");
            assert!(foreign.view_audit.is_some() && actor.view_audit.is_none());
        }
    }
}

#[test]
fn the_report_says_that_it_rests_on_the_view_and_a_story_shows_only_that() {
    let report = Wrapped::new(Quirk::None).spec(lossy().terms(1)).assert_holds();
    let audit = report.view_audit.unwrap();
    assert!(audit.views > 0 && audit.repeats >= 3 * audit.steps, "{report}");
    assert!(report.to_string().contains("The verdicts rest on the view"), "{report}");

    let spec = Wrapped::new(Quirk::ForgetsVote).spec(lossy());
    let trace = Trace::from_json(&spec.assert_violates("election-safety").to_json()).unwrap();
    assert_eq!(trace.replay(&spec).violation.unwrap().property, "election-safety");
    let as_actor = spec_of(Election(Quirk::ForgetsVote), lossy());
    let retold = Trace::record(&as_actor, &trace.replay(&as_actor).run, None).unwrap();
    assert_eq!(serde_json::json!(retold.steps), serde_json::json!(trace.steps));
}

#[test]
fn any_number_of_terms_is_proved_and_refuted() {
    let search = Search::new().property("safety").any_terms(AnyTerms::new());
    for (quirk, verdict) in [(Quirk::None, Verdict::Holds), (Quirk::ForgetsVote, Verdict::Violated)]
    {
        let report = search.run(&Wrapped::new(quirk).spec(lossy())).unwrap();
        assert_eq!((report.verdict, report.unbounded.is_some()), (verdict, true), "{report}");
    }
}

#[test]
fn terms_that_cannot_be_renumbered_leave_the_bounded_verdict() {
    let spec = Wrapped::new(Quirk::SoursAfterLosing).spec(lossy().restarts(0));
    let report = Search::new().property("safety").any_terms(AnyTerms::new()).run(&spec).unwrap();
    assert!(report.unbounded.is_none() && report.why_bounded.is_some(), "{report}");
}

#[test]
fn simulation_costs_and_deepening_work_as_for_the_actor() {
    let actor = || spec_of(Election(Quirk::AsksByChance), lossy());
    let foreign = || Wrapped::new(Quirk::AsksByChance).spec(lossy());
    let hunt = Hunt::new().random_faults().runs(20).property("safety").keeping_trace(true);
    let [of_actor, of_foreign] = [actor(), foreign()].map(|spec| hunt.run(&spec).unwrap());
    assert_eq!((of_foreign.steps, of_foreign.tally), (of_actor.steps, of_actor.tally));
    let costs = [actor(), foreign()].map(|spec| format!("{:?}", Costs::measure(&spec).unwrap()));
    assert_eq!(costs[0], costs[1]);

    let tiny = || Setup::new(2, Network::Fifo).terms(1);
    let specs = [spec_of(Election::default(), tiny()), Wrapped::new(Quirk::None).spec(tiny())];
    let states = specs.map(|spec| Extremes::search(&spec).unwrap().states);
    assert_eq!(states[0], states[1]);

    let build = |setup| Ok(Wrapped::new(Quirk::ForgetsVote).spec(setup));
    let from = lossy().terms(1).restarts(0);
    let deepened = Search::new().property("safety").deepen(Duration::from_secs(60), from, build);
    assert_eq!(deepened.unwrap().violation.unwrap().property, "election-safety");
}

#[test]
fn a_simulation_keeps_each_object_and_replays_nothing() {
    let wrapped = Wrapped::new(Quirk::Ticks(50));
    let boots = wrapped.boots.clone();
    let report = Hunt::new().run(&wrapped.spec(lossy().restarts(0))).unwrap();
    assert!(report.steps > 50, "{report}");
    assert!(boots.load(Ordering::Relaxed) < 10, "{boots:?}");
}

#[test]
fn an_object_that_can_be_copied_is_booted_only_by_the_audit() {
    let boots = [false, true].map(|can_copy| {
        let wrapped = Wrapped { can_copy, ..Wrapped::new(Quirk::None) };
        let boots = wrapped.boots.clone();
        let at_last_batch = std::sync::Arc::new(std::sync::atomic::AtomicU64::new(0));
        let noted = at_last_batch.clone();
        let search = Search::new().threads(1).property("safety");
        let search =
            search.reductions("saturate,subsume".parse().unwrap()).on_progress(move |_| {
                noted.store(boots.load(Ordering::Relaxed), Ordering::Relaxed);
            });
        wrapped.spec(lossy().restarts(0)).assert_holds_with(&search);
        at_last_batch.load(Ordering::Relaxed)
    });
    assert!(boots[0] > 100 && boots[1] <= 6, "{boots:?}");
}

/// An actor of the user's that has a foreign node inside.
struct Outer(Hosted<Wrapped>);

impl Actor for Outer {
    type State = <Hosted<Wrapped> as Actor>::State;
    type Message = Message;
    type Stored = <Hosted<Wrapped> as Actor>::Stored;

    fn start(&self, disk: &Self::Stored, ctx: &mut Context<Self>) -> Self::State {
        let (state, effects) = ctx.nested(|ctx| self.0.start(disk, ctx));
        effects.into_iter().for_each(|effect| ctx.pass_on(effect));
        state
    }

    fn on_message(
        &self,
        state: &mut Self::State,
        from: NodeId,
        message: &Message,
        ctx: &mut Context<Self>,
    ) {
        let ((), effects) = ctx.nested(|ctx| self.0.on_message(state, from, message, ctx));
        effects.into_iter().for_each(|effect| ctx.pass_on(effect));
    }

    fn on_timer(&self, state: &mut Self::State, timer: Timer, ctx: &mut Context<Self>) {
        let ((), effects) = ctx.nested(|ctx| self.0.on_timer(state, timer, ctx));
        effects.into_iter().for_each(|effect| ctx.pass_on(effect));
    }
}

#[test]
fn no_wrapper_or_role_gets_a_view_past_its_audit() {
    let blind = || Hosted::new(Wrapped::new(Quirk::None).hiding(|view| view.disk.vote = None));
    let check =
        |model| Search::new().run(&Spec::new(model).with(synod::election::one_leader_per_term()));
    let wrapping = Model::new("outer", Outer(blind()), lossy());
    assert!(check(wrapping.clone()).unwrap().to_string().contains("with_foreign_nodes"));
    let as_role =
        Model::new("mixed", Election::default(), lossy()).with_role([NodeId::new(2)], blind());
    for model in [wrapping.with_foreign_nodes(), as_role] {
        assert!(matches!(check(model), Err(synod::CheckError::FalseView(_))));
    }
}

#[test]
fn packed_values_are_equal_whatever_the_order_of_their_maps() {
    let packed = || Packed::<Serde<HashMap<u32, u32>>>::new(&(0..50).zip(1..).collect());
    assert_eq!(packed(), packed());
    assert_eq!(packed().get()[&7], 8);
}
