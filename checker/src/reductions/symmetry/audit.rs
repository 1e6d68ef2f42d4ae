//! Renaming must commute with every tabled step, and with every renaming of one.
//!
//! The search ran only representatives, but a real run passes through their renamings. So those
//! are tabled here too, and audited in turn, until the tables are closed under swaps.

use foldhash::HashMap;
use itertools::Itertools;
use rayon::prelude::*;
use synod_models::Swap;

use crate::CheckError;
use crate::engine::tables::{Reaction, ReactionKey, Tables};

const REACTIONS_PER_BATCH: usize = 1 << 14;

pub(crate) fn audit(tables: &Tables) {
    if tables.swaps.is_empty() {
        return;
    }
    let mut audited = vec![0; tables.nodes.len()];
    while let Some(node) =
        (0..audited.len()).find(|node| audited[*node] < tables.nodes[*node].reactions.len())
    {
        let reactions = &tables.nodes[node].reactions;
        let end = reactions.len().min(audited[node] + REACTIONS_PER_BATCH);
        (audited[node]..end).into_par_iter().for_each(|id| {
            (0..tables.swaps.len())
                .for_each(|swap| commute(tables, swap, node, reactions.get(id as u32)));
        });
        audited[node] = end;
        tables.budget.check_memory();
        if tables.must_stop() {
            return;
        }
    }
    (0..tables.swaps.len()).for_each(|swap| audit_locals(tables, swap));
}

fn commute(tables: &Tables, swap: usize, node: usize, reaction: &Reaction) {
    let key = reaction.key;
    let renamed_node = tables.swap_node(swap, node);
    let local = tables.swap_local(swap, node, key.local);
    let trigger = tables.swap_trigger(swap, node, key.trigger);
    let expected = reaction
        .outcomes
        .iter()
        .map(|outcome| tables.swap_outcome(swap, node, outcome))
        .collect_vec();
    let is_alike = |renamed: &&Reaction| {
        expected.first() == renamed.outcomes.first()
            && expected.iter().sorted().eq(renamed.outcomes.iter().sorted())
            && reaction.is_inert == renamed.is_inert
            && reaction.is_by_chance() == renamed.is_by_chance()
            && reaction.writes_later == renamed.writes_later
            && reaction.campaign == renamed.campaign
            && reaction.marks.iter().sorted().eq(renamed.marks.iter().sorted())
            && reaction.timers_set.iter().sorted().eq(renamed.timers_set.iter().sorted())
    };
    // A draw among peers comes to the same steps in another order. All are tabled, so each of them
    // is in turn looked for among this handler's.
    let falls = tables.falls(renamed_node, ReactionKey { local, trigger, ..key });
    let alike = falls.filter(is_alike).collect_vec();
    if reaction.was_taken() {
        alike.iter().for_each(|renamed| renamed.take());
    }
    let is_same =
        !alike.is_empty() && tables.swap_trigger(swap, renamed_node, trigger) == key.trigger;
    if !is_same {
        let Swap(a, b) = tables.swaps[swap];
        tables.fail(CheckError::FalseSymmetry(format!(
            "{} handles {} one way, but with {a} and {b} swapped, {} handles {} another way",
            tables.describe_local(node, key.local),
            tables.describe_trigger(node, key.trigger),
            tables.describe_local(renamed_node, local),
            tables.describe_trigger(renamed_node, trigger),
        )));
    }
}

/// Swapping twice must give a state back. And answers are cached by facet, so locals that
/// properties cannot tell apart must stay so when renamed.
fn audit_locals(tables: &Tables, swap: usize) {
    let Swap(a, b) = tables.swaps[swap];
    let mut renamed_facets = HashMap::default();
    for (node, node_tables) in tables.nodes.iter().enumerate() {
        let renamed_node = tables.swap_node(swap, node);
        for local in 0..node_tables.locals.len() as u32 {
            let renamed = tables.swap_local(swap, node, local);
            let state = || tables.describe_local(node, local);
            if tables.swap_local(swap, renamed_node, renamed) != local {
                let problem = format!(
                    "swapping {a} and {b} twice does not give back {}; serde may skip a field",
                    state()
                );
                return tables.fail(CheckError::FalseSymmetry(problem));
            }
            let facets = tables
                .local(node, local)
                .facets
                .iter()
                .zip(&tables.local(renamed_node, renamed).facets);
            for (lens, (facet, renamed_facet)) in facets.enumerate().skip(1) {
                if *renamed_facets.entry((lens, node, *facet)).or_insert(*renamed_facet)
                    != *renamed_facet
                {
                    let property = tables.lenses[lens - 1].name;
                    let problem =
                        format!("the lens of {property} tells {a} from {b}, with {}", state());
                    return tables.fail(CheckError::FalseSymmetry(problem));
                }
            }
        }
    }
}
