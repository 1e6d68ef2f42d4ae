//! A trace with all that the page needs to show it. `web/types.js` mirrors it.

use std::collections::HashMap;

use serde::Serialize;
use synod_traces::{Diagram, Trace};

#[derive(Clone, Serialize)]
pub(crate) struct Document {
    title: String,
    /// Which property broke and why.
    sentence: Option<String>,
    captions: Vec<Caption>,
    diagram: Diagram,
    trace: Trace,
}

#[derive(Clone, Serialize)]
struct Caption {
    headline: String,
    details: Vec<String>,
    is_key: bool,
}

impl Document {
    pub fn of(trace: Trace) -> Result<Self, String> {
        trace.check_drawable()?;
        let key_steps = trace.key_steps();
        let mut nodes = HashMap::new();
        let captions = trace.steps.iter().enumerate().map(|(at, step)| {
            let details = step.details(step.node.and_then(|node| nodes.get(&node).copied()));
            nodes.extend(&step.changed);
            Caption { headline: step.headline(), details, is_key: key_steps.contains(&at) }
        });
        Ok(Self {
            title: trace.title(),
            sentence: trace.violation.as_ref().map(|violation| violation.sentence()),
            captions: captions.collect(),
            diagram: trace.diagram(),
            trace,
        })
    }
}
