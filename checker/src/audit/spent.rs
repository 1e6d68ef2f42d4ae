//! A message that was dropped as spent must do nothing in that state, in every state that the
//! tables lead to from there, and in every renaming of those.

use std::collections::VecDeque;

use fixedbitset::FixedBitSet;
use itertools::Itertools;
use rayon::prelude::*;

use crate::tables::Tables;
use crate::{CheckError, Reduction};

/// For each node and each of its locals, something.
type ByLocal<T> = Vec<Vec<T>>;

pub(super) fn audit(tables: &Tables) {
    if !tables.reductions.has(Reduction::Spent) || tables.must_stop() {
        return;
    }
    for (node, dropped) in dropped_before(tables, false).iter().enumerate() {
        dropped.par_iter().enumerate().filter(|(_, triggers)| !triggers.is_clear()).for_each(
            |(local, triggers)| {
                if !tables.must_stop() {
                    test_claims(tables, node, local as u32, triggers);
                }
            },
        );
    }
}

fn test_claims(tables: &Tables, node: usize, local: u32, triggers: &FixedBitSet) {
    let (model, plain) = (tables.model, &tables.local(node, local).node);
    let events =
        triggers.ones().filter_map(|trigger| tables.trigger(node, trigger as u32).cause.event());
    let Some(event) = model.first_unspent(plain, &events.collect_vec()) else { return };
    let (message, state) = (model.describe(event), tables.describe_local(node, local));
    tables.fail(CheckError::FalseSpentClaim(if model.claims_spent(plain, event) {
        format!("it calls {message} spent, but {state} acts on it")
    } else {
        format!("it calls {message} spent in an earlier state, but no longer for {state}")
    }));
}

/// For each local, the triggers that may have been dropped there or on the way there.
pub(crate) fn dropped_before(tables: &Tables, derived: bool) -> ByLocal<FixedBitSet> {
    let successors = successors(tables);
    let claimed = |node: usize, local: usize| {
        let mut spent = tables.local(node, local as u32).claims(derived).spent.clone();
        spent.grow(tables.nodes[node].triggers.len());
        spent
    };
    let mut dropped: ByLocal<FixedBitSet> = (successors.iter().enumerate())
        .map(|(node, locals)| (0..locals.len()).map(|local| claimed(node, local)).collect())
        .collect();

    // Steps commute with renaming, so it is enough to rename first and follow steps afterwards.
    let everywhere = || {
        successors
            .iter()
            .enumerate()
            .flat_map(|(node, locals)| (0..locals.len()).map(move |local| (node, local)))
    };
    let mut waiting =
        everywhere().map(|(node, local)| (node, local, dropped[node][local].clone())).collect_vec();
    while let Some((node, local, fresh)) = waiting.pop() {
        for swap in (0..tables.swaps.len()).filter(|_| !fresh.is_clear()) {
            let (to, renamed) = (
                tables.swap_node(swap, node),
                tables.swap_local(swap, node, local as u32) as usize,
            );
            let known = &mut dropped[to][renamed];
            let mut added = FixedBitSet::new();
            for trigger in
                fresh.ones().map(|trigger| tables.swap_trigger(swap, node, trigger as u32) as usize)
            {
                if !known.contains(trigger) {
                    known.grow_and_insert(trigger);
                    added.grow_and_insert(trigger);
                }
            }
            waiting.push((to, renamed, added));
        }
    }
    dropped
        .par_iter_mut()
        .zip(&successors)
        .for_each(|(dropped, successors)| spread(dropped, successors));
    dropped
}

pub(crate) fn successors(tables: &Tables) -> ByLocal<Vec<u32>> {
    (tables.nodes.par_iter())
        .map(|node| {
            let mut successors = vec![Vec::new(); node.locals.len()];
            for reaction in (0..node.reactions.len() as u32).map(|id| node.reactions.get(id)) {
                let others = reaction
                    .outcomes
                    .iter()
                    .map(|outcome| outcome.local)
                    .filter(|to| *to != reaction.key.local);
                successors[reaction.key.local as usize].extend(others);
            }
            successors
        })
        .collect()
}

/// Adds each local's set to those of all locals that it leads to.
pub(crate) fn spread(dropped: &mut [FixedBitSet], successors: &[Vec<u32>]) {
    let mut waiting: VecDeque<usize> = (0..dropped.len()).collect();
    let mut is_waiting = vec![true; dropped.len()];
    while let Some(local) = waiting.pop_front() {
        is_waiting[local] = false;
        let triggers = std::mem::take(&mut dropped[local]);
        for next in successors[local].iter().map(|next| *next as usize) {
            if !triggers.is_subset(&dropped[next]) {
                dropped[next].union_with(&triggers);
                if !std::mem::replace(&mut is_waiting[next], true) {
                    waiting.push_back(next);
                }
            }
        }
        dropped[local] = triggers;
    }
}
