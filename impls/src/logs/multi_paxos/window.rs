//! With batches, a leader has at most one batch of slots open, and further commands wait.
//!
//! That bounds what a tick repeats, what one write holds, and what the next leader must recover.
//! The leader calls [`is_full`] before it proposes a command, and [`refill`] when slots are chosen.

use synod_models::Value;

use super::{Ctx, MultiPaxos, Replica, Role, leader};
use crate::common::batch::MOST_BYTES;

/// Clients that give up leave their commands behind, so under overload the queue needs an end.
const MOST_WAITING: usize = 2048;

/// Whether a new command has to wait. None waits unless the window is full, so none is overtaken.
pub(super) fn is_full(paxos: &MultiPaxos, replica: &Replica) -> bool {
    let Some(most) = paxos.batch else { return false };
    let bytes: usize = replica.open_values().map(|value| value.as_str().len()).sum();
    replica.open_count() >= most || bytes >= MOST_BYTES
}

pub(super) fn hold_back(replica: &mut Replica, command: &Value, ctx: &mut Ctx) {
    let Role::Leading { waiting, .. } = &mut replica.role else { return };
    // Clients retry, so a command may be here already, and one that finds no room comes again.
    if waiting.len() < MOST_WAITING && !waiting.contains(command) {
        ctx.mark("command-held-back");
        waiting.push_back(command.clone());
    }
}

/// Proposes as many of the waiting commands as there is room for.
pub(super) fn refill(paxos: &MultiPaxos, replica: &mut Replica, ctx: &mut Ctx) {
    while !is_full(paxos, replica)
        && let Role::Leading { waiting, .. } = &mut replica.role
        && let Some(command) = waiting.pop_front()
    {
        leader::propose_command(paxos, replica, command, ctx);
    }
}
