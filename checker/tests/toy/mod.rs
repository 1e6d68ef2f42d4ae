//! An actor made of closures, for tests that need one small protocol each.
#![allow(dead_code, reason = "each test file uses its own part")]

use std::time::Duration;

use synod_models::{Actor, Announcement, Context, Model, NodeId, Setup, Timer, Value};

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
}

pub const IDLE: Toy =
    Toy { start: |_| {}, message: |_, _, _, _| {}, timer: |_, _, _| {}, spent: |_, _| false };

impl Toy {
    pub fn on(self, setup: Setup) -> Model {
        Model::new("toy", self, setup)
    }
}

pub fn decide(value: usize, ctx: &mut Ctx) {
    ctx.announce(Announcement::Decided(Value::nth(value)));
}

impl Actor for Toy {
    type State = u32;
    type Message = u32;
    type Stored = ();

    fn start(&self, (): &(), ctx: &mut Ctx) -> u32 {
        (self.start)(ctx);
        0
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
