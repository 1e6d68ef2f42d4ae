//! Taking every seed in turn, until one leads to a violation.

mod explanation;
mod keeping;
mod luck;
mod rising;

use itertools::Itertools;
use synod_models::{Network, Timers};
use synod_traces::Run;

use super::agenda::Agendas;
use super::aim::{Aim, Lookout, Watched};
use super::graph::Graph;
use super::loops::End;
use super::rounds::Rounds;
use super::sweep::{States, Sweep};
use super::traffic::Traffic;
use crate::budget::Stop;
use crate::engine::row::RowBuf;
use crate::engine::sites::Sites;
use crate::engine::store::StateId;
use crate::engine::tables::Phase;
use crate::error::Setback;
use crate::safety::{STATES_AFTER_VIOLATION, Safety};

/// Seeds are taken nearest first, in growing batches, so that a counterexample has a short stem.
const FIRST_SEEDS: usize = 4;
const MOST_SEEDS: usize = 1 << 16;
/// A batch that has this many states is searched for a violation before it ends, as it may not.
const FIRST_EARLY_LOOK: u64 = 1 << 18;
/// So many times in a batch, covers that make cycles give way to real steps. The exact analysis
/// dismisses any that are left, at a far higher price.
const MOST_LIFTINGS: usize = 8;
const STATES_IN_A_QUICK_ANALYSIS: usize = 1 << 16;

pub(crate) struct Answer {
    pub fate: Fate,
    /// Safety properties by their positions, each with a run that breaks it.
    pub breaches: Vec<(usize, Run)>,
    pub states: u64,
}

pub(crate) enum Fate {
    /// Nothing was found. It holds if the search was not stopped.
    Reached {
        /// Whether that shows, too, that every fair run comes to rest.
        comes_to_rest: bool,
    },
    Missed(Run),
    /// This run could not be followed to its end, for this reason.
    Unknown(String, Run),
}

/// A state of an earlier phase, with its seed in the sweep.
type Seed = (StateId, RowBuf);

struct Inquiry<'s, 't> {
    aim: Aim<'t>,
    /// The safety properties that no run has broken yet.
    watched: Watched<'t>,
    rounds: Rounds<'s, 't>,
    lookout: Lookout<'s, 't>,
    sweep: Sweep<'s, 't>,
    keeps_going: bool,
    /// The count of states at which to give up, once some property is known to be violated.
    last_state: Option<u64>,
    has_seen_cycle: bool,
    has_climbed_halfway: bool,
    miss: Option<Run>,
    /// A run that cannot be judged. The search goes on, because a violation would say more.
    doubt: Option<(String, Run)>,
    /// Whether that run only passes the ceiling, which luck might keep it from.
    doubts_ceiling: bool,
    /// Whether the sweep has a low ceiling just now, which bad luck is expected to meet.
    judges_luck: bool,
    breaches: Vec<(usize, Run)>,
    /// The states that were judged without the sweep, or in an earlier one.
    other_states: u64,
}

/// Finds what becomes of `aim`, and of the `watched` properties.
pub(crate) fn inquire<'t>(
    adversary: &Safety<'_, 't>,
    aim: Aim<'t>,
    watched: Watched<'t>,
    has_violation: bool,
) -> Result<Answer, Setback> {
    let tables = adversary.sites.tables;
    let sites = Sites::new(tables, Phase::Stable);
    // The exact analysis must name real messages, but the sweep need not.
    let folded_sites = Sites::new(tables, Phase::Stable).folding();
    let agendas = Agendas::new();
    let traffic = Traffic::new(tables);
    let mut inquiry = Inquiry {
        aim,
        rounds: Rounds::new(&sites, &agendas, aim.has_client()),
        lookout: Lookout::new(&sites, aim, Vec::new()),
        sweep: Sweep::new(&folded_sites, &agendas, &traffic, aim, &watched, None),
        watched,
        keeps_going: adversary.plan.search.keep_going,
        last_state: has_violation.then_some(STATES_AFTER_VIOLATION),
        has_seen_cycle: false,
        has_climbed_halfway: false,
        miss: None,
        doubt: None,
        doubts_ceiling: false,
        judges_luck: false,
        breaches: Vec::new(),
        other_states: 0,
    };
    inquiry.try_seeds_of(adversary)?;
    let mut calm_states = 0;
    if adversary.sites.network == Network::Lossy && !inquiry.is_over() {
        calm_states = inquiry.try_keeping_messages(adversary)?;
    }

    let goal = aim.property();
    let comes_to_rest = match aim {
        Aim::Goal(_) => goal.needs_rest() && !goal.needs_client(),
        Aim::Rest(_) => !inquiry.has_seen_cycle,
    };
    let fate = match (inquiry.miss, inquiry.doubt) {
        (Some(run), _) => Fate::Missed(run),
        (None, Some((why, run))) => Fate::Unknown(why, run),
        (None, None) => Fate::Reached { comes_to_rest },
    };
    let states = calm_states + inquiry.other_states + inquiry.sweep.store.state_count();
    Ok(Answer { fate, breaches: inquiry.breaches, states })
}

