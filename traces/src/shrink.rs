//! Making a counterexample as short and as readable as it can be.

use synod_models::{Model, Step};
use synod_properties::{Property, Spec};

use crate::Run;

/// Ordering by cause takes cubic time, and nobody reads a longer run as a story.
const MOST_STEPS_ORDERED: usize = 300;

impl Run {
    /// A run that breaks the same property, from which no step can be removed, ordered by cause.
    /// The first `kept` steps stay as they are, and so do those after stabilising.
    ///
    /// Returns `None` if this run does not break the property.
    pub fn shrunk(&self, spec: &Spec, property: &Property, kept: usize) -> Option<Run> {
        let kept = kept.max(spec.model().setup().node_total());
        let mut best = self.cut_at_violation(spec, property)?;
        loop {
            best = best.without_needless_steps(spec, property, kept);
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

    fn cut_at_violation(&self, spec: &Spec, property: &Property) -> Option<Run> {
        let steps = self.breaks(spec, property)?.steps;
        Some(Run { steps: self.steps[..steps].to_vec(), ..self.clone() })
    }

    /// Tries to remove long stretches first and single steps last, until nothing more can go.
    fn without_needless_steps(&self, spec: &Spec, property: &Property, kept: usize) -> Run {
        let mut best = self.clone();
        let mut stretch = (best.removable_end() / 2).max(1);
        loop {
            let length_before = best.steps.len();
            let mut end = best.removable_end();
            while end > kept {
                let start = end.saturating_sub(stretch).max(kept);
                let candidate = best.without(spec.model(), start..end);
                if let Some(shorter) = candidate.cut_at_violation(spec, property) {
                    best = shorter;
                }
                end = start.min(best.removable_end());
            }
            if stretch == 1 && best.steps.len() == length_before {
                return best;
            }
            stretch = (stretch / 2).max(1);
        }
    }

    fn removable_end(&self) -> usize {
        self.steps.iter().position(|step| *step == Step::Stabilise).unwrap_or(self.steps.len())
    }

    /// Removes some steps, and with them the adversary's later steps that depended on them.
    fn without(&self, model: &Model, removed: std::ops::Range<usize>) -> Run {
        let fixed = self.removable_end();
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
