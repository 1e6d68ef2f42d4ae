//! How Multi-Paxos is set up, and what is claimed of it.

use synod_models::{Model, Network, NodeId, Setup, SetupError, TermCount};
use synod_properties::{Property, Spec, election, log};

use super::flaws::FLAWS;
use super::{Acceptor, Message, MultiPaxos};
use crate::Algorithm;
use crate::common::ballot::{Ballot, PROPOSERS, count_proposers};
use crate::common::mistakes::ChosenFlaw;
use crate::store::{CAPACITY, CLIENTS, CONCURRENCY, OPS, PATIENCE, SESSIONS, Script};

pub(crate) const ALGORITHM: Algorithm = Algorithm {
    name: "multi-paxos",
    summary: "Multi-Paxos: a stable leader runs Paxos for each slot of a log",
    options: &[PROPOSERS, OPS, CONCURRENCY, SESSIONS, PATIENCE, CLIENTS, CAPACITY],
    defaults: || Setup::new(3, Network::Lossy).terms(2).commands(2).restarts(1),
    flaws: FLAWS,
    build,
};

fn build(mut setup: Setup) -> Result<Spec, SetupError> {
    let proposers = count_proposers(&mut setup)?;
    let others = NodeId::all(setup.nodes).skip(proposers);
    let actor = MultiPaxos { flaw: ChosenFlaw::among(FLAWS, &setup), proposers };
    let describe =
        |model: Model| model.counting_terms(TermCount::Total).with_interchangeable(others);
    if let Some(script) = Script::read(&setup, false)? {
        return script.spec(ALGORITHM.name, actor, setup, Vec::new(), describe);
    }
    let last_slot = |disk: &Acceptor| disk.accepted.keys().next_back().map_or(0, |slot| slot.0);
    let majority_progress = log::majority_progress(&setup);
    let model = Model::new(ALGORITHM.name, actor, setup)
        .with_term_news::<MultiPaxos>(|round| Message::Refused(Ballot::first_of(round)))
        .with_log_length::<MultiPaxos>(1, move |_, disk| last_slot(disk) as usize);
    Ok(Spec::new(describe(model))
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
        ))
}
