//! How Zab is set up, and what is claimed of it.

use synod_models::{Model, Network, NodeId, Setup, SetupError};
use synod_properties::{Property, Spec, election, log};

use super::Zab;
use super::flaws::FLAWS;
use crate::Algorithm;
use crate::common::mistakes::{ChosenFlaw, WithFlaw};
use crate::store::{CAPACITY, CLIENTS, CONCURRENCY, OPS, PATIENCE, SESSIONS, Script};

pub(crate) const ALGORITHM: Algorithm = Algorithm {
    name: "zab",
    summary: "Zab: ZooKeeper's primary-order broadcast",
    options: &[OPS, CONCURRENCY, SESSIONS, PATIENCE, CLIENTS, CAPACITY],
    defaults: || Setup::new(3, Network::Tcp).terms(2).commands(2).restarts(1).backlog(1),
    flaws: FLAWS,
    build,
};

fn build(setup: Setup) -> Result<Spec, SetupError> {
    let flaw = ChosenFlaw::among(FLAWS, &setup);
    let zab = WithFlaw(Zab { flaw, is_on_tcp: setup.network == Network::Tcp });
    let nodes = NodeId::all(setup.nodes);
    if let Some(script) = Script::read(&setup, false)? {
        return script.spec(ALGORITHM.name, zab, setup, Vec::new(), |model| {
            model.with_interchangeable(nodes)
        });
    }
    let majority_progress = log::majority_progress(&setup);
    Ok(Spec::new(Model::new(ALGORITHM.name, zab, setup).with_interchangeable(nodes))
        .with(log::agreement())
        .with(log::integrity())
        .with(log::termination())
        .with(majority_progress)
        .with(log::total_order())
        .with(log::primary_order())
        .with(log::leader_stays().on_request())
        .with(election::one_leader_per_term())
        .with(election::leader_replaced())
        .with(log::command_delivered())
        .with(Property::marked("pipelined").meaning("two transactions are in flight at once"))
        .with(
            Property::marked("history-truncated")
                .meaning("a peer drops a transaction that was never committed"),
        )
        .with(
            Property::marked("follower-rejoined")
                .meaning("a leader synchronises a peer that lost touch"),
        ))
}
