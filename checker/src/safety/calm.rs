//! The calm phase: a lossy network goes on losing after the faults and bounds have ended.

use foldhash::HashMap;

use super::{Safety, WithinBounds};
use crate::engine::counters::{Allowance, Counters};
use crate::engine::row::{Row, RowBuf};
use crate::engine::sites::Sites;
use crate::engine::stepper::Stepper;
use crate::engine::store::StateId;
use crate::engine::tables::Reaction;

impl<'s, 't> Safety<'s, 't> {
    /// Searches the calm phase. Its steps are the adversary's too, except where the bound on terms
    /// holds one back, so it starts only from the states where that is so.
    pub fn past_the_bounds(adversary: &'s Self, sites: &'s Sites<'t>) -> Self {
        let mut safety = Self::new(adversary.plan, sites, Some(adversary));
        let mut entrance = Entrance::new(adversary.sites, sites);
        let rows = adversary.held_back().map(|state| entrance.enter(&adversary.store.row(state)));
        safety.add_roots(rows);
        safety.explore(|| WithinBounds::new(sites));
        safety
    }

    /// The states in which a step that needs no turn would campaign past this phase's bound.
    pub fn held_back(&self) -> impl Iterator<Item = StateId> {
        let sites = self.sites;
        let allowance = Allowance::of(sites.tables.model);
        let mut known = HashMap::default();
        let mut is_held_back = move |node: usize, site: u32, used: Counters| {
            *known.entry((node, site, used)).or_insert_with(|| {
                let is_refused = |reaction: &&Reaction| {
                    reaction
                        .outcomes
                        .first()
                        .is_none_or(|whole| !allowance.allows(used, whole.cost))
                };
                sites.unprompted(node, sites.get(node, site)).iter().any(is_refused)
            })
        };
        // Most protocols campaign only on a long timer, and then no state need be looked at.
        let states = sites.tables.campaigns_unprompted().then(|| self.store.maximal());
        states.into_iter().flatten().filter(move |state| {
            let row = self.store.row(*state);
            (0..sites.node_count()).any(|node| is_held_back(node, row.site(node), row.used()))
        })
    }
}

/// Turns rows of the adversary's phase into rows of the calm phase, as `Step::Calm` does.
pub(crate) struct Entrance<'s, 't> {
    adversary: &'s Sites<'t>,
    stepper: Stepper<'s, 't>,
}

impl<'s, 't> Entrance<'s, 't> {
    pub fn new(adversary: &'s Sites<'t>, calm: &'s Sites<'t>) -> Self {
        Self { adversary, stepper: Stepper::new(calm) }
    }

    pub fn enter(&mut self, row: &Row) -> RowBuf {
        let calm = self.stepper.sites;
        let sites = self.adversary.of(row).enumerate();
        let sites = sites.map(|(node, site)| calm.settle(node, site.local_id, site.inbox.to_vec()));
        self.stepper.saturated(RowBuf::new(row.used().only_commands(), sites))
    }
}
