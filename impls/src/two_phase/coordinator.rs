use std::collections::BTreeSet;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use synod_models::NodeId;

use super::{Ctx, Message, PATIENCE, PATIENCE_TIME, RESEND, Record, TwoPhase};
use crate::outcome::Outcome;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(super) enum Coordinator {
    Collecting { yes: BTreeSet<NodeId> },
    Decided { outcome: Outcome, unacknowledged: BTreeSet<NodeId> },
}

impl TwoPhase {
    pub(super) fn start_coordinator(&self, stored: Option<Record>, ctx: &mut Ctx) -> Coordinator {
        match stored {
            Some(Record::Decided(outcome)) => self.decide(outcome, ctx),
            // It crashed before deciding, so nobody can have committed.
            _ if !ctx.is_initiator() => self.decide(Outcome::Abort, ctx),
            _ if ctx.node_count() == 1 => self.decide(Outcome::Commit, ctx),
            _ => {
                ctx.broadcast(Message::Prepare);
                ctx.set_timer(PATIENCE, PATIENCE_TIME);
                Coordinator::Collecting { yes: BTreeSet::new() }
            }
        }
    }

    pub(super) fn coordinate(
        &self,
        coordinator: &mut Coordinator,
        from: NodeId,
        message: Message,
        ctx: &mut Ctx,
    ) {
        match (&mut *coordinator, message) {
            (Coordinator::Collecting { yes }, Message::Yes) => {
                yes.insert(from);
                if yes.len() == ctx.node_count() - 1 {
                    *coordinator = self.decide(Outcome::Commit, ctx);
                }
            }
            (Coordinator::Collecting { .. }, Message::No) => {
                *coordinator = self.decide(Outcome::Abort, ctx)
            }
            (Coordinator::Decided { outcome, .. }, Message::Ask) => {
                ctx.send(from, Message::Decision(*outcome))
            }
            (Coordinator::Decided { unacknowledged, .. }, Message::Ack) => {
                let was_awaited = unacknowledged.remove(&from);
                if was_awaited && unacknowledged.is_empty() {
                    ctx.cancel_timer(RESEND);
                }
            }
            _ => {}
        }
    }

    pub(super) fn on_coordinator_timer(&self, coordinator: &mut Coordinator, ctx: &mut Ctx) {
        match coordinator {
            Coordinator::Collecting { .. } => *coordinator = self.decide(Outcome::Abort, ctx),
            Coordinator::Decided { outcome, unacknowledged } => {
                send_decision(*outcome, unacknowledged, ctx)
            }
        }
    }

    fn decide(&self, outcome: Outcome, ctx: &mut Ctx) -> Coordinator {
        let unacknowledged = ctx.peers().collect();
        ctx.cancel_timer(PATIENCE);
        if self.rules.stores_before_sending() {
            ctx.store(Record::Decided(outcome));
            send_decision(outcome, &unacknowledged, ctx);
        } else {
            send_decision(outcome, &unacknowledged, ctx);
            ctx.store(Record::Decided(outcome));
        }
        outcome.announce(ctx);
        Coordinator::Decided { outcome, unacknowledged }
    }
}

fn send_decision(outcome: Outcome, participants: &BTreeSet<NodeId>, ctx: &mut Ctx) {
    if !participants.is_empty() {
        ctx.send_to_each(participants.iter().copied(), Message::Decision(outcome));
        ctx.set_timer(RESEND, Duration::from_millis(50));
    }
}
