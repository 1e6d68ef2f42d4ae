//! `synod extremes`.

use std::path::PathBuf;

use clap::Args;
use synod_impls::{Algorithm, Settings};
use synod_models::Network;
use synod_simulator::{Extreme, Extremes, ExtremesRow};

use crate::options::{ConfigFlag, SetupFlags};
use crate::{Status, output};

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// One of those that `synod list` shows
    algorithm: String,
    /// Save the run with the fewest messages
    #[arg(long, value_name = "FILE")]
    best: Option<PathBuf>,
    /// Save the run with the most, or its loop
    #[arg(long, value_name = "FILE")]
    worst: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    config: ConfigFlag,
    #[command(flatten)]
    setup: SetupFlags,
}

const EXAMPLES: &str = "\
Example:
  synod extremes chang-roberts --nodes 5 --set initiators=all --worst worst.trace.json";

pub fn run(arguments: &Arguments) -> anyhow::Result<Status> {
    let row = search(synod_impls::find(&arguments.algorithm)?, arguments.setup.settings()?)?;
    let Extremes { best, worst, states, .. } = &row.extremes;
    if arguments.json {
        output::print_json(&row)?;
    } else {
        let title = row.setup.title(&row.algorithm);
        let fewest = Extreme::describe(best);
        let most = Extreme::describe(worst);
        output::print(&format!(
            "{title}\n\nFewest messages: {fewest}\nMost messages: {most}\n\
             Searched {states} states.\n"
        ))?;
    }
    output::save_trace(arguments.best.as_deref(), best.as_ref().map(|best| &best.trace))?;
    output::save_trace(arguments.worst.as_deref(), worst.as_ref().map(|worst| &worst.trace))?;
    Ok(Status::Fine)
}

/// Settings that are left out mean three nodes, no faults, one term and at most one command.
pub fn search(
    algorithm: &'static Algorithm,
    mut settings: Settings,
) -> anyhow::Result<ExtremesRow> {
    let defaults = algorithm.defaults();
    settings.nodes = settings.nodes.or((!settings.options.contains_key("ids")).then_some(3));
    settings.network.get_or_insert(if defaults.network.is_lossy() {
        Network::Unordered
    } else {
        defaults.network
    });
    settings.terms = settings.terms.or(defaults.terms.map(|_| 1));
    settings.commands.get_or_insert(defaults.commands.min(1));
    settings.backlog.get_or_insert(1);
    settings.crashes.get_or_insert(0);
    settings.restarts.get_or_insert(0);
    settings.wipes.get_or_insert(0);
    let spec = algorithm.configure(&settings)?;
    Ok(ExtremesRow::new(algorithm.name, spec.model().setup().clone(), Extremes::search(&spec)?))
}
