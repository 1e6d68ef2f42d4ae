//! Taking a trace's steps with other code, to see where it acts differently.

use synod_properties::Spec;

use crate::record::record_step;
use crate::{Run, Trace, TraceEffect, TraceStep};

/// A trace's steps under other code.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Contrast {
    /// As many of the steps as the other code can take.
    pub run: Run,
    /// The first step in which it acts differently.
    pub difference: Option<Difference>,
}

/// One step, done two ways.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Difference {
    /// The step's position.
    pub step: usize,
    /// What the node does in the trace.
    pub recorded: Vec<String>,
    /// What it does under the other code.
    pub other: Vec<String>,
}

impl Trace {
    /// Unlike [`Trace::replay`], this counts any difference in state or in what is stored, and goes
    /// on past it for as long as the steps can be taken.
    pub fn contrast(&self, spec: &Spec) -> Contrast {
        let model = spec.model();
        let mut contrast =
            Contrast { run: Run::new(self.opening.clone(), Vec::new()), difference: None };
        let mut world = model.blank_world(&self.opening);
        for (at, recorded) in self.steps.iter().enumerate() {
            let tell = |step: &TraceStep| {
                let before = self.steps[..at]
                    .iter()
                    .rev()
                    .find_map(|earlier| earlier.changed.get(&step.node?));
                let stores = step.effects_done().filter(|(_, effect)| {
                    step.crash.is_none() && matches!(effect, TraceEffect::Store { .. })
                });
                let details = step.details(before);
                let untold = stores
                    .filter_map(|(_, effect)| effect.text())
                    .filter(|text| !details.contains(text));
                let told: Vec<String> = (details.iter().cloned().chain(untold))
                    .map(|line| self.names().in_text(&line))
                    .collect();
                if told.is_empty() { vec!["does nothing".to_owned()] } else { told }
            };
            let differs =
                |other: Vec<String>| Difference { step: at, recorded: tell(recorded), other };
            let taken = recorded.to_step(model, &world).and_then(|step| {
                Ok((model.apply(&world, &step).map_err(|why| why.to_string())?, step))
            });
            let (transition, step) = match taken {
                Ok(taken) => taken,
                Err(why) => {
                    contrast.difference.get_or_insert_with(|| {
                        differs(vec![format!("cannot take this step: {why}")])
                    });
                    break;
                }
            };
            let other = record_step(model, &world, &step, &transition, None);
            if other.changed != recorded.changed || !effects_done(&other).eq(effects_done(recorded))
            {
                contrast.difference.get_or_insert_with(|| differs(tell(&other)));
            }
            contrast.run.steps.push(step);
            world = transition.world;
        }
        contrast
    }
}

fn effects_done(step: &TraceStep) -> impl Iterator<Item = &TraceEffect> {
    step.effects_done().map(|(_, effect)| effect)
}
