//! Which options each algorithm runs with in a real cluster. Every one of them is checked.

use synod_models::{Network, Setup};
use synod_properties::Spec;

use crate::NodeError;
use crate::identity::Cluster;

/// A node's name is never used again, so this also limits how many can ever join.
pub(crate) const MOST_NODES: usize = 64;

type Options = &'static [(&'static str, &'static str)];

const STORE: Options = &[
    ("ops", "get"),
    ("clients", "inside"),
    ("concurrency", "512"),
    ("sessions", "2048"),
    ("patience", "40"),
];
/// The log keeps its last 16,000 entries or 16 MiB.
const COMPACTION: Options = &[("snapshots", "2000"), ("trail", "8")];
const RAFT: Options = &[
    ("prevote", "true"),
    ("batch", "256"),
    ("reads", "index"),
    ("learners", "true"),
    ("writes", "later"),
];
const MULTI_PAXOS: Options = &[("prevote", "true"), ("batch", "256"), ("remember", "true")];
const ZAB: Options = &[("prevote", "true"), ("batch", "2000")];

pub(crate) fn can_grow(algorithm: &str) -> bool {
    algorithm == "raft"
}

pub(crate) fn has_store(algorithm: &str) -> bool {
    ["raft", "multi-paxos", "zab"].contains(&algorithm)
}

/// The spec of a cluster, with its set-up changed by `adjust`.
pub(crate) fn spec(
    cluster: &Cluster,
    adjust: impl FnOnce(Setup) -> Setup,
) -> Result<Spec, NodeError> {
    let algorithm = synod_impls::find(&cluster.algorithm).map_err(NodeError::new)?;
    let nodes = cluster.first_members;
    // Whatever a real network does, the lossy one can do too.
    let setup = Setup::new(cluster.capacity, Network::Lossy).backlog(Setup::MAX_BOUND);
    let serving = |setup: Setup, own: Options| {
        let options = [STORE, COMPACTION, own].into_iter().flatten();
        options.fold(setup, |setup, (key, value)| setup.option(key, value))
    };
    let setup = match algorithm.name {
        "raft" => serving(setup, RAFT).option("members", nodes),
        "multi-paxos" => serving(setup, MULTI_PAXOS).option("proposers", nodes),
        "zab" => serving(setup, ZAB),
        "bully" => setup.option("initiators", "all"),
        "chang-roberts" => setup.option("initiators", "all").option("ids", "rising"),
        other => {
            return Err(NodeError::new(format!(
                "{other} does not run as a cluster: use raft, multi-paxos, zab, bully or \
                 chang-roberts"
            )));
        }
    };
    if let Some(key) = cluster
        .options
        .keys()
        .find(|key| ["ops", "clients", "members", "changes"].contains(&key.as_str()))
    {
        return Err(NodeError::new(format!(
            "a cluster sets the option `{key}` by itself: leave it out"
        )));
    }
    if cluster.options.get("reads").is_some_and(|way| way == "lease") {
        return Err(NodeError::new(
            "a lease is safe only if no process is ever paused, which a cluster cannot promise: \
             use reads=index",
        ));
    }
    let setup = cluster.options.iter().fold(setup, |setup, (key, value)| setup.option(key, value));
    algorithm.spec(adjust(setup)).map_err(NodeError::new)
}
