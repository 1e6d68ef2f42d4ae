//! `synod replay`.

use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow};
use clap::Args;
use serde_json::json;
use synod_traces::{Trace, TraceError, printable};

use crate::{Status, output};

#[derive(Args)]
#[command(
    after_help = "Exit status: 1 if a violation is reproduced, 0 if there is none, 3 if the code no longer follows the trace."
)]
pub struct Arguments {
    /// A trace, such as `synod check --trace FILE` writes
    file: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

/// Reads a trace, with an error that names the file.
pub fn load(path: &Path) -> anyhow::Result<Trace> {
    Trace::load(path).map_err(|error| match error {
        TraceError::File(error) => error.into(),
        error => anyhow!("{}: {error}", path.display()),
    })
}

pub fn run(arguments: &Arguments) -> anyhow::Result<Status> {
    let trace = load(&arguments.file)?;
    let cannot = || format!("cannot replay {}", arguments.file.display());
    let spec = synod_impls::find(&trace.algorithm)
        .with_context(cannot)?
        .spec(trace.setup.clone())
        .with_context(cannot)?;
    let replay = trace.replay(&spec);
    let (verdict, status) = match (&replay.divergence, &replay.violation) {
        (Some(_), _) => ("diverged", Status::Incomplete),
        (None, Some(_)) => ("violated", Status::Violated),
        (None, None) => ("none-found", Status::Fine),
    };
    if arguments.json {
        let divergence =
            replay.divergence.as_ref().map(|(at, why)| json!({"step": at + 1, "why": why}));
        let steps = replay.run.steps.len();
        output::print_json(
            &json!({"verdict": verdict, "steps": steps, "violation": replay.violation, "divergence": divergence}),
        )?;
        return Ok(status);
    }

    let mut today =
        Trace::record(&spec, &replay.run, None).map_err(|(_, why)| why).with_context(cannot)?;
    today.violation = replay.violation;
    let ending = match replay.divergence {
        Some((at, why)) => format!(
            "The code no longer follows the trace at step {}, where {}: {why}.",
            at + 1,
            trace.steps[at].headline()
        ),
        None if today.violation.is_some() => "The violation is reproduced.".to_owned(),
        None => "The trace replays, and breaks no property.".to_owned(),
    };
    output::print(&format!("{}\n\n{}\n{}\n", today.title(), today.story(), printable(&ending)))?;
    Ok(status)
}
