//! The flags that several commands share.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::ensure;
use bytesize::ByteSize;
use clap::Args;
use synod_checker::{Engine, Reductions, Search};
use synod_impls::Settings;
use synod_models::{AnyTerms, Network, NodeId, Timers, names};

use crate::delay::Delay;

#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "Set-up", allow_negative_numbers = true)]
pub struct SetupFlags {
    /// All protocol nodes, a coordinator included
    #[arg(long, value_name = "N", value_parser = count::<usize>)]
    nodes: Option<usize>,
    /// lossy, unordered, fifo, tcp, sync or timed
    #[arg(long, value_name = "KIND")]
    network: Option<Network>,
    /// Up to K nodes stop for good
    #[arg(long, value_name = "K", value_parser = count::<u32>)]
    crashes: Option<u32>,
    /// Up to K crashes after which the node comes back with what it stored
    #[arg(long, value_name = "K", value_parser = count::<u32>)]
    restarts: Option<u32>,
    /// Up to K times a node loses its disk, and restarts with a blank one
    #[arg(long, value_name = "K", value_parser = count::<u32>)]
    wipes: Option<u32>,
    /// At most K nodes are down or recovering at one time
    #[arg(long, value_name = "K", value_parser = count::<u32>)]
    down_at_once: Option<u32>,
    /// These nodes never fail
    #[arg(long, value_name = "NODE,...", value_parser = node, value_delimiter = ',')]
    reliable: Vec<NodeId>,
    /// On timed, the most milliseconds that a message takes. On the other networks `simulate` takes
    /// a range, by default 1ms..5ms
    #[arg(long, value_name = "MS", value_parser = Delay::parse)]
    delay: Option<Delay>,
    /// On timed, by how many per cent a clock may run fast or slow
    #[arg(long, value_name = "PERCENT", value_parser = percent)]
    drift: Option<u32>,
    /// Up to K tcp links break while both their ends are up
    #[arg(long, value_name = "K", value_parser = count::<u32>)]
    breaks: Option<u32>,
    /// Cut the link between two nodes for good
    #[arg(long, value_name = "NODE-NODE", value_parser = link)]
    cut: Option<(NodeId, NodeId)>,
    /// Once this node is elected, no message reaches it, though its own still get out
    #[arg(long, value_name = "NODE", value_parser = node)]
    deaf: Option<NodeId>,
    /// The highest term or epoch; for Paxos, the ballots started in all. A check also takes `any`
    #[arg(long, value_name = "T", value_parser = terms)]
    terms: Option<Terms>,
    /// Client commands in all
    #[arg(long, value_name = "C", value_parser = count::<u32>)]
    commands: Option<u32>,
    /// On a reliable network, short timers wait while a link holds this many messages
    #[arg(long, value_name = "N", value_parser = count::<u32>)]
    backlog: Option<u32>,
    /// Whether long timers are settled, unsettled or random once the system has stabilised
    #[arg(long, value_name = "KIND")]
    timers: Option<Timers>,
    /// Switch on a named mistake; flags left out take the values that expose it
    #[arg(long, value_name = "NAME")]
    flaw: Option<String>,
    /// Set one of the algorithm's options
    #[arg(long, value_name = "KEY=VALUE", value_parser = key_and_value)]
    set: Vec<(String, String)>,
}

#[derive(Clone, Copy, PartialEq)]
enum Terms {
    UpTo(u32),
    Any,
}

#[derive(Args)]
pub struct EntriesFlag {
    /// With --terms any: no log is longer than K
    #[arg(long, value_name = "K", value_parser = count::<usize>, allow_negative_numbers = true)]
    entries: Option<usize>,
}

#[derive(Args)]
pub struct ConfigFlag {
    /// Read settings from a TOML file, with keys named like the flags; flags win
    #[arg(long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
}

#[derive(Args)]
pub struct DeepenFlag {
    /// Raise the bounds for this long, such as 60s, from those given or else from the smallest
    #[arg(long, value_name = "TIME", value_parser = duration)]
    deepen: Option<Duration>,
}

#[derive(Args)]
#[command(next_help_heading = "Search")]
pub struct SearchFlags {
    /// Check only this property; `safety` means all but termination. Repeatable
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    property: Vec<String>,
    /// native, or stateright for a second opinion on safety
    #[arg(long, value_name = "NAME")]
    engine: Option<Engine>,
    /// all, none, or a list from spent,saturate,subsume,symmetry,derive
    #[arg(long, value_name = "LIST")]
    reduce: Option<Reductions>,
    /// Default: all cores
    #[arg(long, value_name = "N", value_parser = count::<usize>)]
    threads: Option<usize>,
    /// Give up after this long, such as 30s or 5min
    #[arg(long, value_name = "TIME", value_parser = duration)]
    max_time: Option<Duration>,
    /// Give up at this much memory, such as 2GiB. Default: most of what is free
    #[arg(long, value_name = "SIZE", value_parser = size)]
    max_memory: Option<u64>,
    /// Go on after a violation, or when the states seem to have no end
    #[arg(long)]
    keep_going: bool,
}

impl SetupFlags {
    /// For a command that has no use for `--terms any`.
    pub fn settings(&self) -> anyhow::Result<Settings> {
        self.with_delay(self.settings_but_delay()?)
    }

