//! `synod simulate`.

use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::ensure;
use clap::Args;
use synod_models::Network;
use synod_simulator::{Conditions, Hunt};

use crate::delay::Delay;
use crate::options::{self, ConfigFlag, SetupFlags, count};
use crate::protocol::{ExecFlags, Protocol};
use crate::{Status, output, progress};

/// How many runs a hunt for a flaw makes unless told otherwise.
const RUNS_FOR_A_FLAW: u64 = 20_000;

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// One of those that `synod list` shows
    #[arg(required_unless_present_any = ["exec", "config"])]
    algorithm: Option<String>,
    /// The first run's seed; each later run has the next
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// Default: 1, or 20,000 with --flaw
    #[arg(long, value_name = "R", value_parser = count::<u64>)]
    runs: Option<u64>,
    /// Stop after this much real time, such as 30s or 5min
    #[arg(long, value_name = "TIME", value_parser = options::duration)]
    max_time: Option<Duration>,
    /// Check only this property. Repeatable
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    property: Vec<String>,
    /// Save the shrunk counterexample, or else the first run
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    config: ConfigFlag,
    #[command(flatten)]
    setup: SetupFlags,
    #[command(flatten)]
    faults: FaultFlags,
    #[command(flatten)]
    exec: ExecFlags,
}

#[derive(Args)]
#[command(next_help_heading = "Network")]
pub struct FaultFlags {
    /// Give each run its own mix of all the faults that the set-up allows. --flaw and --network lossy or timed imply it
    #[arg(long, conflicts_with_all = ["loss", "duplication", "partitions"])]
    faults: bool,
    /// The chance that a message is lost, such as 0.1
    #[arg(long, value_name = "P")]
    loss: Option<f64>,
    /// The chance that a message arrives once more
    #[arg(long, value_name = "P")]
    duplication: Option<f64>,
    /// How many times the nodes are split in two for a while
    #[arg(long, value_name = "K", value_parser = count::<u32>)]
    partitions: Option<u32>,
}

const EXAMPLES: &str = "\
Examples:
  synod simulate chang-roberts --nodes 1000 --set ids=falling --set initiators=all
  synod simulate raft --nodes 7 --flaw vote-counted-twice --trace twice.trace.json
  synod simulate zab --nodes 5 --commands 10 --restarts 3 --breaks 3 --faults --runs 1000";

pub fn run(arguments: &Arguments) -> anyhow::Result<Status> {
    let program = arguments.exec.start()?;
    let protocol = Protocol::find(arguments.algorithm.as_deref(), program.as_ref())?;
    let mut settings = arguments.setup.settings_but_delay()?;
    let mut delay = arguments.setup.delay();
    if protocol.resolve(&settings)?.network == Network::Timed {
        settings.delay = delay.take().map(Delay::bound).transpose()?;
    }
    ensure!(
        !arguments.faults.faults || delay.is_none(),
        "--faults cannot be used with a range for --delay, since it draws its own: leave out one"
    );
    let given = arguments.faults.conditions(delay.map(|delay| delay.range.clone()));
    let is_hostile = arguments.faults.faults
        || settings.flaw.is_some()
        || settings.network.is_some_and(Network::is_lossy);
    if !is_hostile {
        // A default bound is a fault that nobody asked for.
        for bound in [
            &mut settings.crashes,
            &mut settings.restarts,
            &mut settings.breaks,
            &mut settings.wipes,
        ] {
            bound.get_or_insert(0);
        }
    }
    if settings.terms.is_some() || settings.backlog.is_some() {
        output::note(
            "A simulation has no bound on terms or backlog, so those settings do not apply.",
        );
    }
    let spec = protocol.spec(protocol.resolve(&settings)?)?;
    arguments.trace.iter().try_for_each(|path| synod_traces::files::check_writable(path))?;

    let runs = arguments.runs.unwrap_or(if settings.flaw.is_some() { RUNS_FOR_A_FLAW } else { 1 });
    let hunt = Hunt::new()
        .seed(arguments.seed)
        .runs(runs)
        .keeping_trace(arguments.trace.is_some())
        .cancelled_by(progress::interrupt_flag()?);
    let hunt = arguments.max_time.into_iter().fold(hunt, Hunt::max_time);
    let hunt = arguments.property.iter().map(String::as_str).fold(hunt, Hunt::property);
    let hunt = match given {
        None if is_hostile => hunt.random_faults(),
        given => hunt.conditions(given.unwrap_or_default()),
    };
    let report = hunt.run(&spec)?;
    output::print_report(&report, arguments.json)?;
    output::save_trace(arguments.trace.as_deref(), report.trace.as_ref())?;
    Ok(match report.violation {
        Some(_) => Status::Violated,
        None if report.stopped.is_some() => Status::Incomplete,
        None => Status::Fine,
    })
}

impl FaultFlags {
    /// The conditions, if any flag sets one.
    fn conditions(&self, delay: Option<RangeInclusive<Duration>>) -> Option<Conditions> {
        let is_given = delay.is_some()
            || self.loss.or(self.duplication).is_some()
            || self.partitions.is_some();
        let conditions = delay.into_iter().fold(Conditions::default(), Conditions::delay);
        let conditions =
            conditions.loss(self.loss.unwrap_or(0.0)).duplication(self.duplication.unwrap_or(0.0));
        is_given.then(|| conditions.partitions(self.partitions.unwrap_or(0)))
    }
}
