//! `synod cluster`: several `synod node` processes on loopback.

use std::io::{BufRead, BufReader};
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::Ordering;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use clap::Args;
use itertools::Itertools;
use synod_models::NodeId;

use crate::node::PaceFlags;
use crate::options::{ConfigFlag, count, key_and_value};
use crate::{Status, output, progress};

const MOST_NODES: usize = 15;
pub const FIRST_PORT: u16 = 7101;

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// raft, multi-paxos, zab, bully or chang-roberts
    algorithm: String,
    /// How many
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = count::<usize>)]
    nodes: usize,
    /// The port of n1; the others follow it. Default: 7101 if those ports are free, or else any
    #[arg(long, value_name = "P")]
    port: Option<u16>,
    /// Keep the data here, to start from it again. Default: a folder that is removed at the end
    #[arg(long, value_name = "FOLDER")]
    data: Option<PathBuf>,
    /// At the end, save the run's first 3,000 events as a trace
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// Set one of the algorithm's options
    #[arg(long, value_name = "KEY=VALUE", value_parser = key_and_value)]
    set: Vec<(String, String)>,
    #[command(flatten)]
    pace: PaceFlags,
    #[command(flatten)]
    config: ConfigFlag,
    /// off, error, warn, info, debug or trace
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    log_level: tracing_subscriber::filter::LevelFilter,
}

const EXAMPLES: &str = "\
Examples:
  synod cluster raft --nodes 3
  synod kv put greeting hello     (in another terminal)
  synod cluster chang-roberts --nodes 5 --elect-every 10s --step-delay 500ms";

/// Stops its nodes when it is dropped.
struct Nodes(Vec<Child>);

impl Drop for Nodes {
    fn drop(&mut self) {
        self.0.iter_mut().for_each(|child| drop(child.stdin.take()));
        self.0.iter_mut().for_each(|child| _ = child.wait());
    }
}

pub fn run(arguments: &Arguments) -> anyhow::Result<Status> {
    let algorithm = synod_impls::find(&arguments.algorithm)?.name;
    ensure!(
        (1..=MOST_NODES).contains(&arguments.nodes),
        "--nodes {} is out of range: use 1 to {MOST_NODES}",
        arguments.nodes
    );
    arguments.record.iter().try_for_each(|path| synod_traces::files::check_writable(path))?;
    let scratch = tempfile::Builder::new().prefix("synod-").tempdir()?;
    let root = arguments.data.as_deref().unwrap_or(scratch.path());
    let folders =
        NodeId::all(arguments.nodes).map(|node| root.join(node.to_string())).collect_vec();
    let addresses = match arguments.port {
        Some(port) => free_addresses(port, arguments.nodes)?,
        None => free_addresses(FIRST_PORT, arguments.nodes)
            .or_else(|_| free_addresses(0, arguments.nodes))?,
    };
    let name = cluster_name(root)?;

    let interrupted = progress::interrupt_flag()?;
    let mut nodes = Nodes(Vec::new());
    for (node, folder) in NodeId::all(arguments.nodes).zip(&folders) {
        let mut command = Command::new(std::env::current_exe()?);
        command.args([
            "node",
            algorithm,
            "--until-input-ends",
            "--id",
            &node.to_string(),
            "--cluster",
            &name,
        ]);
        command
            .args([
                "--peers",
                &addresses.iter().join(","),
                "--log-level",
                &arguments.log_level.to_string(),
            ])
            .arg("--data")
            .arg(folder);
        command.args(arguments.set.iter().map(|(key, value)| format!("--set={key}={value}")));
        command.args(arguments.pace.arguments());
        command.args(arguments.record.as_ref().map(|_| "--recording"));
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let greeting = child.stdout.take().and_then(|output| BufReader::new(output).lines().next());
        nodes.0.push(child);
        ensure!(greeting.is_some(), "{node} did not start");
    }
    let lines = NodeId::all(arguments.nodes)
        .zip(&addresses)
        .zip(&nodes.0)
        .map(|((node, address), child)| format!("{node} http://{address} pid {}\n", child.id()));
    output::print(&lines.collect::<String>())?;
    output::note(&format!(
        "Open any of those for a live page, or try `synod kv put greeting hello --address {}`. \
         Ctrl-C stops the cluster.",
        addresses[0]
    ));

    while !interrupted.load(Ordering::Relaxed) {
        if nodes.0.iter_mut().all(|child| !matches!(child.try_wait(), Ok(None)))
            && !interrupted.load(Ordering::Relaxed)
        {
            bail!("every node has stopped");
        }
        std::thread::sleep(Duration::from_millis(50));
    }
    drop(nodes);
    if let Some(path) = &arguments.record {
        output::save_trace(Some(path), Some(&synod_runtime::recorded_trace(&folders)?))?;
    }
    Ok(Status::Fine)
}

/// Ports from `first` on; with 0, any.
fn free_addresses(first: u16, count: usize) -> anyhow::Result<Vec<SocketAddr>> {
    let listen = |offset: u16| {
        let port = if first == 0 {
            0
        } else {
            first
                .checked_add(offset)
                .context("the ports would go past 65535: use a lower --port")?
        };
        TcpListener::bind((Ipv4Addr::LOCALHOST, port))
            .with_context(|| format!("port {port} is not free; try another --port"))
    };
    let listeners: Vec<TcpListener> = (0..count as u16).map(listen).try_collect()?;
    Ok(listeners.iter().map(TcpListener::local_addr).try_collect()?)
}

/// A name that stays with the data, though the ports may change.
fn cluster_name(root: &Path) -> anyhow::Result<String> {
    let file = root.join("cluster-name");
    if !file.exists() {
        std::fs::create_dir_all(root)
            .with_context(|| format!("cannot create {}", root.display()))?;
        let random = std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), root);
        synod_traces::files::write_whole(
            &file,
            format!("synod-{:08x}\n", random as u32).as_bytes(),
        )?;
    }
    Ok(synod_traces::files::read_text(&file, 1 << 20)?.trim().to_owned())
}
