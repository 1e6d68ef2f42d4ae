//! What an actor turns out to use, of the things that some searches must treat apart.

use std::sync::atomic::Ordering;

use super::Tables;

#[derive(Clone, Copy)]
pub(crate) enum Feature {
    Draws,
    /// Under random timers, a long one with a range.
    RangedTimers,
    LateWrites,
    CallsOnSeveralNodes,
}

impl Tables<'_> {
    /// Whether any step that has been tabled so far uses it.
    pub fn uses(&self, feature: Feature) -> bool {
        self.features.load(Ordering::Relaxed) & 1 << feature as u8 != 0
    }

    /// Whether chance has had a part in any such step.
    pub fn uses_chance(&self) -> bool {
        self.uses(Feature::Draws) || self.uses(Feature::RangedTimers)
    }

    pub(super) fn note_use(&self, feature: Feature, is_used: bool) {
        if is_used {
            self.features.fetch_or(1 << feature as u8, Ordering::Relaxed);
        }
    }
}
