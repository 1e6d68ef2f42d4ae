//! Long timers that are equally old, when their ranges count.

use std::time::Duration;

use itertools::Itertools;
use synod_models::{Node, Timer};

/// The oldest long timers, each with its node and the range that it was set within.
pub(super) struct Tie(Vec<(usize, Timer, (Duration, Duration))>);

impl Tie {
    pub fn among<'a>(
        nodes: impl Iterator<Item = &'a Node>,
        is_oldest: impl Fn(usize, Timer) -> bool,
    ) -> Self {
        let pending = nodes.flat_map(|node| node.timers.iter().map(|it| (node.id.index(), it)));
        let oldest = pending.filter(|(node, it)| it.timer.is_long() && is_oldest(*node, it.timer));
        Self(oldest.filter_map(|(node, it)| Some((node, it.timer, it.range?))).collect())
    }

    /// Whether there are several, and each has some chance to be the first. If not, any may be.
    pub fn is_drawn(&self) -> bool {
        let ranges = || self.0.iter().map(|(.., range)| range);
        let last_start = ranges().map(|(from, _)| from).max();
        self.0.len() > 1 && ranges().all(|(_, to)| Some(to) > last_start)
    }

    /// Each set of two or more that have no range and one length.
    pub fn ways_to_fire_together(&self) -> impl Iterator<Item = Vec<(usize, Timer)>> {
        let fixed = self.0.iter().filter(|(.., (from, to))| from == to);
        let by_length = fixed.map(|(node, timer, (length, _))| (*length, (*node, *timer)));
        let equals = by_length.into_group_map().into_values().sorted();
        equals.flat_map(|timers| timers.into_iter().powerset().filter(|some| some.len() > 1))
    }
}
