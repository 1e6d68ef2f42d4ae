//! Reads that a leader answers alone, while it holds a lease (§6.4.1 of Ongaro's thesis).
//!
//! A lease runs from when the leader appends an entry, and holds once that entry commits. Every later
//! leader has the entry by the time that it stands (§5.4). Taking the entry reset its election timer,
//! as any restart since has, so it stands no sooner than the least election timeout after the append.
//! The lease is shorter still, by as much as the clocks may drift. It rests on timers that fire on
//! time. A read that finds no lease goes into the log, and so brings the next one.
//!
//! The thesis counts from a round of heartbeats. A server that missed the round could then win, so
//! there the voters must refuse it, even after a restart. And an answer would have to name its
//! round: rounds have no end, so nor would a search.
//!
//! The core calls [`on_append`] and [`on_step_down`]. The store asks [`is_held`].

use std::time::Duration;

use synod_models::{Index, Timer, data};

use super::{Ctx, Raft, Server};

/// The leader's lease is over.
pub(super) const EXPIRY: Timer = Timer::short("lease");

data!(
    #[derive(Default)]
    pub(super) struct Lease {
        /// On a leader, while [`EXPIRY`] is set: the entry with which it was.
        pub entry: Option<Index>,
    }
);

impl Lease {
    pub fn is_none(&self) -> bool {
        *self == Self::default()
    }
}

/// The longest lease that is over, on a clock that is `drift` per cent slow, before `timeout` is on
/// one that is as fast. `None` if that leaves no time.
pub(super) fn length(timeout: Duration, drift: u32) -> Option<Duration> {
    let drift = u128::from(drift);
    let shortest_timeout = timeout.as_millis() * 100 / (100 + drift);
    // If both ended at one moment, a whole election could come between them.
    let longest_lease = shortest_timeout.checked_sub(1)?;
    let millis = longest_lease * (100 - drift) / 100;
    (millis > 0).then(|| Duration::from_millis(millis as u64))
}

/// The leader is about to append and send the entry at `index`. A lease that is running is left to
/// run: to begin again would give it up until this entry commits.
pub(super) fn on_append(raft: &Raft, server: &mut Server, index: Index, ctx: &mut Ctx) {
    if let Some(length) = raft.lease
        && server.lease.entry.is_none()
    {
        server.lease.entry = Some(index);
        ctx.set_timer(EXPIRY, length);
    }
}

/// The entry is of the leader's own term, so it also knows by then all that is committed (§8).
pub(super) fn is_held(server: &Server) -> bool {
    server.lease.entry.is_some_and(|entry| entry <= server.commit)
}

pub(super) fn on_expiry(server: &mut Server) {
    server.lease.entry = None;
}

/// Only a leader's commit index shows that the entry is still its own, and committed.
pub(super) fn on_step_down(server: &mut Server, ctx: &mut Ctx) {
    if server.lease.entry.take().is_some() {
        ctx.cancel_timer(EXPIRY);
    }
}
