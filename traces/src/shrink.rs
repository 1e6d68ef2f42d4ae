//! Making a counterexample as short and as readable as it can be.

use synod_models::{Event, Model, Step, Timers};
use synod_properties::{Property, Spec};

use crate::{Ending, Run};

/// Ordering by cause takes cubic time, and nobody reads a longer run as a story.
const MOST_STEPS_ORDERED: usize = 300;

impl Run {
    /// A run that breaks the same property, from which no step can be removed, ordered by cause.
    /// The first `kept` steps stay as they are, and so do those after stabilising. A run that ends in
    /// a loop in which chance has a part is left as it is.
    ///
    /// Returns `None` if this run does not break the property.
    pub fn shrunk(&self, spec: &Spec, property: &Property, kept: usize) -> Option<Run> {
        let kept = kept.max(spec.model().setup().node_total());
        let mut best = self.with_waits_joined(kept).cut_at_violation(spec, property)?;
        if best.loops_by_chance(spec.model()) {
            return Some(best);
        }
        loop {
            best = best.without_needless_steps(spec, property, kept).with_waits_joined(kept);
            let ordered = (best.steps.len() <= MOST_STEPS_ORDERED)
                .then(|| {
                    best.ordered_by_cause(spec.model(), kept)?.cut_at_violation(spec, property)
                })
                .flatten();
            let Some(ordered) = ordered else { return Some(best) };
            // The new order can make a step needless that was needed before.
            let shorter = ordered.without_needless_steps(spec, property, kept);
            if shorter.steps.len() == best.steps.len() {
                return Some(shorter);
            }
            best = shorter;
        }
    }

    /// After a shorter beginning the same steps might still go round, but chance might lead out.
    fn loops_by_chance(&self, model: &Model) -> bool {
        let Some(start) = self.loop_start else { return false };
        let draws_timers = model.setup().timers == Timers::Random;
        self.steps[start..].iter().any(|step| match step.bare() {
            _ if !step.outcomes().is_empty() => true,
            Step::Handle { event: Event::Timer(timer), .. } => draws_timers && timer.is_long(),
            _ => false,
        })
    }

    fn cut_at_violation(&self, spec: &Spec, property: &Property) -> Option<Run> {
        let broken = self.breaks(spec, property)?;
        Some(Run {
            opening: self.opening.clone(),
            steps: self.steps[..broken.steps].to_vec(),
            loop_start: self.loop_start.filter(|_| broken.ending == Ending::Loop),
        })
    }

    /// Tries to remove long stretches first and single steps last, until nothing more can go.
    fn without_needless_steps(&self, spec: &Spec, property: &Property, kept: usize) -> Run {
        let mut best = self.clone();
        let mut stretch = (best.stable_from() / 2).max(1);
        loop {
            let length_before = best.steps.len();
            let mut end = best.stable_from();
            while end > kept {
                let start = end.saturating_sub(stretch).max(kept);
                let candidate = best.without(spec.model(), start..end);
                if let Some(shorter) = candidate.cut_at_violation(spec, property) {
                    best = shorter;
                }
                end = start.min(best.stable_from());
            }
            if stretch == 1 && best.steps.len() == length_before {
                return best;
            }
            stretch = (stretch / 2).max(1);
        }
    }

    /// The same run with one step for each stretch of time in which nothing happens.
    fn with_waits_joined(&self, kept: usize) -> Run {
        let mut joined = Run::new(self.opening.clone(), Vec::new());
        for (at, step) in self.steps.iter().enumerate() {
            let begins_loop = self.loop_start == Some(at);
            if begins_loop {
                joined.loop_start = Some(joined.steps.len());
            }
            match (joined.steps.last_mut().filter(|_| at > kept && !begins_loop), step) {
                (Some(Step::Wait(so_far)), Step::Wait(more)) => {
                    *so_far = so_far.saturating_add(*more)
                }
                (Some(wait @ Step::Wait(_)), Step::Elapse) => *wait = Step::Elapse,
                _ => joined.steps.push(step.clone()),
            }
        }
        joined
    }

    /// Removes some steps, and with them the adversary's later steps that depended on them.
    fn without(&self, model: &Model, removed: std::ops::Range<usize>) -> Run {
        let fixed = self.stable_from();
        let mut world = model.blank_world(&self.opening);
        let mut steps = Vec::new();
        for step in self.steps[..removed.start].iter().chain(&self.steps[removed.end..fixed]) {
            if let Ok(transition) = model.apply(&world, step) {
                world = transition.world;
                steps.push(step.clone());
            }
        }
        let loop_start = self.loop_start.map(|start| start - (fixed - steps.len()));
        steps.extend_from_slice(&self.steps[fixed..]);
        Run { opening: self.opening.clone(), steps, loop_start }
    }
}
