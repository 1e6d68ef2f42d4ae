//! Termination with probability 1, where bad luck can raise the terms without end.
//!
//! No search can follow all of that. But a run ends with probability 1 if, wherever it has got to,
//! some luck would end it whatever the adversary does. So this asks that of every state up to the
//! bound on terms, and follows the terms only as far as the luck needs. Every loop and dead end on
//! the way is judged as ever.

use itertools::Itertools;

use super::Inquiry;
use crate::engine::row::RowBuf;
use crate::engine::store::StateId;
use crate::engine::tables::Feature;
use crate::error::Setback;
use crate::safety::Safety;
use crate::termination::aim::Lookout;
use crate::termination::graph::Graph;
use crate::termination::loops::End;
use crate::termination::sweeper::Luck;

/// What the states up to one term show.
enum Showing {
    Clear,
    /// The seed at this position leads to a loop or a dead end.
    Miss(usize),
    /// The one at this position leads to where luck would need more terms, if it can help at all.
    Hopeless(usize),
}

impl<'t> Inquiry<'_, 't> {
    /// Whether taking every outcome for the adversary's is of no more use.
    pub(super) fn needs_luck(&self) -> bool {
        let tables = self.rounds.sites.tables;
        let would_climb = tables.uses(Feature::Draws) && tables.model.setup().terms.is_some();
        let has_climbed = self.doubts_ceiling && tables.uses_chance();
        !self.is_unsettled() && (would_climb || has_climbed || self.has_climbed_by_chance())
    }

    /// Whether random timers have taken the terms halfway to the ceiling. The rest is far more states.
    pub(super) fn has_climbed_by_chance(&self) -> bool {
        let tables = self.rounds.sites.tables;
        self.has_climbed_halfway
            && tables.uses(Feature::RangedTimers)
            && tables.model.setup().terms.is_some()
    }

    pub(super) fn try_luck(&mut self, earlier: &Safety<'_, 't>) -> Result<(), Setback> {
        let tables = self.rounds.sites.tables;
        let states = earlier.store.one_of_each().collect_vec();
        if std::mem::take(&mut self.doubts_ceiling) {
            self.doubt = None;
        }
        self.has_seen_cycle = true;
        let bound = u64::from(tables.model.setup().terms.unwrap_or(0));
        if !self.sweep_for_luck(earlier, &states, bound)? {
            self.analyse_luck(earlier, &states, bound)?;
        }
        self.rounds.ceiling = tables.ceiling();
        // Luck has had its say, so what doubt there is stands.
        self.doubts_ceiling = false;
        Ok(())
    }

    /// Returns whether that settles it. The sweep knows the chance of timers, but not of handlers.
    fn sweep_for_luck(
        &mut self,
        earlier: &Safety<'_, 't>,
        states: &[StateId],
        bound: u64,
    ) -> Result<bool, Setback> {
        let tables = self.rounds.sites.tables;
        let mut ceilings = bound + 1..=bound + 1 + tables.model.setup().nodes as u64;
        let mut is_settled = false;
        self.judges_luck = true;
        while let Some(ceiling) = ceilings.next()
            && !is_settled
            && !self.is_over()
            && !tables.uses(Feature::Draws)
        {
            self.rounds.ceiling = ceiling;
            self.reset_sweep(Some(Luck { bound, ceiling }));
            let rows = states.iter().map(|state| earlier.store.bare_row(*state));
            let rows = self.sweep.add_seeds(earlier.sites, rows);
            let seeds = states.iter().copied().zip(rows).collect_vec();
            self.try_batch(earlier, &seeds)?;
            if self.is_over() {
                break;
            }
            let unlucky = self.sweep.out_of_luck();
            is_settled = unlucky.is_empty();
            // More terms are no use if they rise for ever.
            self.rounds.ceiling = tables.ceiling();
            self.try_rising_loops(earlier, &self.among(&seeds, &unlucky));
        }
        self.judges_luck = false;
        self.reset_sweep(None);
        Ok(is_settled || self.is_over())
    }

    fn reset_sweep(&mut self, luck: Option<Luck>) {
        self.other_states += self.sweep.store.state_count();
        self.sweep.reset(self.aim, &self.watched, luck);
    }

    fn analyse_luck(
        &mut self,
        earlier: &Safety<'_, 't>,
        states: &[StateId],
        bound: u64,
    ) -> Result<(), Setback> {
        let tables = self.rounds.sites.tables;
        let seed =
            |state: &StateId| self.rounds.seed(earlier.sites, &earlier.store.bare_row(*state));
        let seeds = states.iter().map(seed).collect_vec();
        for ceiling in bound + 1..=tables.ceiling() {
            self.rounds.ceiling = ceiling;
            match self.explore(earlier, states, &seeds, bound)? {
                _ if self.is_over() => {}
                Showing::Clear => {}
                Showing::Miss(seed) => self.explain(earlier, states[seed])?,
                Showing::Hopeless(seed) if ceiling < tables.ceiling() => {
                    self.rounds.ceiling = tables.ceiling();
                    self.try_rising_loops(earlier, &[states[seed]]);
                    if !self.is_over() {
                        continue;
                    }
                }
                Showing::Hopeless(seed) => self.explain(earlier, states[seed])?,
            }
            break;
        }
        Ok(())
    }

    fn explore(
        &mut self,
        earlier: &Safety<'_, 't>,
        states: &[StateId],
        seeds: &[RowBuf],
        bound: u64,
    ) -> Result<Showing, Setback> {
        let mut watch = Lookout::new(self.rounds.sites, self.aim, self.watched.clone());
        let mut graph = Graph::new(&mut self.rounds, &mut self.lookout, seeds);
        let showing = match graph.find_miss(usize::MAX) {
            None => Showing::Clear,
            Some(found) if found.end != End::Ceiling => Showing::Miss(found.seed),
            Some(_) => graph.hopeless_seed(bound).map_or(Showing::Clear, Showing::Hopeless),
        };
        let mut breaches = Vec::new();
        for (seed, row) in graph.states() {
            let known = breaches.len();
            watch.breaches(row, |position| breaches.push((seed, position)));
            breaches[known..].iter().for_each(|(_, position)| watch.stop_watching(*position));
        }
        self.other_states += graph.state_count();
        earlier.plan.budget.report("termination", self.other_states, earlier.store.depth());
        for (seed, position) in breaches {
            self.explain_breach(earlier, states[seed], position)?;
        }
        Ok(showing)
    }
}
