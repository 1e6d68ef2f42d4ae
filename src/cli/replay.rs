//! `synod replay`.

use std::path::PathBuf;

use anyhow::Context;
use clap::Args;
use serde_json::json;
use synod_traces::{NodeNames, ScenarioError, Trace, printable};

use crate::protocol::{ExecFlags, Protocol};
use crate::{Status, output, source};

#[derive(Args)]
#[command(
    after_help = "Exit status: 1 if a violation is reproduced, 0 if there is none, 3 if the code \
        no longer follows the trace."
)]
pub struct Arguments {
    /// A trace, such as `synod check --trace FILE` writes, or a scenario
    file: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    exec: ExecFlags,
}

pub fn run(arguments: &Arguments) -> anyhow::Result<Status> {
    let program = arguments.exec.start()?;
    let trace = match source::trace(&arguments.file, program.as_ref()) {
        Err(error) if matches!(error.downcast_ref(), Some(ScenarioError::Unmet(..))) => {
            if arguments.json {
                output::print_json(
                    &json!({"verdict": "diverged", "divergence": {"why": format!("{error:#}")}}),
                )?;
            } else {
                output::print(&format!("The code no longer follows {error:#}.\n"))?;
            }
            return Ok(Status::Incomplete);
        }
        trace => trace?,
    };
    let cannot = || format!("cannot replay {}", arguments.file.display());
    let spec = Protocol::spec_of(&trace, program.as_ref()).with_context(cannot)?;
    let replay = trace.replay(&spec);
    spec.model().foreign_fault()?;
    let (verdict, status) = match (&replay.divergence, &replay.violation) {
        (Some(_), _) => ("diverged", Status::Incomplete),
        (None, Some(_)) => ("violated", Status::Violated),
        (None, None) => ("none-found", Status::Fine),
    };
    if arguments.json {
        let divergence =
            replay.divergence.as_ref().map(|(at, why)| json!({"step": at + 1, "why": why}));
        let steps = replay.run.steps.len();
        output::print_json(&json!({
            "verdict": verdict,
            "steps": steps,
            "violation": replay.violation,
            "divergence": divergence,
        }))?;
        return Ok(status);
    }

    let today = Trace::record(&spec, &replay.run, None);
    spec.model().foreign_fault()?;
    let mut today = today.map_err(|(_, why)| why).with_context(cannot)?;
    today.violation = replay.violation;
    let ending = match replay.divergence {
        Some((at, why)) => NodeNames(&trace.setup).in_text(&format!(
            "The code no longer follows the trace at step {}, where {}: {why}.",
            at + 1,
            trace.steps[at].headline()
        )),
        None if today.violation.is_some() => "The violation is reproduced.".to_owned(),
        None => "The trace replays, and breaks no property.".to_owned(),
    };
    output::print(&format!("{}\n\n{}\n{}\n", today.title(), today.story(), printable(&ending)))?;
    Ok(status)
}
