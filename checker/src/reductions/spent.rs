//! A message that was dropped as spent must do nothing in that state, in every state that the
//! tables lead to from there, and in every renaming of those. One that was folded must, in all those
//! states, do exactly what its stand-in does.

use fixedbitset::FixedBitSet;
use foldhash::HashMap;
use itertools::Itertools;
use rayon::prelude::*;
use synod_models::Listener;

use super::flow::{ByLocal, dropped_before, folded_before};
use crate::engine::tables::Tables;
use crate::{CheckError, Reduction};

/// Tests what was claimed of some triggers, in those locals of a node that have one memory. An error
/// has the trigger and what is wrong.
type Test = fn(&Tables, usize, &[u32], &mut Listener, &FixedBitSet) -> Result<(), (u32, Fault)>;

enum Fault {
    ActsOnSpent,
    NoLongerSpent,
    UnlikeStandIn,
    NoLongerFolded,
    Chained,
}

pub(super) fn audit(tables: &Tables) {
    if !tables.reductions.has(Reduction::Spent) || tables.must_stop() {
        return;
    }
    test_everywhere(tables, &folded_before(tables), test_folded);
    test_everywhere(tables, &dropped_before(tables, false), test_spent);
}

fn test_everywhere(tables: &Tables, claimed: &ByLocal<FixedBitSet>, test: Test) {
    for (node, claimed) in claimed.iter().enumerate() {
        let locals = (0..claimed.len() as u32).filter(|local| !claimed[*local as usize].is_clear());
        // A handler cannot read the history, so locals that differ only in that are tested as one.
        let alike = locals.into_group_map_by(|local| {
            let plain = &tables.local(node, *local).node;
            (&plain.status, &plain.input, plain.state.as_ref().unwrap_or(&plain.stored))
        });
        alike.into_values().sorted().collect_vec().par_iter().for_each(|locals| {
            let mut triggers = FixedBitSet::new();
            locals.iter().for_each(|local| triggers.union_with(&claimed[*local as usize]));
            if !tables.must_stop()
                && let Some(mut listener) =
                    tables.model.listener(&tables.local(node, locals[0]).node)
                && let Err((trigger, fault)) = test(tables, node, locals, &mut listener, &triggers)
            {
                let message = tables.describe_trigger(node, trigger);
                let state = tables.describe_local(node, locals[0]);
                tables.fail(CheckError::FalseSpentClaim(fault.describe(&message, &state)));
            }
        });
    }
}

fn test_spent(
    tables: &Tables,
    node: usize,
    _locals: &[u32],
    listener: &mut Listener,
    triggers: &FixedBitSet,
) -> Result<(), (u32, Fault)> {
    for trigger in triggers.ones().map(|trigger| trigger as u32) {
        let event = tables.event(node, trigger);
        if !listener.calls_spent(event) {
            return Err((trigger, Fault::NoLongerSpent));
        }
        if !listener.ignores(event) {
            return Err((trigger, Fault::ActsOnSpent));
        }
    }
    Ok(())
}

fn test_folded(
    tables: &Tables,
    node: usize,
    locals: &[u32],
    listener: &mut Listener,
    triggers: &FixedBitSet,
) -> Result<(), (u32, Fault)> {
    let mut answers = HashMap::default();
    for trigger in triggers.ones().map(|trigger| trigger as u32) {
        let event = tables.event(node, trigger);
        let stand_in = *tables.trigger(node, trigger).stand_in.get().expect("it was folded");
        let substitute = tables.event(node, stand_in);
        // A search that does not fold would drop it here, so this notes the claim for the audit.
        let notes_claim = |local: &u32| tables.questioner(node, *local, false).is_spent(trigger);
        let is_spent = listener.calls_spent(event) && locals.iter().all(notes_claim);
        if listener.stand_in(event).as_ref() != Some(substitute) && !is_spent {
            return Err((trigger, Fault::NoLongerFolded));
        }
        if !answers.contains_key(&stand_in)
            && listener.stand_in(substitute).is_some_and(|further| further != *substitute)
        {
            return Err((trigger, Fault::Chained));
        }
        let expected = answers.entry(stand_in).or_insert_with(|| listener.answer(substitute));
        let is_alike = match expected {
            Some(_) => listener.answer(event) == *expected,
            None => listener.reacts_alike(event, substitute),
        };
        if !is_alike {
            return Err((trigger, Fault::UnlikeStandIn));
        }
    }
    Ok(())
}

impl Fault {
    fn describe(&self, message: &str, state: &str) -> String {
        match self {
            Self::ActsOnSpent => format!("it calls {message} spent, but {state} acts on it"),
            Self::NoLongerSpent => {
                format!("it calls {message} spent in an earlier state, but no longer for {state}")
            }
            Self::UnlikeStandIn => {
                format!("it gives {message} a stand-in, but {state} handles the two differently")
            }
            Self::Chained => {
                format!("it gives {message} a stand-in that has another itself, for {state}")
            }
            Self::NoLongerFolded => format!(
                "it gives {message} a stand-in in an earlier state, but not the same for {state}"
            ),
        }
    }
}
