//! A trace is written in the oldest version that can hold it, so older releases read all they can.

use synod_models::{Network, Setup, Timers};

use crate::{TraceEffect, TraceStep};

/// A release that passed over any part of version 2 would replay another run, or other bounds.
pub(crate) fn oldest_for(setup: &Setup, steps: &[TraceStep]) -> u64 {
    let has_new_setup = setup.wipes > 0
        || setup.down_at_once.is_some()
        || !setup.reliable.is_empty()
        || setup.network == Network::Timed
        || setup.timers == Timers::Random;
    // The new kinds of step all follow from a wipe or a late write.
    let is_late = |effect: &TraceEffect| matches!(effect, TraceEffect::StoreLater { .. });
    let is_new = |step: &TraceStep| !step.draws.is_empty() || step.effects.iter().any(is_late);
    if has_new_setup || steps.iter().any(is_new) { 2 } else { 1 }
}
