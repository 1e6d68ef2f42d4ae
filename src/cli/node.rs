//! `synod node`.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use anyhow::{Context, bail};
use clap::Args;
use synod_models::NodeId;
use synod_runtime::{Config, Node, Tls};
use tracing_subscriber::filter::LevelFilter;

use crate::access::AccessFlags;
use crate::options::{ConfigFlag, duration, key_and_value};
use crate::{Status, output, progress};

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// The same as --algorithm
    #[arg(value_name = "ALGORITHM")]
    name: Option<String>,
    #[command(flatten)]
    node: NodeFlags,
    /// Set one of the algorithm's options, the same on every node
    #[arg(long, value_name = "KEY=VALUE", value_parser = key_and_value)]
    set: Vec<(String, String)>,
    #[command(flatten)]
    config: ConfigFlag,
    /// Keep the first events, as `synod cluster --record` needs
    #[arg(long, hide = true)]
    recording: bool,
    /// Stop when standard input closes, so as not to outlive `synod cluster`
    #[arg(long, hide = true)]
    until_input_ends: bool,
}

#[derive(Args)]
pub struct NodeFlags {
    /// raft (the default), multi-paxos, zab, bully or chang-roberts
    #[arg(long, value_name = "NAME")]
    algorithm: Option<String>,
    /// Which of the peers this is, such as n1
    #[arg(long, value_name = "NODE", value_parser = node_id)]
    id: Option<NodeId>,
    /// The address of every node, this one included, from n1 on
    #[arg(long, value_name = "ADDRESS,...", value_delimiter = ',', value_parser = address)]
    peers: Vec<SocketAddr>,
    /// Ask the Raft cluster with a node at this address to add this one
    #[arg(long, value_name = "ADDRESS", value_parser = address)]
    #[arg(conflicts_with_all = ["id", "peers"])]
    join: Option<SocketAddr>,
    /// Default: its own address among the peers, or a free port: with --join on 127.0.0.1, and with
    /// --discover on the network where it found the cluster
    #[arg(long, value_name = "ADDRESS", value_parser = address)]
    listen: Option<SocketAddr>,
    /// The data folder
    #[arg(long, value_name = "FOLDER")]
    data: Option<PathBuf>,
    #[command(flatten)]
    access: AccessFlags,
    /// The node's certificate, in PEM. It must name the IP address at which others reach the node
    #[arg(long, value_name = "FILE")]
    tls_cert: Option<PathBuf>,
    /// The private key of --tls-cert, in PEM
    #[arg(long, value_name = "FILE")]
    tls_key: Option<PathBuf>,
    #[command(flatten)]
    pace: PaceFlags,
    /// off, error, warn, info (the default), debug or trace
    #[arg(long, value_name = "LEVEL")]
    log_level: Option<LevelFilter>,
    /// Add the log to this file, and not to standard error
    #[arg(long, value_name = "FILE")]
    log_file: Option<PathBuf>,
}

#[derive(Args)]
pub struct PaceFlags {
    /// For chang-roberts: the leader calls a new election this long after it has won, such as 10s
    #[arg(long, value_name = "TIME", value_parser = duration)]
    elect_every: Option<Duration>,
    /// For chang-roberts: hold each message for this long, such as 500ms, and log it
    #[arg(long, value_name = "TIME", value_parser = duration)]
    step_delay: Option<Duration>,
}

const EXAMPLES: &str = "\
Examples:
  synod node raft --id n1 --peers 127.0.0.1:7101,127.0.0.1:7102,127.0.0.1:7103 --data n1
  synod node --join 127.0.0.1:7101 --listen 127.0.0.1:7104 --data n4
  synod node --discover --cluster shop --secret-file secret --data n5";