/// The seeds that have lost all that the network could lose.
impl<'s, 't> Inquiry<'s, 't> {
    fn try_seeds_of(&mut self, earlier: &Safety<'_, 't>) -> Result<(), Setback> {
        let mut untried = earlier.store.one_of_each();
        let mut batch_size = FIRST_SEEDS;
        while !self.is_over() {
            if self.needs_luck() {
                return self.try_luck(earlier);
            }
            let states = untried.by_ref().take(batch_size).collect_vec();
            if states.is_empty() {
                break;
            }
            let rows = states.iter().map(|state| earlier.store.bare_row(*state));
            let rows = self.sweep.add_seeds(earlier.sites, rows);
            if self.is_unsettled() && batch_size == FIRST_SEEDS {
                self.analyse(earlier, &states, STATES_IN_A_QUICK_ANALYSIS)?;
                if self.doubt.is_some() {
                    self.try_rising_loops(earlier, &states);
                }
            }
            let seeds = states.into_iter().zip(rows).collect_vec();
            self.try_batch(earlier, &seeds)?;
            self.sweep.settle();
            batch_size = (batch_size * 2).min(MOST_SEEDS);
        }
        Ok(())
    }

    /// It is left unfinished if the inquiry is over, or if luck must take over.
    fn try_batch(&mut self, earlier: &Safety<'_, 't>, seeds: &[Seed]) -> Result<(), Setback> {
        let budget = &earlier.plan.budget;
        let before = self.sweep.store.state_count();
        let mut next_look = FIRST_EARLY_LOOK;
        let mut liftings = 0..MOST_LIFTINGS;
        while !self.is_over()
            && (self.sweep.advance() || (liftings.next().is_some() && self.lift_covers()))
        {
            let count = self.sweep.store.state_count();
            budget.report("termination", count, earlier.store.depth());
            while let Some((position, leading_there)) = self.sweep.take_breach() {
                let culprits = self.among(seeds, &leading_there);
                self.explain_breach(earlier, culprits[0], position)?;
            }
            self.try_rising_loops_early(earlier, seeds);
            if self.has_climbed_by_chance() && !self.judges_luck {
                return Ok(());
            }
            let is_past_violation = self.last_state.is_some_and(|last| count > last);
            if count - before > next_look || (is_past_violation && !self.keeps_going) {
                next_look *= 4;
                self.examine(earlier, seeds, STATES_IN_A_QUICK_ANALYSIS)?;
            }
            if is_past_violation && !self.keeps_going {
                budget.stop(Stop::Violation);
            }
        }
        if !self.is_over() {
            self.examine(earlier, seeds, usize::MAX)?;
        }
        Ok(())
    }

    fn lift_covers(&mut self) -> bool {
        let suspects = self.sweep.suspects();
        !suspects.is_empty() && self.sweep.lift_covers_on_cycles(&suspects)
    }

    /// Analyses the suspects among a batch of seeds, in at most `most` states.
    fn examine(
        &mut self,
        earlier: &Safety<'_, 't>,
        seeds: &[Seed],
        most: usize,
    ) -> Result<(), Setback> {
        let suspects = self.sweep.suspects();
        self.has_seen_cycle |= !suspects.is_empty();
        let suspects = self.among(seeds, &suspects);
        // Most suspects are guilty, and one alone has far fewer states than all together.
        self.analyse(earlier, &suspects[..suspects.len().min(1)], STATES_IN_A_QUICK_ANALYSIS)?;
        self.analyse(earlier, &suspects, most)?;
        if self.judges_luck {
            return Ok(());
        }
        let climbers = self.among(seeds, &self.sweep.reaching_ceiling());
        self.try_rising_loops(earlier, &climbers);
        if let Some(state) =
            climbers.first().filter(|_| self.miss.is_none() && self.doubt.is_none())
        {
            self.explain(earlier, *state)?;
        }
        Ok(())
    }

    fn analyse(
        &mut self,
        earlier: &Safety<'_, 't>,
        states: &[StateId],
        most: usize,
    ) -> Result<(), Setback> {
        if self.miss.is_some() {
            return Ok(());
        }
        let seed =
            |state: &StateId| self.rounds.seed(earlier.sites, &earlier.store.bare_row(*state));
        let rows = states.iter().map(seed).collect_vec();
        match Graph::new(&mut self.rounds, &mut self.lookout, &rows).find_miss(most) {
            Some(found) if found.end == End::Ceiling && self.judges_luck => Ok(()),
            Some(found) if found.end.is_violation() || self.doubt.is_none() => {
                self.explain(earlier, states[found.seed])
            }
            _ => Ok(()),
        }
    }

    fn among(&self, seeds: &[Seed], states: &States) -> Vec<StateId> {
        if states.is_empty() {
            return Vec::new();
        }
        let is_among = |(_, row): &&Seed| {
            states.contains(self.sweep.store.find(row).expect("every seed was added"))
        };
        seeds.iter().filter(is_among).map(|(state, _)| *state).collect()
    }

    fn is_over(&self) -> bool {
        // Timers that never settle soon meet the ceiling, and what lies below it is vast.
        let is_hopeless = self.is_unsettled() && self.doubt.is_some();
        self.miss.is_some() || is_hopeless || self.rounds.sites.tables.must_stop()
    }

    fn is_unsettled(&self) -> bool {
        self.rounds.sites.tables.model.setup().timers == Timers::Unsettled
    }
}
