//! Finding the run that an argument names: a trace, a scenario file, or a scenario that ships.

use std::path::Path;

use anyhow::{Context, bail, ensure};
use synod_impls::{SCENARIOS, Settings};
use synod_models::names;
use synod_properties::Spec;
use synod_traces::{Run, Scenario, Trace, files};

use crate::protocol::{Program, Protocol};

/// A trace as it was saved, or the one that a scenario plays.
pub fn trace(path: &Path, program: Option<&Program>) -> anyhow::Result<Trace> {
    trace_in(&read(path)?, program).with_context(|| path.display().to_string())
}

pub fn trace_in(text: &str, program: Option<&Program>) -> anyhow::Result<Trace> {
    if !Scenario::is_in(text) {
        return Ok(Trace::from_json(text)?);
    }
    let scenario = Scenario::parse(text)?;
    let spec = spec_of(&scenario, None, program, &Settings::default())?;
    let trace = scenario.trace(&spec);
    spec.model().foreign_fault()?;
    Ok(trace?)
}

/// The run that a scenario plays, with `settings` over its own set-up.
pub fn scenario_run(
    path: &Path,
    algorithm: Option<&str>,
    program: Option<&Program>,
    settings: &Settings,
) -> anyhow::Result<(Spec, Run)> {
    let text = read(path)?;
    let play = || {
        ensure!(
            Scenario::is_in(&text),
            "this is not a scenario. To search on from a step of a trace, use `synod explore`"
        );
        let scenario = Scenario::parse(&text)?;
        let spec = spec_of(&scenario, algorithm, program, settings)?;
        let run = scenario.play(&spec);
        spec.model().foreign_fault()?;
        Ok((spec, run?))
    };
    play().with_context(|| path.display().to_string())
}

pub fn shipped_scenario(name: &str) -> Option<&'static str> {
    SCENARIOS.iter().find(|(known, _)| names::same(known, name)).map(|(_, text)| *text)
}

fn read(path: &Path) -> anyhow::Result<String> {
    match path.to_str().filter(|_| !path.exists()).and_then(shipped_scenario) {
        Some(text) => Ok(text.to_owned()),
        None => Ok(files::read_text(path, Trace::MAX_BYTES)?),
    }
}

fn spec_of(
    scenario: &Scenario,
    typed: Option<&str>,
    program: Option<&Program>,
    settings: &Settings,
) -> anyhow::Result<Spec> {
    let protocol = match (scenario.algorithm.as_deref(), typed) {
        (Some(own), Some(typed)) if !names::same(own, typed) => {
            bail!("the scenario is for {own}, not for {typed}")
        }
        (None, None) if program.is_none() => {
            bail!("this is not a Synod trace, nor a scenario with a line such as `algorithm raft`")
        }
        (own, typed) => Protocol::find(own.or(typed), program)?,
    };
    Ok(protocol.spec(protocol.apply(settings, scenario.setup(protocol.defaults()))?)?)
}