    /// The same for a simulation, where `--delay` may be a range instead.
    pub fn settings_but_delay(&self) -> anyhow::Result<Settings> {
        ensure!(
            !self.has_any_terms(),
            "only `synod check` takes --terms any: use a number, such as --terms 3"
        );
        Ok(self.plain_settings())
    }

    pub fn delay(&self) -> Option<&Delay> {
        self.delay.as_ref()
    }

    pub fn has_any_terms(&self) -> bool {
        self.terms == Some(Terms::Any)
    }

    /// The limits of `--terms any`, if that is given.
    pub fn any_terms(&self, flag: &EntriesFlag) -> anyhow::Result<Option<AnyTerms>> {
        let is_any = self.has_any_terms();
        ensure!(is_any || flag.entries.is_none(), "--entries goes with --terms any: add that");
        let mut limits = AnyTerms::new();
        limits.entries = flag.entries;
        limits.restarts = self.restarts;
        limits.commands = self.commands;
        Ok(is_any.then_some(limits))
    }

    /// With `--terms any`, these are for where that does not apply.
    pub fn bounded_settings(&self) -> anyhow::Result<Settings> {
        self.with_delay(self.plain_settings())
    }

    fn with_delay(&self, mut settings: Settings) -> anyhow::Result<Settings> {
        settings.delay = self.delay.as_ref().map(Delay::bound).transpose()?;
        Ok(settings)
    }

    fn plain_settings(&self) -> Settings {
        let mut settings = Settings::default();
        settings.nodes = self.nodes;
        settings.network = self.network;
        settings.crashes = self.crashes;
        settings.restarts = self.restarts;
        settings.wipes = self.wipes;
        settings.down_at_once = self.down_at_once;
        settings.reliable =
            (!self.reliable.is_empty()).then(|| self.reliable.iter().copied().collect());
        settings.drift = self.drift;
        settings.breaks = self.breaks;
        settings.terms = match self.terms {
            Some(Terms::UpTo(terms)) => Some(terms),
            Some(Terms::Any) | None => None,
        };
        settings.commands = self.commands;
        settings.backlog = self.backlog;
        settings.timers = self.timers;
        settings.cut = self.cut;
        settings.deaf = self.deaf;
        settings.flaw = self.flaw.clone();
        settings.options = self.set.iter().cloned().collect();
        settings
    }
}

impl DeepenFlag {
    pub fn time(&self) -> Option<Duration> {
        self.deepen
    }
}

impl SearchFlags {
    pub fn properties(&self) -> &[String] {
        &self.property
    }

    pub fn engine(&self) -> Engine {
        self.engine.unwrap_or_default()
    }

    /// Whether it asks for all of safety, from the native engine with every reduction.
    pub fn is_usual(&self) -> bool {
        let is_group =
            |name: &String| ["all", "safety"].iter().any(|group| names::same(name, group));
        self.property.iter().all(is_group)
            && self.engine() == Engine::Native
            && self.reduce.is_none()
    }

    /// What is left of `--max-time`, if that is given.
    pub fn time_left_after(&self, seconds: f64) -> Option<Duration> {
        self.max_time.map(|limit| limit.saturating_sub(Duration::from_secs_f64(seconds)))
    }

    /// The search, with no property chosen yet.
    pub fn search(&self) -> Search {
        let search = Search::new().engine(self.engine()).keep_going(self.keep_going);
        let search = self.reduce.into_iter().fold(search, Search::reductions);
        let search = self.threads.into_iter().fold(search, Search::threads);
        let search = self.max_time.into_iter().fold(search, Search::max_time);
        self.max_memory.into_iter().fold(search, Search::max_memory)
    }
}

pub fn count<T: std::str::FromStr>(text: &str) -> Result<T, &'static str> {
    let is_number = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    text.trim().parse().map_err(|_| match is_number {
        true => "that is far too large: use a small number, such as 3",
        false => "use a whole number, such as 3",
    })
}

fn percent(text: &str) -> Result<u32, &'static str> {
    count(text.strip_suffix('%').unwrap_or(text))
}

fn terms(text: &str) -> Result<Terms, &'static str> {
    if names::same(text.trim(), "any") { Ok(Terms::Any) } else { count(text).map(Terms::UpTo) }
}

/// Keys are put in one spelling, so that a later one replaces an earlier one.
pub fn key_and_value(text: &str) -> Result<(String, String), &'static str> {
    let (key, value) = text.split_once('=').ok_or("use KEY=VALUE, such as noop=false")?;
    Ok((key.trim().to_lowercase().replace('_', "-"), value.to_owned()))
}

pub fn duration(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let parsed = seconds.or_else(|| humantime::parse_duration(&text.to_lowercase()).ok());
    parsed.ok_or("use a time such as 30s or 5min")
}

pub fn size(text: &str) -> Result<u64, &'static str> {
    text.trim()
        .parse::<ByteSize>()
        .map(|size| size.0)
        .map_err(|_| "use a size such as 2GiB or 500MB")
}

fn node(text: &str) -> Result<NodeId, String> {
    text.trim().parse()
}

fn link(text: &str) -> Result<(NodeId, NodeId), String> {
    let (a, b) = text.split_once(['-', ',']).ok_or("use two nodes, such as n1-n2")?;
    Ok((node(a)?, node(b)?))
}
