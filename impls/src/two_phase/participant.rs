use serde::{Deserialize, Serialize};
use synod_models::Timer;

use super::{Ctx, Message, PATIENCE, PATIENCE_TIME, Record, Rules};
use crate::outcome::{COORDINATOR, Outcome, cast_vote};

/// A prepared participant asks for the outcome again.
const ASK: Timer = Timer::short("ask");

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(super) enum Participant {
    Working,
    Prepared,
    Decided(Outcome),
}

pub(super) fn start(stored: Option<Record>, ctx: &mut Ctx) -> Participant {
    match stored {
        None => {
            ctx.set_timer(PATIENCE, PATIENCE_TIME);
            Participant::Working
        }
        Some(Record::Prepared) => await_outcome(ctx),
        Some(Record::Decided(outcome)) => {
            outcome.announce(ctx);
            Participant::Decided(outcome)
        }
    }
}

impl Participant {
    pub fn on_message(&mut self, message: Message, ctx: &mut Ctx) {
        match (*self, message) {
            (Self::Working, Message::Prepare) => *self = vote(ctx),
            (Self::Decided(_), Message::Decision(_)) => ctx.send(COORDINATOR, Message::Ack),
            (_, Message::Decision(outcome)) => {
                *self = decide(outcome, ctx);
                ctx.send(COORDINATOR, Message::Ack);
            }
            _ => {}
        }
    }

    pub fn on_timeout(&mut self, rules: &dyn Rules, ctx: &mut Ctx) {
        if *self == Self::Prepared && !rules.prepared_may_give_up() {
            ctx.mark("outcome-asked");
            ctx.send(COORDINATOR, Message::Ask);
            *self = await_outcome(ctx);
        } else {
            *self = decide(Outcome::Abort, ctx);
        }
    }
}

fn vote(ctx: &mut Ctx) -> Participant {
    if !cast_vote(ctx) {
        let aborted = decide(Outcome::Abort, ctx);
        ctx.send(COORDINATOR, Message::No);
        return aborted;
    }
    ctx.store(Record::Prepared);
    ctx.send(COORDINATOR, Message::Yes);
    await_outcome(ctx)
}

fn await_outcome(ctx: &mut Ctx) -> Participant {
    ctx.cancel_timer(PATIENCE);
    ctx.set_timer(ASK, PATIENCE_TIME);
    Participant::Prepared
}

fn decide(outcome: Outcome, ctx: &mut Ctx) -> Participant {
    ctx.store(Record::Decided(outcome));
    outcome.announce(ctx);
    ctx.cancel_timer(PATIENCE);
    ctx.cancel_timer(ASK);
    Participant::Decided(outcome)
}
