//! How two-phase commit is set up, and what is claimed of it.

use synod_models::{Model, Network, NodeId, Setup, SetupError};
use synod_properties::{Property, Spec, commit, consensus};

use super::TwoPhase;
use super::flaws::FLAWS;
use crate::common::mistakes::{ChosenFlaw, WithFlaw};
use crate::common::outcome::COORDINATOR;
use crate::{Algorithm, AlgorithmOption};

const COOPERATIVE: AlgorithmOption = AlgorithmOption::quiet(
    "cooperative",
    "false",
    "Whether a prepared participant also asks the other participants for the outcome",
);

pub(crate) const ALGORITHM: Algorithm = Algorithm {
    name: "2pc",
    summary: "Two-phase commit: all commit, or none does",
    options: &[COOPERATIVE],
    defaults: || Setup::new(4, Network::Lossy).restarts(1),
    flaws: FLAWS,
    build,
};

fn build(setup: Setup) -> Result<Spec, SetupError> {
    let nodes = setup.nodes;
    let is_cooperative = COOPERATIVE.read_switch(&setup)?;
    let protocol = WithFlaw(TwoPhase { flaw: ChosenFlaw::among(FLAWS, &setup), is_cooperative });
    let model = Model::new(ALGORITHM.name, protocol, setup)
        .with_openings(move || commit::openings(nodes))
        .with_interchangeable(NodeId::all(nodes).skip(1));
    let spec = Spec::new(model)
        .with(consensus::agreement())
        .with(commit::integrity(COORDINATOR))
        .with(consensus::termination())
        .with(commit::committed())
        .with(commit::aborted())
        .with(
            Property::marked("outcome-asked")
                .meaning("a prepared participant has to ask for the outcome"),
        );
    let told_by_peer =
        Property::marked("told-by-peer").meaning("a participant learns the outcome from another");
    Ok(if is_cooperative { spec.with(told_by_peer) } else { spec })
}
