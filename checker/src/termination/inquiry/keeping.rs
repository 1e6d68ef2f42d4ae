//! The runs in which a lossy network keeps some of its messages as it stabilises.

use itertools::Itertools;
use synod_models::{Envelope, NodeId};

use super::explanation::stabilising_step;
use super::{Inquiry, STATES_IN_A_QUICK_ANALYSIS};
use crate::budget::Stop;
use crate::engine::sites::Sites;
use crate::engine::stepper::Stepper;
use crate::engine::tables::Phase;
use crate::error::Setback;
use crate::reductions::audit;
use crate::safety::Safety;
use crate::termination::aim::Standing;
use crate::termination::chatter;
use crate::termination::graph::Graph;
use crate::termination::loops::End;
use crate::witness::Trail;

/// Where kept messages might go round for ever, so many states are tried, each with so many ways
/// to keep so many messages. Past that the verdict is `incomplete`.
const MOST_CHATTY_STATES: usize = 32;
const MOST_WAYS_TO_KEEP: usize = 500;
const MOST_KEPT: usize = 6;

impl<'s, 't> Inquiry<'s, 't> {
    /// Returns the number of states in the calm phase.
    pub(super) fn try_keeping_messages(
        &mut self,
        adversary: &Safety<'_, 't>,
    ) -> Result<u64, Setback> {
        let tables = adversary.sites.tables;
        if adversary.sites.derives && adversary.held_back().next().is_some() {
            return Err(Setback::OutranGuesses);
        }
        let sites = Sites::new(tables, Phase::Calm);
        let calm = Safety::past_the_bounds(adversary, &sites);
        if calm.store.state_count() > 0 {
            // Besides testing the hints, this tables the renamed steps, which `chatter` needs.
            audit(tables)?;
        }
        for (position, _) in self.watched.clone() {
            if let Some(state) = calm.witnesses[position] {
                let run = self.or_unconfirmed(calm.run_to(state))?;
                self.note_breach(position, run);
            }
        }
        if calm.cut.is_some() {
            tables.budget.stop(Stop::Violation);
        }
        if let Some(state) = calm.held_back().next().filter(|_| self.doubt.is_none()) {
            let run = self.or_unconfirmed(calm.run_to(state))?;
            self.doubt = run.map(|run| (self.reason_for(End::Ceiling), run));
        }
        self.try_seeds_of(&calm)?;
        self.try_chatter(&[adversary, &calm])?;
        Ok(calm.store.state_count())
    }

    fn try_chatter(&mut self, phases: &[&Safety<'_, 't>]) -> Result<(), Setback> {
        let anywhere = chatter::possible_anywhere(self.rounds.sites.tables);
        if anywhere.as_ref().is_some_and(|mail| mail.is_empty()) {
            return Ok(());
        }
        // Without a look at each state, nothing says that the system always comes to rest.
        self.has_seen_cycle = true;
        let states = phases.iter().flat_map(|it| it.store.maximal().map(move |state| (*it, state)));
        let mut tried = 0;
        for (earlier, state) in states {
            if self.is_over() || tried == MOST_CHATTY_STATES {
                break;
            }
            let row = earlier.store.row(state);
            let may_chatter = earlier.sites.of(&row).enumerate().any(|(node, site)| {
                let is_possible =
                    |it: &u32| anywhere.as_ref().is_none_or(|all| all.contains(&(node, *it)));
                site.inbox.iter().any(is_possible)
            });
            if may_chatter
                && self.lookout.standing_as(&self.rounds.seed(earlier.sites, &row), false)
                    == Standing::Missing
                && !chatter::possible_in(earlier.sites, &row).is_empty()
            {
                tried += 1;
                if let Some(trail) = self.or_unconfirmed(earlier.trail_to(state))? {
                    self.try_ways_to_keep(earlier.sites, trail)?;
                }
            }
        }
        Ok(())
    }

    /// Leaves a miss or a doubt: a loop may need more copies of a message than were tried.
    fn try_ways_to_keep(&mut self, lossy: &Sites<'t>, trail: Trail) -> Result<(), Setback> {
        let tables = lossy.tables;
        let row = Stepper::new(lossy).project(&trail.world);
        let possible = chatter::possible_in(lossy, &row);
        let in_flight = tables.model.nodes().flat_map(|to| {
            trail.world.inbox(to).iter().map(move |envelope| (to, envelope.clone()))
        });
        let may_go_round = |(to, envelope): &(NodeId, Envelope)| {
            let mail = (to.index(), tables.event_id(to.index(), envelope.event()));
            chatter::as_held(lossy, &row, mail).is_some_and(|held| possible.contains(&held))
        };
        let candidates = in_flight.filter(may_go_round).collect_vec();
        let few = (1..=MOST_KEPT)
            .flat_map(|count| candidates.iter().cloned().combinations_with_replacement(count));
        let ways = few.take(MOST_WAYS_TO_KEEP).chain([candidates.clone()]).collect_vec();

        // The fewest messages come first, in a graph of their own: they make the plainest story.
        for ways in ways.chunk_by(|a, b| a.len() == b.len()) {
            let seeds = ways.iter().map(|kept| self.seed_after(&trail, kept)).collect_vec();
            let mut graph = Graph::new(&mut self.rounds, &mut self.lookout, &seeds);
            if let Some(found) = graph.find_miss(STATES_IN_A_QUICK_ANALYSIS) {
                self.note_end(trail.clone(), &ways[found.seed], &found)?;
            }
            if self.is_over() {
                break;
            }
        }
        if self.doubt.is_none() {
            let why = "messages that the network keeps as it stabilises might go round for ever, \
                       which was neither shown nor ruled out";
            let mut run = trail.into_run(&candidates);
            run.steps.push(stabilising_step(&candidates));
            self.doubt = Some((why.to_owned(), run));
        }
        Ok(())
    }
}
