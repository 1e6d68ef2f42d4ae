//! How Raft is set up, and what is claimed of it.

use std::time::Duration;

use synod_models::{Index, Model, Network, NodeId, Setup, SetupError};
use synod_properties::log::{self, Entries, Standing};
use synod_properties::{Property, Spec, election};

use super::flaws::FLAWS;
use super::log::Log;
use super::{Disk, Raft, Role, Server};
use crate::{Algorithm, AlgorithmOption};

const NOOP: AlgorithmOption = AlgorithmOption {
    key: "noop",
    default: "true",
    help: "Whether a new leader appends a no-op, so that older entries commit without a client",
    is_shown: true,
};

const TIMEOUT: AlgorithmOption = AlgorithmOption {
    key: "timeout",
    default: "150-300",
    help: "The range of election timeouts in milliseconds. Heartbeats come every 50",
    is_shown: false,
};

pub(crate) const ALGORITHM: Algorithm = Algorithm {
    name: "raft",
    summary: "Raft: an elected leader replicates a log",
    options: &[NOOP, TIMEOUT],
    defaults: || Setup::new(3, Network::Lossy).terms(2).commands(2).restarts(1),
    flaws: || FLAWS.list(),
    build,
};

fn build(setup: Setup) -> Result<Spec, SetupError> {
    let timeout = TIMEOUT.read(&setup, "a range within 1-60000, such as 150-300", |text| {
        let millis = |text: &str| {
            text.trim()
                .parse()
                .ok()
                .filter(|millis| (1..=60_000).contains(millis))
                .map(Duration::from_millis)
        };
        let (least, most) = text.split_once('-')?;
        Some(millis(least)?..=millis(most)?).filter(|range| !range.is_empty())
    })?;
    let raft = Raft { rules: FLAWS.rules(&setup), noop: NOOP.read_switch(&setup)?, timeout };
    let nodes = NodeId::all(setup.nodes);
    Ok(Spec::new(Model::new(ALGORITHM.name, raft, setup).with_interchangeable(nodes))
        .with(log::agreement())
        .with(log::integrity())
        .with(log::termination())
        .with(election::one_leader_per_term())
        .with(log::log_matching::<Raft>(|_, disk| entries(&disk.log)))
        .with(log::leader_completeness::<Raft>(standing))
        .with(election::leader_elected())
        .with(election::leader_replaced())
        .with(log::command_delivered())
        .with(Property::marked("log-repaired").meaning("a follower drops a conflicting entry")))
}

fn standing(server: Option<&Server>, disk: &Disk) -> Standing {
    let leader = server.filter(|server| matches!(server.role, Role::Leader { .. }));
    Standing { term: disk.term, leads_with: leader.map(|leader| entries(&leader.log)) }
}

fn entries(log: &Log) -> Entries {
    log.after(Index(0)).iter().map(|entry| (entry.term, entry.command.clone())).collect()
}
