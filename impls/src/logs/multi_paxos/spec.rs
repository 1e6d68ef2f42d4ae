//! How Multi-Paxos is set up, and what is claimed of it.

use synod_models::{Model, Network, NodeId, Setup, SetupError, TermCount};
use synod_properties::{Property, Spec, election, log};

use super::flaws::FLAWS;
use super::{Acceptor, Message, MultiPaxos};
use crate::common::ballot::{Ballot, PROPOSERS, count_proposers};
use crate::common::mistakes::ChosenFlaw;
use crate::store::{self, Script};
use crate::{Algorithm, AlgorithmOption};

const BATCH: AlgorithmOption = AlgorithmOption::quiet(
    "batch",
    "0",
    "The most slots in one message, and open at a leader; 0 for no limit and no batches",
);
const REMEMBER: AlgorithmOption =
    AlgorithmOption::quiet("remember", "false", "Whether a node stores how far the log is chosen");
const PREVOTE: AlgorithmOption = AlgorithmOption::quiet(
    "prevote",
    "false",
    "Whether a node asks before it starts a ballot, and gives one up without a quorum",
);

pub(crate) const ALGORITHM: Algorithm = Algorithm {
    name: "multi-paxos",
    summary: "Multi-Paxos: a stable leader runs Paxos for each slot of a log",
    options: &[
        PROPOSERS,
        BATCH,
        REMEMBER,
        PREVOTE,
        store::OPS,
        store::SNAPSHOTS,
        store::TRAIL,
        store::PIECE,
        store::CAPACITY,
        store::CONCURRENCY,
        store::SESSIONS,
        store::PATIENCE,
        store::CLIENTS,
    ],
    defaults: || Setup::new(3, Network::Lossy).terms(2).commands(2).restarts(1),
    flaws: FLAWS,
    build,
};

fn build(mut setup: Setup) -> Result<Spec, SetupError> {
    let proposers = count_proposers(&mut setup)?;
    let others = NodeId::all(setup.nodes).skip(proposers);
    let actor = MultiPaxos {
        flaw: ChosenFlaw::among(FLAWS, &setup),
        proposers,
        batch: Some(BATCH.read_count(&setup, 0..=10_000)?).filter(|most| *most > 0),
        remembers: REMEMBER.read_switch(&setup)?,
        prevote: PREVOTE.read_switch(&setup)?,
    };
    let has_snapshots = store::takes_snapshots(&setup)?;
    let marks = marks(&actor, has_snapshots);
    let describe =
        |model: Model| model.counting_terms(TermCount::Total).with_interchangeable(others);
    if let Some(script) = Script::read(&setup, false)? {
        let spec = script.spec(ALGORITHM.name, actor, setup, Vec::new(), describe)?;
        return Ok(marks.into_iter().fold(spec, Spec::with));
    }
    let unused = unused_messages(&actor);
    let last_slot = |disk: &Acceptor| disk.accepted.keys().next_back().map_or(0, |slot| slot.0);
    let majority_progress = log::majority_progress(&setup);
    let model = Model::new(ALGORITHM.name, actor, setup)
        .with_unused_messages(unused)
        .with_term_news::<MultiPaxos>(|round| Message::Refused(Ballot::first_of(round)))
        .with_log_length::<MultiPaxos>(1, move |_, disk| last_slot(disk) as usize);
    let spec = Spec::new(describe(model))
        .with(log::agreement())
        .with(log::integrity())
        .with(log::termination())
        .with(majority_progress)
        .with(log::total_order())
        // Slots are chosen independently, so this does not hold. It is what Zab adds.
        .with(log::primary_order().on_request())
        .with(log::leader_stays().on_request())
        .with(election::leader_replaced())
        .with(log::command_delivered())
        .with(
            Property::marked("value-recovered").meaning("a new leader proposes an old value again"),
        )
        .with(
            Property::marked("gap-filled").meaning("a new leader fills an empty slot with a no-op"),
        )
        .with(
            Property::marked("learner-caught-up")
                .meaning("a learner fetches a value that it missed"),
        );
    Ok(marks.into_iter().fold(spec, Spec::with))
}

/// The branches of the extensions that some run should take.
fn marks(paxos: &MultiPaxos, has_snapshots: bool) -> Vec<Property> {
    let mut marks = Vec::new();
    let mut expect = |name, meaning| marks.push(Property::marked(name).meaning(meaning));
    if paxos.batch.is_some() {
        expect("command-held-back", "a command waits until the leader has room for it");
        expect("next-batch-asked", "a learner asks for the next batch as soon as it has one");
        expect("page-turned", "a leader runs phase 1 for a further page of slots");
    }
    if paxos.batch > Some(1) {
        expect("slots-batched", "a learner fetches several values at once");
    }
    if paxos.remembers {
        expect("chosen-remembered", "a node that restarts delivers what it knew to be chosen");
    }
    if paxos.prevote {
        expect("pre-vote-refused", "a node that has a leader refuses a pre-vote");
        expect("ballot-given-up", "a proposer that hears from no quorum gives up its ballot");
    }
    if has_snapshots {
        expect("snapshot-installed", "a follower catches up from a snapshot");
        expect("proposer-caught-up", "a proposer is sent a snapshot in place of a promise");
    }
    marks
}

/// The kinds of message that the bare log never sends with these options.
fn unused_messages(paxos: &MultiPaxos) -> Vec<&'static str> {
    // Snapshots are the store's.
    let mut unused = vec!["Snapshot"];
    match paxos.batch {
        None => unused.extend(["Batch", "PartialPromise"]),
        Some(_) => unused.push("Chosen"),
    }
    if !paxos.prevote {
        unused.extend(["RequestPreVote", "PreVote", "Following"]);
    }
    unused
}
