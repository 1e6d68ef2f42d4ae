//! Noticing that a node's state grows for ever, such as by a count of its heartbeats.

use foldhash::HashSet;

use super::menus::Menus;
use super::steps::ZoneStepper;
use crate::Stop;
use crate::plan::Plan;
use crate::safety::growth::{self, Growth};

/// Stops the search if something keeps growing along a deep walk. The walk is over zones, since one
/// by single milliseconds would not get far.
pub(super) fn stop_if_growing(plan: &Plan, menus: &Menus) {
    if let Some(what) = (0..growth::WALKS).find_map(|seed| walk(plan, menus, seed)) {
        plan.budget.stop(Stop::Endless(growth::with_advice(&what)));
    }
}

fn walk(plan: &Plan, menus: &Menus, seed: u64) -> Option<String> {
    let sites = menus.sites;
    let mut stepper = ZoneStepper::new(menus);
    let mut state = stepper.project(&plan.beginnings().next()?.1);
    let mut growth = Growth::new(growth::ENDLESS_RISES);
    let mut rng = oorandom::Rand32::new(seed);
    let mut seen = HashSet::default();
    for _ in (0..growth::MOST_STEPS).take_while(|_| !sites.tables.must_stop()) {
        let mut options = Vec::new();
        stepper.steps(&state, |next, taken| {
            let outcome = taken.choice.outcome;
            // A crash would undo the growth of a node's memory.
            let appeal = (!outcome.cost.has_crash(), !seen.contains(&(taken.node, outcome.local)));
            options.push(((appeal, rng.rand_u32()), taken.node, outcome.local, next.clone()));
            true
        });
        let (_, node, local, next) = options.into_iter().max_by_key(|(appeal, ..)| *appeal)?;
        state = next;
        if seen.insert((node, local))
            && let Some(what) = growth.note(&sites.tables.local(node, local).node)
        {
            return Some(what);
        }
    }
    None
}
