//! Real three-node clusters on loopback, syncing to disk, driven over HTTP. It prints the tables in
//! `docs/cluster.md`, and needs Linux.
//!
//! With no arguments it runs all parts. `etcd`, or the name of a log, chooses some.

mod beside_etcd;
mod cluster;
mod growth;

const LOGS: [&str; 3] = ["raft", "multi-paxos", "zab"];

fn main() {
    let chosen: Vec<String> =
        std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let is_chosen = |part: &str| chosen.is_empty() || chosen.iter().any(|name| name == part);
    if is_chosen("etcd") {
        beside_etcd::measure();
    }
    growth::measure(LOGS.into_iter().filter(|log| is_chosen(log)));
}
