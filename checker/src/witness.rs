//! Turning a path of rows back into plain steps with real node names.
//!
//! The rows were renamed and saturated, so their steps cannot be copied. Instead, from the real
//! world so far, each plain step is tried until one leads to the next row.

use std::collections::HashSet;

use synod_models::{Envelope, Model, Network, NodeId, Step, World};
use synod_traces::Run;

use crate::Reduction;
use crate::safety::Safety;
use crate::sites::Sites;
use crate::stepper::Stepper;
use crate::store::StateId;
use crate::symmetry::Canon;

/// A step, and if it changed no node, the messages that it was the first to send.
type Taken = (Step, Option<Vec<(NodeId, Envelope)>>);

impl Safety<'_, '_> {
    /// A plain run to a world with the nodes of `state`, up to renaming.
    pub fn run_to(&self, state: StateId) -> Option<Run> {
        let model = self.task.model();
        let (mut stepper, mut canon) = (Stepper::new(self.sites), Canon::new(self.sites));
        let mut row_of = |world: &World| {
            let mut row = stepper.project(world);
            canon.choose(&mut row);
            row
        };
        let mut rows = self.store.path_to(state).into_iter().map(|id| self.store.row(id));
        let first = rows.next()?;
        let (mut run, mut world) =
            self.task.beginnings().find(|(_, world)| row_of(world) == first)?;
        let mut taken: Vec<Taken> = Vec::new();
        for row in rows {
            if self.sites.saturates {
                saturate(model, &mut world, &mut taken);
            }
            taken
                .extend(deliver_spent(self.sites, &mut world).into_iter().map(|step| (step, None)));
            let (step, next) =
                model.successors(&world).into_iter().find(|(_, next)| row_of(next) == row)?;
            taken.push((step, None));
            world = next;
        }
        taken.extend(deliver_spent(self.sites, &mut world).into_iter().map(|step| (step, None)));
        run.steps.extend(without_unused_echoes(taken));
        Some(run)
    }
}

/// On a reliable network, the search drops a spent message by delivering it. This does the same.
pub(crate) fn deliver_spent(sites: &Sites, world: &mut World) -> Vec<Step> {
    let drops = sites.network != Network::Lossy && sites.tables.reductions.has(Reduction::Spent);
    if drops { sites.tables.model.deliver_spent(world) } else { Vec::new() }
}

fn saturate(model: &Model, world: &mut World, taken: &mut Vec<Taken>) {
    loop {
        let steps_before = taken.len();
        let start = world.clone();
        for (step, next) in model.successors(&start) {
            if next.nodes != start.nodes || next.used != start.used || next == start {
                continue;
            }
            let Ok(transition) = model.apply(world, &step) else { continue };
            let inboxes = model
                .nodes()
                .flat_map(|to| transition.world.inbox(to).iter().map(move |new| (to, new)));
            let added: Vec<_> = inboxes
                .filter(|(to, new)| !world.inbox(*to).contains(new))
                .map(|(to, new)| (to, new.clone()))
                .collect();
            if !added.is_empty() {
                taken.push((step, Some(added)));
                *world = transition.world;
            }
        }
        if taken.len() == steps_before
            || world.inboxes.iter().any(|inbox| inbox.len() > crate::sites::MOST_IN_INBOX)
        {
            return;
        }
    }
}

/// Most of what saturation sent is never received. Leaving it out makes shrinking much faster.
fn without_unused_echoes(taken: Vec<Taken>) -> Vec<Step> {
    let mut received = HashSet::new();
    let mut kept = Vec::new();
    for (step, added) in taken.into_iter().rev() {
        if added.is_none_or(|added| added.iter().any(|message| received.contains(message))) {
            if let Step::Handle { node, event, .. } = &step {
                received.extend(Envelope::causing(event).map(|envelope| (*node, envelope)));
            }
            kept.push(step);
        }
    }
    kept.reverse();
    kept
}
