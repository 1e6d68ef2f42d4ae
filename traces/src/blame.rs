//! Which steps of a trace are behind its violation.

use std::collections::BTreeSet;

use synod_models::NodeId;

use crate::{Ending, Trace, TraceEffect, TraceStep};

impl Trace {
    /// The steps to look at first. For a bad state they are the last step, and the latest
    /// announcement of each node that the reason names. For a missed goal they are the faults.
    pub fn key_steps(&self) -> BTreeSet<usize> {
        let Some(violation) = &self.violation else { return BTreeSet::new() };
        if violation.ending != Ending::BadState {
            return (0..self.steps.len()).filter(|at| self.steps[*at].is_fault()).collect();
        }
        let named = violation
            .why
            .split(|c: char| !c.is_alphanumeric())
            .filter_map(|word| word.parse::<NodeId>().ok());
        let announces = |step: &TraceStep| {
            step.effects_done().any(|(_, effect)| matches!(effect, TraceEffect::Announce { .. }))
        };
        let latest = named.filter_map(|node| {
            self.steps.iter().rposition(|step| step.node == Some(node) && announces(step))
        });
        latest.chain(self.steps.len().checked_sub(1)).collect()
    }

    /// For each step, whether it happened before one of the [key steps](Self::key_steps), through
    /// its node's order or a chain of messages, or is part of the loop.
    pub fn causes_of_violation(&self) -> Vec<bool> {
        let mut is_cause = vec![false; self.steps.len()];
        let in_loop = self
            .loop_start
            .filter(|_| self.violation.is_some())
            .map_or(0..0, |start| start..self.steps.len());
        self.key_steps().into_iter().chain(in_loop).for_each(|at| is_cause[at] = true);
        let mut involved = BTreeSet::new();
        for (at, step) in self.steps.iter().enumerate().rev() {
            is_cause[at] |= step.node.is_some_and(|node| involved.contains(&node));
            if is_cause[at] {
                involved.extend(step.node);
                step.action
                    .source()
                    .and_then(|(_, sent)| sent)
                    .into_iter()
                    .for_each(|sent| is_cause[sent] = true);
            }
        }
        is_cause
    }
}
