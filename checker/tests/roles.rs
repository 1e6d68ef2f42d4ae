//! Different actors on different nodes, and calls that are made on several.

mod toy;

use synod_checker::{Engine, Search, Verdict};
use synod_models::{Actor, Context, Network, NodeId, Setup};
use synod_properties::linearizability::linearizability;
use synod_properties::store::{Action, Operation, Reply};
use synod_properties::{Property, Spec};
use toy::*;

fn put(ctx: &mut Ctx) {
    ctx.announce(Operation::new("k", Action::Put("v".to_owned())).invoked(1));
}

fn get(ctx: &mut Ctx) {
    ctx.announce(Operation::new("k", Action::Get).invoked(1));
}

fn find_nothing(ctx: &mut Ctx) {
    ctx.announce(Reply::Value(None).returned(1));
}

fn linearizable(writer: Toy, reader: Toy) -> Verdict {
    let verdicts = [Network::Lossy, Network::Fifo].map(|network| {
        let model = writer.on(Setup::new(2, network)).with_role([N2], reader);
        let spec = Spec::new(model).with(linearizability());
        let verdict = checked(&spec).verdict;
        assert_eq!(Search::new().engine(Engine::Stateright).run(&spec).unwrap().verdict, verdict);
        verdict
    });
    assert_eq!(verdicts[0], verdicts[1]);
    verdicts[0]
}

#[test]
fn a_read_must_see_a_write_that_ended_before_it_began_though_no_message_says_so() {
    let writer = Toy {
        start: |ctx| {
            put(ctx);
            ctx.set_timer(LONG, SOON);
        },
        timer: |_, _, ctx| ctx.announce(Reply::Done.returned(1)),
        ..IDLE
    };
    let late_reader = Toy {
        start: |ctx| ctx.set_timer(LONG, SOON),
        timer: |_, _, ctx| {
            get(ctx);
            find_nothing(ctx);
        },
        ..IDLE
    };
    let early_reader = Toy {
        start: |ctx| {
            get(ctx);
            ctx.set_timer(LONG, SOON);
        },
        timer: |_, _, ctx| find_nothing(ctx),
        ..IDLE
    };
    assert_eq!(linearizable(writer, late_reader), Verdict::Violated);
    assert_eq!(linearizable(writer, early_reader), Verdict::Holds);
}

#[test]
fn a_read_cannot_see_a_write_that_begins_after_it_ended() {
    let writer =
        Toy { start: |ctx| ctx.set_timer(LONG, SOON), timer: |_, _, ctx| put(ctx), ..IDLE };
    let seer = Toy {
        start: |ctx| {
            get(ctx);
            ctx.announce(Reply::Value(Some("v".to_owned())).returned(1));
        },
        ..IDLE
    };
    assert_eq!(linearizable(writer, seer), Verdict::Violated);
}

/// An actor whose state is of another type than a toy's.
struct Named<M>(fn() -> M);

impl<M: synod_models::Data> Actor for Named<M> {
    type State = String;
    type Message = M;
    type Stored = ();

    fn start(&self, (): &(), ctx: &mut Context<Self>) -> String {
        ctx.broadcast((self.0)());
        "master".to_owned()
    }

    fn on_message(&self, _: &mut String, _: NodeId, _: &M, _: &mut Context<Self>) {}
}

#[test]
fn each_role_has_its_own_state_and_is_interchangeable_only_with_its_like() {
    let listener = Toy { message: |state, _, number, _| *state = number, ..IDLE };
    let model = listener.on(Setup::new(3, Network::Lossy)).with_interchangeable(NodeId::all(3));
    let model = model.with_role([N3], Named(|| 7u32));
    assert_eq!(model.interchangeable(), [[N1, N2]]);
    let not_both = Property::invariant_among::<Toy, _>(
        "not-both",
        [N1, N2],
        |state, _| state.copied(),
        |_, heard| if *heard == [Some(7); 2] { Err("both".to_owned()) } else { Ok(()) },
    );
    let report = checked(&Spec::new(model).with(not_both));
    assert_eq!(report.property("not-both").unwrap().why.as_deref(), Some("both"));
    assert!(report.warnings.is_empty());
}

#[test]
#[should_panic(expected = "all roles need one type of message: bool is not u32")]
fn a_role_with_other_messages_is_refused() {
    IDLE.on(Setup::new(2, Network::Lossy)).with_role([N2], Named(|| true));
}
