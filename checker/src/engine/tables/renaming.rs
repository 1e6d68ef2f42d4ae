//! Renaming nodes by looking up numbers.

use std::hash::Hash;

use foldhash::{HashMap, HashSet};
use itertools::Itertools;
use synod_models::{NodeId, catch_panic};

use super::{Cause, Outcome, Tables, hash_of};
use crate::CheckError;

impl Tables<'_> {
    /// The position that `node` has after the swap with this number.
    #[inline]
    pub fn swap_node(&self, swap: usize, node: usize) -> usize {
        self.swaps[swap].apply(NodeId::new(node)).index()
    }

    /// The renamed local, in the numbering of the renamed node.
    #[inline]
    pub fn swap_local(&self, swap: usize, node: usize, local: u32) -> u32 {
        let local = self.local(node, local);
        local.swapped[swap].get_or(|| {
            let renamed =
                catch_panic(|| local.node.swapped(self.swaps[swap])).and_then(|result| result);
            self.local_id(&renamed.unwrap_or_else(|cause| {
                self.cannot_rename(&local.node.state, &cause);
                let mut stand_in = local.node.clone();
                stand_in.id = self.swaps[swap].apply(stand_in.id);
                stand_in
            }))
        })
    }

    /// The renamed trigger, in the numbering of the renamed node.
    #[inline]
    pub fn swap_trigger(&self, swap: usize, node: usize, trigger: u32) -> u32 {
        let trigger = self.trigger(node, trigger);
        trigger.swapped[swap].get_or(|| {
            let names = self.swaps[swap];
            let renamed = match &trigger.cause {
                Cause::Event(event) => match catch_panic(|| event.swapped(names)).flatten() {
                    Ok(renamed) => Cause::Event(renamed),
                    Err(cause) => {
                        self.cannot_rename(event, &cause);
                        trigger.cause.clone()
                    }
                },
                Cause::Place(answers) => Cause::Place(answers.swapped(names)),
                nameless => nameless.clone(),
            };
            self.trigger_id(self.swap_node(swap, node), &renamed)
        })
    }

    pub fn swap_outcome(&self, swap: usize, node: usize, outcome: &Outcome) -> Outcome {
        let sends = outcome.sends.iter().map(|&(to, bundle)| {
            let to = to as usize;
            let renamed_to = self.swap_node(swap, to);
            let triggers = self.nodes[to].bundles.get(bundle).iter();
            let renamed = triggers.map(|trigger| self.swap_trigger(swap, to, *trigger)).collect();
            (renamed_to as u32, self.bundle_in_normal_form(renamed_to, renamed))
        });
        Outcome {
            local: self.swap_local(swap, node, outcome.local),
            cost: outcome.cost,
            sends: sends.sorted().collect(),
        }
    }

    /// A local's likeness: a number that all its renamings share, the least hash among them.
    #[inline]
    pub fn likeness(&self, node: usize, local: u32) -> u64 {
        match self.local(node, local).likeness.get() {
            Some(likeness) => *likeness,
            None => self.find_likeness(node, local),
        }
    }

    /// For each node, a number that stays the same if it and the local are renamed together. Two
    /// nodes that the local cannot tell apart have the same.
    #[inline]
    pub fn regards(&self, node: usize, local: u32) -> &[u64] {
        let regards = &self.local(node, local).regards;
        if regards.get().is_none() {
            self.find_regards(node, local);
        }
        regards.get().expect("the local is one of its own renamings")
    }

    /// Some things, and all that swaps make of them, one after another.
    pub fn with_renamings<T: Copy + Eq + Hash>(
        &self,
        things: impl IntoIterator<Item = T>,
        swapped: impl Fn(usize, T) -> T,
    ) -> HashSet<T> {
        let mut all: HashSet<T> = things.into_iter().collect();
        let mut waiting = all.iter().copied().collect_vec();
        while let Some(thing) = waiting.pop().filter(|_| !self.must_stop()) {
            let renamings = (0..self.swaps.len()).map(|swap| swapped(swap, thing));
            waiting.extend(renamings.filter(|renaming| all.insert(*renaming)));
        }
        all
    }

    fn find_likeness(&self, node: usize, local: u32) -> u64 {
        let members = self.with_renamings([(node, local)], |swap, (node, local)| {
            (self.swap_node(swap, node), self.swap_local(swap, node, local))
        });
        let members = || members.iter().map(|&(node, local)| self.local(node, local));
        let least = members().map(|local| local.hash).min().expect("the local itself is a member");
        members().for_each(|local| _ = local.likeness.set(least));
        least
    }

    fn find_regards(&self, node: usize, local: u32) {
        let node_count = self.nodes.len();
        let mut found = HashMap::<(usize, u32), Vec<Option<u64>>>::default();
        for other in 0..node_count {
            if found.get(&(node, local)).is_some_and(|regards| regards[other].is_some()) {
                continue;
            }
            let pairs =
                self.with_renamings([(node, local, other)], |swap, (node, local, other)| {
                    let renamed = self.swap_local(swap, node, local);
                    (self.swap_node(swap, node), renamed, self.swap_node(swap, other))
                });
            let hash = |&(node, local, other): &_| hash_of(&(self.local(node, local).hash, other));
            let least = pairs.iter().map(hash).min();
            for (node, local, other) in pairs {
                found.entry((node, local)).or_insert_with(|| vec![None; node_count])[other] = least;
            }
        }
        for ((node, local), regards) in found {
            // Only a search that must stop leaves a gap.
            let regards = regards.into_iter().map(Option::unwrap_or_default).collect();
            _ = self.local(node, local).regards.set(regards);
        }
    }

    fn cannot_rename(&self, value: &impl std::fmt::Debug, cause: &str) {
        self.fail(CheckError::FalseSymmetry(format!(
            "serde cannot write and read back {value:?}: {cause}"
        )));
    }
}
