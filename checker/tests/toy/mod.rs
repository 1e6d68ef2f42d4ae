//! An actor made of closures, for tests that need one small protocol each.
#![allow(dead_code, reason = "each test file uses its own part")]

use std::time::Duration;

use synod_checker::{Reductions, Report, Search};
use synod_models::{Actor, Announcement, Context, Model, NodeId, Setup, Timer, Value};
use synod_properties::{Property, Spec};
use synod_traces::{Ending, Trace};

pub const N1: NodeId = NodeId::new(0);
pub const N2: NodeId = NodeId::new(1);
pub const N3: NodeId = NodeId::new(2);
pub const SHORT: Timer = Timer::short("short");
pub const LONG: Timer = Timer::long("long");
pub const SOON: Duration = Duration::from_millis(1);

pub type Ctx<'a> = Context<'a, Toy>;

#[derive(Clone, Copy)]
pub struct Toy {
    pub start: fn(&mut Ctx),
    pub message: fn(&mut u32, NodeId, u32, &mut Ctx),
    pub timer: fn(&mut u32, Timer, &mut Ctx),
    pub spent: fn(u32, u32) -> bool,
    pub stand_in: fn(u32, u32) -> Option<u32>,
    /// In place of `start`, for a node that has stored something.
    pub recover: fn(u32, &mut Ctx),
    pub request: fn(&mut u32, &Value, &mut Ctx),
    pub peer_crash: fn(&mut u32, NodeId, &mut Ctx),
    pub disconnect: fn(&mut u32, NodeId, &mut Ctx),
    pub synced: fn(&mut u32, u32, &mut Ctx),
    pub recovering: fn(u32) -> bool,
}

pub const IDLE: Toy = Toy {
    start: |_| {},
    message: |_, _, _, _| {},
    timer: |_, _, _| {},
    spent: |_, _| false,
    stand_in: |_, _| None,
    recover: |_, _| {},
    request: |_, _, _| {},
    peer_crash: |_, _, _| {},
    disconnect: |_, _, _| {},
    synced: |_, _, _| {},
    recovering: |_| false,
};

pub const fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

impl Toy {
    pub fn on(self, setup: Setup) -> Model {
        Model::new("toy", self, setup)
    }
}

pub fn decide(value: usize, ctx: &mut Ctx) {
    ctx.announce(Announcement::Decided(Value::nth(value)));
}

pub fn someone_decides() -> Property {
    Property::eventually("someone-decides", |view| {
        let has_decided = view.histories().any(|(_, history)| history.decisions().count() > 0);
        if has_decided { Ok(()) } else { Err("nobody has decided".to_owned()) }
    })
}

/// Also requires that the plain search agrees, and that the trace replays from its file.
#[track_caller]
pub fn checked(spec: &Spec) -> Report {
    let report = Search::new().run(spec).unwrap();
    let plain = Search::new().reductions(Reductions::NONE).run(spec).unwrap();
    assert_eq!(report.verdict, plain.verdict, "{report}\n{plain}");
    if let Some(trace) = report.trace() {
        let replay = Trace::from_json(&trace.to_json()).unwrap().replay(spec);
        assert_eq!((&replay.divergence, &replay.violation), (&None, &trace.violation));
    }
    report
}

pub fn ending(report: &Report) -> Option<Ending> {
    Some(report.trace()?.violation.as_ref()?.ending)
}

impl Actor for Toy {
    type State = u32;
    type Message = u32;
    type Stored = Option<u32>;

    fn start(&self, stored: &Option<u32>, ctx: &mut Ctx) -> u32 {
        match stored {
            Some(stored) => (self.recover)(*stored, ctx),
            None => (self.start)(ctx),
        }
        stored.unwrap_or(0)
    }

    fn on_request(&self, state: &mut u32, command: &Value, ctx: &mut Ctx) {
        (self.request)(state, command, ctx);
    }

    fn on_peer_crash(&self, state: &mut u32, peer: NodeId, ctx: &mut Ctx) {
        (self.peer_crash)(state, peer, ctx);
    }

    fn on_disconnect(&self, state: &mut u32, peer: NodeId, ctx: &mut Ctx) {
        (self.disconnect)(state, peer, ctx);
    }

    fn on_synced(&self, state: &mut u32, record: &u32, ctx: &mut Ctx) {
        (self.synced)(state, *record, ctx);
    }

    fn is_recovering(&self, state: &u32) -> bool {
        (self.recovering)(*state)
    }

    fn stand_in(&self, state: &u32, message: &u32) -> Option<u32> {
        (self.stand_in)(*state, *message)
    }

    fn on_message(&self, state: &mut u32, from: NodeId, message: &u32, ctx: &mut Ctx) {
        (self.message)(state, from, *message, ctx);
    }

    fn on_timer(&self, state: &mut u32, timer: Timer, ctx: &mut Ctx) {
        (self.timer)(state, timer, ctx);
    }

    fn is_spent(&self, state: &u32, _: NodeId, message: &u32) -> bool {
        (self.spent)(*state, *message)
    }
}
