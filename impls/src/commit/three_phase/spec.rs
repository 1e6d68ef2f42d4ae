//! How three-phase commit is set up, and what is claimed of it.

use synod_models::{Model, Network, Setup, SetupError};
use synod_properties::{Property, Spec, commit, consensus};

use super::ThreePhase;
use crate::Algorithm;
use crate::common::outcome::COORDINATOR;

pub(crate) const ALGORITHM: Algorithm = Algorithm {
    name: "3pc",
    summary: "Three-phase commit: survives its coordinator, if timeouts are never early",
    options: &[],
    defaults: || Setup::new(4, Network::Sync).crashes(1),
    flaws: &[],
    build,
};

fn build(setup: Setup) -> Result<Spec, SetupError> {
    let nodes = setup.nodes;
    let all_can_restart = setup.restarts as usize >= nodes;
    let model = Model::new(ALGORITHM.name, ThreePhase, setup)
        .with_openings(move || commit::openings(nodes));
    let spec = Spec::new(model)
        .with(consensus::agreement())
        .with(commit::integrity(COORDINATOR))
        .with(consensus::termination())
        .with(commit::committed())
        .with(commit::aborted())
        .with(
            Property::marked("backup-took-over")
                .meaning("a participant finishes for a silent coordinator"),
        );
    let total_failure = Property::marked("total-failure")
        .meaning("every node restarts undecided, and together they abort");
    Ok(if all_can_restart { spec.with(total_failure) } else { spec })
}
