//! Two nodes hold a secret in memory alone. One that restarts gets it back from the other.

use synod::prelude::*;

use super::{millis, never_says, say};

const PATIENCE: Timer = Timer::long("patience");

data! { enum Message { Ask, Secret } }

struct Mirror {
    admits_recovering: bool,
}

impl Actor for Mirror {
    type State = bool;
    type Message = Message;
    type Stored = Option<bool>;

    fn start(&self, has_run: &Option<bool>, ctx: &mut Context<Self>) -> bool {
        if has_run.is_none() {
            ctx.store(true);
            return true;
        }
        ctx.broadcast(Message::Ask);
        ctx.set_timer(PATIENCE, millis(2000));
        false
    }

    fn on_message(&self, knows: &mut bool, from: NodeId, it: &Message, ctx: &mut Context<Self>) {
        match it {
            Message::Ask if *knows => ctx.send(from, Message::Secret),
            Message::Ask => {}
            Message::Secret => {
                *knows = true;
                ctx.cancel_timer(PATIENCE);
            }
        }
    }

    fn on_timer(&self, _: &mut bool, _: Timer, ctx: &mut Context<Self>) {
        say("forgotten", ctx);
    }

    fn is_recovering(&self, knows: &bool) -> bool {
        self.admits_recovering && !knows
    }
}

pub fn setup() -> Setup {
    Setup::new(2, Network::Unordered).restarts(4)
}

pub fn spec(admits_recovering: bool, setup: Setup) -> Spec {
    Spec::new(Model::new("mirror", Mirror { admits_recovering }, setup))
        .with(never_says("forgotten"))
}
