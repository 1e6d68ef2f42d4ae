//! Showing that a run which meets the ceiling is a loop in which terms rise.

use itertools::Itertools;
use synod_models::Term;
use synod_traces::Run;

use super::{Inquiry, STATES_IN_A_QUICK_ANALYSIS, Seed};
use crate::engine::store::StateId;
use crate::safety::Safety;
use crate::termination::aim::Aim;
use crate::termination::graph::Graph;
use crate::termination::lowering::Lowering;

/// So many of a batch's seeds are tried together.
const MOST_SEEDS: usize = 64;
/// A run may settle this many terms after stabilising, before the others begin to rise for ever.
const LATE_TERMS: u64 = 2;

impl<'t> Inquiry<'_, 't> {
    /// The ceiling is far off, so this tries once as soon as every node could have had a term.
    pub(super) fn try_rising_loops_early(&mut self, earlier: &Safety<'_, 't>, seeds: &[Seed]) {
        let tables = self.rounds.sites.tables;
        let halfway = tables.ceiling() - tables.model.setup().nodes as u64 - 2;
        if !self.has_climbed_halfway && tables.highest_campaign() > halfway {
            self.has_climbed_halfway = true;
            self.try_rising_loops(earlier, &seeds.iter().map(|(state, _)| *state).collect_vec());
        }
    }

    /// Leaves a miss if it finds one. If not, the ceiling is still a doubt.
    pub(super) fn try_rising_loops(&mut self, earlier: &Safety<'_, 't>, states: &[StateId]) {
        let Aim::Goal(goal) = self.aim else { return };
        if !earlier.plan.tries_rising_loops {
            return;
        }
        let sites = self.rounds.sites;
        let states = &states[..states.len().min(MOST_SEEDS)];
        let seed =
            |state: &StateId| self.rounds.seed(earlier.sites, &earlier.store.bare_row(*state));
        let seeds = states.iter().map(seed).collect_vec();
        let lowering =
            |floor| Lowering::new(Term(floor), earlier.plan.spec.is_blind_to_leaders(goal));
        let mut reader = lowering(1);
        let terms = seeds.iter().filter_map(|seed| reader.terms_in(sites, seed));
        let Some(highest) = terms.map(|terms| terms.highest()).max() else { return };

        // The higher floor covers more loops, and the lower one has far fewer states.
        for floor in [highest.next().0, highest.next().0 + LATE_TERMS] {
            if self.miss.is_some() || sites.tables.must_stop() {
                return;
            }
            let mut lowering = lowering(floor);
            let graph = Graph::new(&mut self.rounds, &mut self.lookout, &seeds);
            let found = graph.lowering(&mut lowering).find_miss(STATES_IN_A_QUICK_ANALYSIS);
            if let Some(found) = found.filter(|found| found.end.is_violation()) {
                let run = self.rising_run(earlier, states[found.seed], &mut lowering);
                self.miss = run.filter(|run| run.breaks(earlier.plan.spec, goal).is_some());
            }
        }
    }

    fn rising_run(
        &mut self,
        earlier: &Safety<'_, 't>,
        state: StateId,
        lowering: &mut Lowering,
    ) -> Option<Run> {
        let trail = earlier.trail_to(state)?;
        let seed = self.seed_after(&trail, &[]);
        let graph = Graph::new(&mut self.rounds, &mut self.lookout, &[seed]);
        let found = graph.lowering(lowering).find_miss(STATES_IN_A_QUICK_ANALYSIS)?;
        self.plain_run(trail, &[], &found)
    }
}
