//! A log with vector clocks, for ShiViz.

use std::collections::BTreeMap;

use itertools::Itertools;
use synod_models::{Network, NodeId};

use crate::{Trace, TraceEffect, printable};

/// The two lines that ShiViz reads as its configuration: the pattern, and no delimiter of runs.
/// The clock's pattern stops at its first brace, so no text of an event can pass for part of it.
const HEADER: &str = "(?<host>\\S+) (?<clock>{[^}]*}) :: (?<event>.*)\n\n";

impl Trace {
    /// One event for each step that a node takes.
    pub fn to_shiviz(&self) -> String {
        let mut log = HEADER.to_owned();
        let mut latest: BTreeMap<NodeId, usize> = BTreeMap::new();
        let mut clocks: Vec<BTreeMap<NodeId, u64>> = Vec::new();
        let names = self.names();
        for (at, (step, now)) in self.steps.iter().zip(self.times()).enumerate() {
            let mut clock = BTreeMap::new();
            if let Some(node) = step.node {
                let sent = step.action.source().and_then(|(_, sent)| sent);
                for (other, time) in latest
                    .insert(node, at)
                    .into_iter()
                    .chain(sent)
                    .flat_map(|earlier| &clocks[earlier])
                {
                    clock
                        .entry(*other)
                        .and_modify(|known: &mut u64| *known = (*known).max(*time))
                        .or_insert(*time);
                }
                *clock.entry(node).or_default() += 1;
                let told = step
                    .effects_done()
                    .filter(|(_, effect)| !matches!(effect, TraceEffect::Store { .. }));
                // A wait belongs to no node, so the events themselves say how late it is.
                let time = (self.setup.network == Network::Timed).then(|| format!("at {now} ms"));
                let event = std::iter::once(step.headline())
                    .chain(time)
                    .chain(step.what_it_drew())
                    .chain(told.filter_map(|(_, effect)| effect.text()))
                    .join("; ");
                let times = clock.iter().map(|(node, time)| format!("\"{node}\":{time}")).join(",");
                log += &names.in_text(&format!("{node} {{{times}}} :: "));
                log += &(printable(&names.in_text(&event)) + "\n");
            }
            clocks.push(clock);
        }
        log
    }
}
