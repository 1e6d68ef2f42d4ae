//! The passing of time, and how long timers take.

use std::time::Duration;

use oorandom::Rand64;
use synod_models::{Network, NodeId, Step};

use super::Simulation;
use crate::conditions::{MILLI, Micros};

impl Simulation<'_> {
    /// The plain step function counts whole milliseconds. Where it keeps time, timers and messages
    /// take whole ones here too, so rounding every moment down changes none of their lengths.
    pub(super) fn move_time_to(&mut self, time: Micros) {
        let millis = (time / MILLI).saturating_sub(self.now / MILLI);
        if matches!(self.network(), Network::Sync | Network::Timed) && millis > 0 {
            self.steps.iter_mut().for_each(|steps| steps.push(Step::Wait(millis as u32)));
        }
        self.now = self.now.max(time);
    }

    pub(super) fn timer_length(&mut self, node: NodeId, from: Duration, to: Duration) -> Micros {
        let [earliest, latest] =
            [from, to].map(|time| time.as_micros().min(u128::from(u32::MAX) * 1000) as Micros);
        if self.network() == Network::Sync {
            return self.rng.rand_range(earliest.div_ceil(MILLI)..latest.div_ceil(MILLI) + 1)
                * MILLI;
        }
        let length = self.rng.rand_range(earliest..latest + 1);
        if self.network() != Network::Timed {
            return length;
        }
        let by_own_clock = Duration::from_micros(length);
        let (soonest, latest) = self.model.with_drift(by_own_clock, by_own_clock);
        let lag = u64::from(latest - soonest) * self.machines[node.index()].slowness / 100;
        (u64::from(soonest) + lag) * MILLI
    }
}

/// A number in the range, and half of the time one of its ends: that is where a bound is tested.
pub(super) fn often_extreme(rng: &mut Rand64, least: u64, most: u64) -> u64 {
    match rng.rand_range(0..4) {
        0 => least,
        1 => most,
        _ => rng.rand_range(least..most + 1),
    }
}