pub fn run(arguments: &Arguments) -> anyhow::Result<Status> {
    let config = configure(arguments)?;
    start_logging(&arguments.node)?;
    // Joining can take long. Until it is over, Ctrl-C keeps its usual meaning and ends the process.
    let node = Node::start(config)?;
    let stop = progress::interrupt_flag()?;
    if arguments.until_input_ends {
        let stop = Arc::clone(&stop);
        std::thread::spawn(move || {
            _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
            stop.store(true, Ordering::Relaxed);
        });
    }
    output::print(&format!("{} {}\n", node.id(), node.address()))?;
    while node.is_running() && !stop.load(Ordering::Relaxed) {
        std::thread::sleep(Duration::from_millis(20));
    }
    node.stop()?;
    Ok(Status::Fine)
}

fn configure(arguments: &Arguments) -> anyhow::Result<Config> {
    let flags = &arguments.node;
    let data =
        flags.data.as_ref().context("say where the node keeps its data: add --data FOLDER")?;
    let config = match (flags.join, flags.id) {
        (Some(through), _) => Config::joining(data, through),
        (None, Some(me)) if !flags.peers.is_empty() => Config::fixed(data, me, flags.peers.clone()),
        (None, None) if flags.access.discover && flags.peers.is_empty() => {
            Config::discovering(data, flags.access.cluster_to_find()?)
        }
        _ => bail!(
            "say which cluster the node is in: add --id and --peers, or --join ADDRESS, or \
             --discover and --cluster NAME"
        ),
    };
    let config = arguments
        .name
        .as_deref()
        .or(flags.algorithm.as_deref())
        .into_iter()
        .fold(config, Config::algorithm);
    let config = flags.access.cluster.as_deref().into_iter().fold(config, Config::cluster);
    let config = flags.listen.into_iter().fold(config, Config::listen);
    let config = flags.access.secret()?.as_deref().into_iter().fold(config, Config::secret);
    let config = tls(flags)?.into_iter().fold(config, Config::tls);
    let config = flags.pace.elect_every.into_iter().fold(config, Config::elect_every);
    let config = flags.pace.step_delay.into_iter().fold(config, Config::step_delay);
    let config =
        arguments.set.iter().fold(config, |config, (key, value)| config.option(key, value));
    let config = synod_explorer::cluster_pages()
        .fold(config, |config, (path, media_type, text)| config.page(&path, media_type, text));
    Ok(config.discoverable(flags.access.discover).recording(arguments.recording))
}

fn tls(flags: &NodeFlags) -> anyhow::Result<Option<Tls>> {
    match (&flags.access.tls_ca, &flags.tls_cert, &flags.tls_key) {
        (Some(authority), Some(certificate), Some(key)) => {
            Ok(Some(Tls::node(authority, certificate, key)?))
        }
        (None, None, None) => Ok(None),
        _ => bail!("for TLS a node needs all of --tls-ca, --tls-cert and --tls-key"),
    }
}

fn start_logging(flags: &NodeFlags) -> anyhow::Result<()> {
    let logger = tracing_subscriber::fmt()
        .with_target(false)
        .log_internal_errors(false)
        .with_max_level(flags.log_level.unwrap_or(LevelFilter::INFO));
    match &flags.log_file {
        Some(path) => {
            let file = std::fs::File::options()
                .create(true)
                .append(true)
                .open(path)
                .with_context(|| format!("cannot write {}", path.display()))?;
            logger.with_writer(Arc::new(file)).init();
        }
        None => logger.with_writer(std::io::stderr).init(),
    }
    Ok(())
}

impl PaceFlags {
    /// The same flags, to pass to a node's process.
    pub fn arguments(&self) -> impl Iterator<Item = String> {
        let flags = [("elect-every", self.elect_every), ("step-delay", self.step_delay)];
        flags
            .into_iter()
            .filter_map(|(flag, time)| Some(format!("--{flag}={}", time?.as_secs_f64())))
    }
}

pub fn address(text: &str) -> Result<SocketAddr, &'static str> {
    let found = text.trim().trim_start_matches("http://").trim_end_matches('/').to_socket_addrs();
    found
        .ok()
        .and_then(|found| found.min_by_key(SocketAddr::is_ipv6))
        .ok_or("use a host and a port, such as 127.0.0.1:7101")
}

pub fn node_id(text: &str) -> Result<NodeId, String> {
    text.parse().or_else(|error| format!("n{text}").parse().map_err(|_| error))
}
