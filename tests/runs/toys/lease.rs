//! n1 lends something for 100 ms. n2 holds it for a while, counted from the grant's arrival.

use synod::prelude::*;

use super::{has_said, millis, say};

const EXPIRY: Timer = Timer::long("expiry");
const LENDER: NodeId = NodeId::new(0);
const HOLDER: NodeId = NodeId::new(1);

struct Lease {
    hold: u64,
}

impl Actor for Lease {
    type State = bool;
    type Message = ();
    type Stored = ();

    fn start(&self, _: &(), ctx: &mut Context<Self>) -> bool {
        if ctx.me() == LENDER {
            ctx.send(HOLDER, ());
            ctx.set_timer(EXPIRY, millis(100));
        }
        false
    }

    fn on_message(&self, has_held: &mut bool, _: NodeId, _: &(), ctx: &mut Context<Self>) {
        if !std::mem::replace(has_held, true) {
            say("held", ctx);
            ctx.set_timer(EXPIRY, millis(self.hold));
        }
    }

    fn on_timer(&self, _: &mut bool, _: Timer, ctx: &mut Context<Self>) {
        say("over", ctx);
    }
}

/// Messages take up to 10 ms.
pub fn spec(hold: u64, drift: u32) -> Spec {
    let setup = Setup::new(2, Network::Timed).delay(10).drift(drift);
    let exclusive = Property::always("exclusive", |view| {
        let is_held = has_said(view, HOLDER, "held") && !has_said(view, HOLDER, "over");
        if is_held && has_said(view, LENDER, "over") { Err("both have it".into()) } else { Ok(()) }
    });
    Spec::new(Model::new("lease", Lease { hold }, setup)).with(exclusive)
}
