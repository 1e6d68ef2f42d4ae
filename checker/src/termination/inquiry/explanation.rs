//! Finding what follows from a state again, this time from a real world and as plain steps.

use synod_models::{Envelope, Network, NodeId, Rise, Step};
use synod_traces::Run;

use super::Inquiry;
use crate::engine::row::RowBuf;
use crate::engine::store::StateId;
use crate::error::{CheckError, Setback};
use crate::safety::{STATES_AFTER_VIOLATION, Safety};
use crate::termination::aim::{Aim, Lookout};
use crate::termination::graph::{Graph, Lasso};
use crate::termination::loops::End;
use crate::termination::misdeclared::misdeclared_timer;
use crate::termination::rounds::Act;
use crate::witness::{Trail, deliver_spent};

impl<'s, 't> Inquiry<'s, 't> {
    pub(super) fn explain(
        &mut self,
        earlier: &Safety<'_, 't>,
        state: StateId,
    ) -> Result<(), Setback> {
        let Some(trail) = self.or_unconfirmed(earlier.trail_to(state))? else { return Ok(()) };
        let seed = self.seed_after(&trail, &[]);
        let found = Graph::new(&mut self.rounds, &mut self.lookout, &[seed]).find_miss(usize::MAX);
        match self.or_unconfirmed(found)? {
            Some(found) => self.note_end(trail, &[], &found),
            None => Ok(()),
        }
    }

    pub(super) fn explain_breach(
        &mut self,
        earlier: &Safety<'_, 't>,
        state: StateId,
        position: usize,
    ) -> Result<(), Setback> {
        let watched = vec![(position, &earlier.plan.properties[position])];
        let mut lookout = Lookout::new(self.rounds.sites, self.aim, watched);
        let run = earlier.trail_to(state).and_then(|trail| {
            let seed = self.seed_after(&trail, &[]);
            let found = Graph::new(&mut self.rounds, &mut lookout, &[seed]).find_breach()?;
            self.plain_run(trail, &[], &found)
        });
        let run = self.or_unconfirmed(run)?;
        self.note_breach(position, run);
        Ok(())
    }

    pub(super) fn note_breach(&mut self, position: usize, run: Option<Run>) {
        self.watched.retain(|(other, _)| *other != position);
        self.breaches.extend(run.map(|run| (position, run)));
        self.last_state.get_or_insert(self.sweep.store.state_count() + STATES_AFTER_VIOLATION);
    }

    pub(super) fn note_end(
        &mut self,
        trail: Trail,
        kept: &[(NodeId, Envelope)],
        found: &Lasso,
    ) -> Result<(), Setback> {
        let run = self.or_unconfirmed(self.plain_run(trail, kept, found))?;
        if found.end.is_violation() {
            self.miss = run;
        } else if self.doubt.is_none() {
            self.doubts_ceiling = found.end == End::Ceiling;
            let advice = self.doubts_ceiling.then(|| misdeclared_timer(self.rounds.sites, found));
            let why = self.reason_for(found.end) + &advice.flatten().unwrap_or_default();
            self.doubt = run.map(|run| (why, run));
        }
        Ok(())
    }

    pub(super) fn seed_after(&mut self, trail: &Trail, kept: &[(NodeId, Envelope)]) -> RowBuf {
        let model = self.rounds.sites.tables.model;
        let stabilised = model.apply(&trail.world, &stabilising_step(kept));
        self.rounds.project(&stabilised.expect("what is kept is in flight").world)
    }

    pub(super) fn plain_run(
        &self,
        trail: Trail,
        kept: &[(NodeId, Envelope)],
        found: &Lasso,
    ) -> Option<Run> {
        let sites = self.rounds.sites;
        let mut world = trail.world.clone();
        let mut run = trail.into_run(kept);
        let mut take = |run: &mut Run, step: Step| {
            world = sites.tables.model.apply(&world, &step).ok()?.world;
            run.steps.push(step);
            run.steps.extend(deliver_spent(sites, &mut world));
            Some(())
        };
        take(&mut run, stabilising_step(kept))?;
        let plain = |(act, rise): &(Act, Option<Rise>)| match rise {
            Some(rise) => rise.of(&act.to_step(sites)).ok(),
            None => Some(act.to_step(sites)),
        };
        found.stem.iter().try_for_each(|act| take(&mut run, plain(act)?))?;
        run.loop_start = (!found.cycle.is_empty()).then_some(run.steps.len());
        found.cycle.iter().try_for_each(|act| take(&mut run, plain(act)?))?;
        Some(run)
    }

    /// What the search found must be there to find again, unless a limit got in the way.
    pub(super) fn or_unconfirmed<T>(&self, found: Option<T>) -> Result<Option<T>, Setback> {
        if found.is_some() || self.rounds.sites.tables.must_stop() {
            return Ok(found);
        }
        let name = self.aim.property().name();
        let problem = format!("the search for {name} found a run that does not replay");
        Err(CheckError::Unconfirmed(problem).into())
    }

    pub(super) fn reason_for(&self, end: End) -> String {
        let sites = self.rounds.sites;
        let ceiling = self.rounds.ceiling;
        match (end, self.aim) {
            (End::Ceiling, aim) => {
                let end = if matches!(aim, Aim::Goal(_)) {
                    "reaching the goal"
                } else {
                    "coming to rest"
                };
                format!("a run goes past term {ceiling} without {end}, and is not followed further")
            }
            (End::RestlessLoop, _) => {
                "a run never comes to rest, and the condition is false again and again".into()
            }
            _ if sites.network == Network::Sync => {
                "a run can go round for ever within one instant, so that time never passes".into()
            }
            _ => "messages can go round for ever, so that a timer or the client never gets its \
                  turn"
                .into(),
        }
    }
}

pub(super) fn stabilising_step(kept: &[(NodeId, Envelope)]) -> Step {
    if kept.is_empty() { Step::Stabilise } else { Step::StabiliseKeeping(kept.to_vec()) }
}
