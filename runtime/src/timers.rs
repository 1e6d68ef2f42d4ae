//! The actor's pending timers.
//!
//! A long timer gives up on someone. While this node's own disk is stalled it has not been able to
//! answer, and its peers' disks may well be too, so that time does not count towards one.

use std::collections::BTreeMap;
use std::time::Duration;

use synod_models::{Model, Network, Timer};
use tokio::time::Instant;

/// A write that takes longer than this has stalled.
const STALL: Duration = Duration::from_millis(50);

pub(crate) struct Timers {
    due: BTreeMap<Timer, Instant>,
    /// Only a model that was checked with timers that fire at any moment may have them late.
    may_be_late: bool,
    writing_since: Option<Instant>,
}

impl Timers {
    pub fn new(model: &Model) -> Self {
        let may_be_late = !matches!(model.setup().network, Network::Sync | Network::Timed);
        Self { due: BTreeMap::new(), may_be_late, writing_since: None }
    }

    pub fn set(&mut self, timer: Timer, due: Instant) {
        self.due.insert(timer, due);
    }

    pub fn cancel(&mut self, timer: Timer) {
        self.due.remove(&timer);
    }

    pub fn put_off_until(&mut self, earliest: Instant) {
        self.due.values_mut().for_each(|due| *due = earliest.max(*due));
    }

    pub fn note_write_begun(&mut self, now: Instant) {
        self.writing_since = Some(now);
    }

    pub fn note_write_ended(&mut self, now: Instant) {
        if let Some(stall) = self.stall(now) {
            let long = self.due.iter_mut().filter(|(timer, _)| timer.is_long());
            long.for_each(|(_, due)| *due += stall);
        }
        self.writing_since = None;
    }

    /// The timer that fires next, and when.
    pub fn next(&self, now: Instant) -> Option<(Timer, Instant)> {
        let is_stalled = self.stall(now).is_some();
        let running = self.due.iter().filter(|(timer, _)| !(timer.is_long() && is_stalled));
        running.map(|(timer, due)| (*timer, *due)).min_by_key(|(_, due)| *due)
    }

    fn stall(&self, now: Instant) -> Option<Duration> {
        let writing_for = now - self.writing_since?;
        (self.may_be_late && writing_for > STALL).then_some(writing_for)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stalled_disk_puts_off_the_long_timers_alone() {
        let start = Instant::now();
        let at = |millis| start + Duration::from_millis(millis);
        let election = Timer::long("election");
        let heartbeat = Timer::short("heartbeat");
        for (may_be_late, took, next_meanwhile, due) in
            [(true, 10, election, 150), (true, 400, heartbeat, 550), (false, 400, election, 150)]
        {
            let mut timers = Timers { due: BTreeMap::new(), may_be_late, writing_since: None };
            timers.set(election, at(150));
            timers.set(heartbeat, at(1000));
            timers.note_write_begun(start);
            assert_eq!(timers.next(at(took)).unwrap().0, next_meanwhile);
            timers.note_write_ended(at(took));
            assert_eq!(timers.next(at(took)), Some((election, at(due))));
        }
    }
}
