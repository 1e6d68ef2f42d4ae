//! Finding the run that an argument names: a trace, a scenario file, or a scenario that ships.

use std::path::Path;

use anyhow::{Context, bail, ensure};
use synod_impls::{SCENARIOS, Settings};
use synod_models::names;
use synod_properties::Spec;
use synod_traces::{Run, Scenario, Trace, files};

/// A trace as it was saved, or the one that a scenario plays.
pub fn trace(path: &Path) -> anyhow::Result<Trace> {
    trace_in(&read(path)?).with_context(|| path.display().to_string())
}

pub fn trace_in(text: &str) -> anyhow::Result<Trace> {
    if !Scenario::is_in(text) {
        return Ok(Trace::from_json(text)?);
    }
    let scenario = Scenario::parse(text)?;
    Ok(scenario.trace(&spec_of(&scenario, None, &Settings::default())?)?)
}

/// The run that a scenario plays, with `settings` over its own set-up.
pub fn scenario_run(
    path: &Path,
    algorithm: Option<&str>,
    settings: &Settings,
) -> anyhow::Result<(Spec, Run)> {
    let text = read(path)?;
    let play = || {
        ensure!(
            Scenario::is_in(&text),
            "this is not a scenario. To search on from a step of a trace, use `synod explore`"
        );
        let scenario = Scenario::parse(&text)?;
        let spec = spec_of(&scenario, algorithm, settings)?;
        let run = scenario.play(&spec)?;
        Ok((spec, run))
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

fn spec_of(scenario: &Scenario, typed: Option<&str>, settings: &Settings) -> anyhow::Result<Spec> {
    let algorithm = match (scenario.algorithm.as_deref(), typed) {
        (Some(own), Some(typed)) if !names::same(own, typed) => {
            bail!("the scenario is for {own}, not for {typed}")
        }
        (Some(name), _) | (None, Some(name)) => synod_impls::find(name)?,
        (None, None) => {
            bail!("this is not a Synod trace, nor a scenario with a line such as `algorithm raft`")
        }
    };
    Ok(algorithm.spec(settings.apply_to(scenario.setup(algorithm.defaults()), algorithm)?)?)
}
