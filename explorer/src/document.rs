//! A trace with all that the page needs to show it. `web/types.js` mirrors it.

use serde::Serialize;
use synod_traces::{Caption, Diagram, NodeNames, Trace};

#[derive(Clone, Serialize)]
pub(crate) struct Document {
    title: String,
    /// Which property broke and why.
    sentence: Option<String>,
    captions: Vec<StepCaption>,
    diagram: Diagram,
    trace: Trace,
}

#[derive(Clone, Serialize)]
struct StepCaption {
    #[serde(flatten)]
    caption: Caption,
    is_key: bool,
}

impl Document {
    pub fn of(trace: Trace) -> Result<Self, String> {
        trace.check_drawable()?;
        let key_steps = trace.key_steps();
        let captions = (trace.captions().into_iter().enumerate())
            .map(|(at, caption)| StepCaption { caption, is_key: key_steps.contains(&at) });
        let names = NodeNames(&trace.setup);
        Ok(Self {
            title: trace.title(),
            sentence: trace
                .violation
                .as_ref()
                .map(|violation| names.in_text(&violation.sentence())),
            captions: captions.collect(),
            diagram: trace.diagram(),
            trace,
        })
    }
}
