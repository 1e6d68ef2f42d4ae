//! How Zab is set up, and what is claimed of it.

use synod_models::{Model, Network, NodeId, Setup, SetupError};
use synod_properties::{Property, Spec, election, log};

use super::flaws::FLAWS;
use super::{Zab, durability};
use crate::common::mistakes::{ChosenFlaw, WithFlaw};
use crate::store::{self, Script, Service};
use crate::{Algorithm, AlgorithmOption};

const BATCH: AlgorithmOption = AlgorithmOption::quiet(
    "batch",
    "0",
    "Synchronise by difference, with at most this many transactions in a message; 0 to send whole \
     histories",
);
const PREVOTE: AlgorithmOption = AlgorithmOption::quiet(
    "prevote",
    "false",
    "Whether a peer asks the others before it nominates itself",
);

pub(crate) const ALGORITHM: Algorithm = Algorithm {
    name: "zab",
    summary: "Zab: ZooKeeper's primary-order broadcast",
    options: &[
        BATCH,
        PREVOTE,
        store::OPS,
        store::SNAPSHOTS,
        store::TRAIL,
        store::PIECE,
        store::CONCURRENCY,
        store::SESSIONS,
        store::PATIENCE,
        store::CLIENTS,
        store::CAPACITY,
    ],
    defaults: || Setup::new(3, Network::Tcp).terms(2).commands(2).restarts(1).backlog(1),
    flaws: FLAWS,
    build,
};

fn build(setup: Setup) -> Result<Spec, SetupError> {
    let script = Script::read(&setup, false)?;
    let zab = read_options(&setup)?;
    let takes_snapshots = store::takes_snapshots(&setup)?;
    let sends_differences = zab.sends_differences();
    if takes_snapshots && !sends_differences {
        return Err(SetupError::new(
            "a history with a snapshot cannot be sent whole: add --set batch=1, or a larger batch",
        ));
    }

    let marks = marks(&zab, script.is_none(), takes_snapshots);
    let nodes = NodeId::all(setup.nodes);
    let (spec, on_disks) = match script {
        Some(script) => {
            let describe = |model: Model| model.with_interchangeable(nodes);
            let spec = script.spec(ALGORITHM.name, WithFlaw(zab), setup, Vec::new(), describe)?;
            (spec, durability::properties::<Service<WithFlaw<Zab>>>(|disk| &disk.log))
        }
        None => (bare_log(zab, setup), durability::properties::<WithFlaw<Zab>>(|disk| disk)),
    };
    // Only a difference cuts a history back before all that replaces it has come.
    let spec = if sends_differences { on_disks.into_iter().fold(spec, Spec::with) } else { spec };
    Ok(marks.into_iter().fold(spec, Spec::with))
}

fn read_options(setup: &Setup) -> Result<Zab, SetupError> {
    Ok(Zab {
        flaw: ChosenFlaw::among(FLAWS, setup),
        is_on_tcp: setup.network == Network::Tcp,
        batch: Some(BATCH.read_count(setup, 0..=10_000)?).filter(|most| *most > 0),
        prevote: PREVOTE.read_switch(setup)?,
    })
}

fn bare_log(zab: Zab, setup: Setup) -> Spec {
    let majority_progress = log::majority_progress(&setup);
    let nodes = NodeId::all(setup.nodes);
    let unused = unused_messages(&zab);
    let model = Model::new(ALGORITHM.name, WithFlaw(zab), setup)
        .with_unused_messages(unused)
        .with_interchangeable(nodes);
    Spec::new(model)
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
}

/// The branches that some run should take. A bare log has no store over it.
fn marks(zab: &Zab, is_bare: bool, takes_snapshots: bool) -> Vec<Property> {
    let mut marks = Vec::new();
    let mut expect = |name, meaning| marks.push(Property::marked(name).meaning(meaning));
    if is_bare {
        expect("pipelined", "two transactions are in flight at once");
        expect("history-truncated", "a peer drops a transaction that was never committed");
        expect("follower-rejoined", "a leader synchronises a peer that lost touch");
    }
    if is_bare && zab.sends_differences() {
        expect("epoch-handed-over", "a nominee that is behind hands its epoch to another peer");
    }
    // A larger batch is filled only by more commands than a search can have.
    if is_bare && zab.batch == Some(1) {
        expect("difference-batched", "a follower catches up in several batches");
        expect("delivery-paced", "one commit is delivered in several batches");
    }
    if zab.prevote {
        expect("pre-vote-refused", "a peer that has a leader refuses a poll");
    }
    if takes_snapshots {
        expect("snapshot-installed", "a follower catches up from a snapshot");
    }
    marks
}

/// The kinds of message that no run of the bare log can act on with these options.
fn unused_messages(zab: &Zab) -> Vec<&'static str> {
    // Snapshots are the store's.
    let mut unused = vec!["Snapshot"];
    if zab.sends_differences() {
        unused.extend(["AckEpoch", "NewLeader", "Join"]);
    } else {
        unused.extend(["Report", "Appoint", "Ask", "Difference", "Holds"]);
    }
    if !zab.prevote {
        unused.extend(["Poll", "Doubt"]);
    }
    unused
}
