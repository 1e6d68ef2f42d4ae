//! How Raft is set up, and what is claimed of it.

use std::collections::BTreeSet;
use std::time::Duration;

use synod_models::{Actor, Model, Network, NodeId, Setup, SetupError, Term, Value};
use synod_properties::log::{self, Entries, Standing};
use synod_properties::{Property, Spec, election};

use super::flaws::FLAWS;
use super::log::Log;
use super::membership::Members;
use super::{Disk, Message, Raft, Server, lease};
use crate::common::change::Change;
use crate::common::mistakes::{ChosenFlaw, WithFlaw};
use crate::store::{self, Script, Service};
use crate::{Algorithm, AlgorithmOption};

const NOOP: AlgorithmOption = AlgorithmOption::shown(
    "noop",
    "true",
    "Whether a new leader appends a no-op, so that older entries commit without a client",
);
const TIMEOUT: AlgorithmOption = AlgorithmOption::quiet(
    "timeout",
    "150-300",
    "The range of election timeouts in milliseconds. Heartbeats come every 50",
);
const BATCH: AlgorithmOption =
    AlgorithmOption::quiet("batch", "1", "The most entries in one append");
const PREVOTE: AlgorithmOption = AlgorithmOption::quiet(
    "prevote",
    "false",
    "Whether a server asks before it campaigns, and a leader without a quorum steps down",
);
const MEMBERS: AlgorithmOption =
    AlgorithmOption::quiet("members", "all", "How many of the nodes are members at first");
const CHANGES: AlgorithmOption = AlgorithmOption::quiet(
    "changes",
    "none",
    "The first commands add or remove these members, such as +n4,-n1",
);
const LEARNERS: AlgorithmOption = AlgorithmOption::quiet(
    "learners",
    "false",
    "With ops: whether a server must catch up before it is added",
);
const READS: AlgorithmOption = AlgorithmOption::quiet(
    "reads",
    "log",
    "With ops: whether a read goes through the `log`, by read `index`, or by a `lease`",
);
const LEASE_DRIFT: AlgorithmOption = AlgorithmOption::quiet(
    "lease-drift",
    "10",
    "With reads=lease: by how many per cent it assumes that a clock may run fast or slow",
);
const WRITES: AlgorithmOption = AlgorithmOption::quiet(
    "writes",
    "now",
    "Whether entries are synced `now`, or `later` while the server carries on",
);

/// For any number of terms: the fewest entries with which Figure 8 can happen.
const ENTRIES: usize = 2;

pub(crate) const ALGORITHM: Algorithm = Algorithm {
    name: "raft",
    summary: "Raft: an elected leader replicates a log",
    options: &[
        NOOP,
        TIMEOUT,
        BATCH,
        WRITES,
        PREVOTE,
        MEMBERS,
        CHANGES,
        store::OPS,
        LEARNERS,
        READS,
        LEASE_DRIFT,
        store::SNAPSHOTS,
        store::TRAIL,
        store::PIECE,
        store::CONCURRENCY,
        store::SESSIONS,
        store::PATIENCE,
        store::CLIENTS,
        store::CAPACITY,
    ],
    defaults: || Setup::new(3, Network::Lossy).terms(2).commands(2).restarts(1),
    flaws: FLAWS,
    build,
};

fn build(setup: Setup) -> Result<Spec, SetupError> {
    let nodes = setup.nodes;
    let script = Script::read(&setup, true)?;
    let changes = read_changes(&setup)?;
    let members = read_members(&setup)?;

    // The nodes that are not members throughout, and those that are.
    let mut outsiders: Vec<NodeId> = changes.iter().map(|change| change.node).collect();
    outsiders.extend(script.iter().flat_map(Script::moved_nodes));
    outsiders.extend(NodeId::all(nodes).skip(members.unwrap_or(nodes)));
    let alike: Vec<NodeId> = NodeId::all(nodes).filter(|node| !outsiders.contains(node)).collect();

    let raft = read_options(&setup, members.or((!outsiders.is_empty()).then_some(nodes)))?;
    if script.is_some() && !changes.is_empty() {
        return Err(SetupError::new(
            "with ops, put changes among the operations: use --set ops=put,-n3 and leave out \
             changes",
        ));
    }
    if (raft.reads_by_index || raft.lease.is_some() || raft.has_learners) && script.is_none() {
        return Err(SetupError::new(
            "reads and learners are of the key-value store: add --set ops=put,get",
        ));
    }

    let marks = marks(&raft, script.is_none() && outsiders.is_empty(), &changes);
    let first_members = raft.first_members.clone();
    let lease_safety = raft.lease.map(|_| lease_safety());
    let spec = match script {
        Some(script) => {
            let news = |term| store::Message::Log(Message::LaterTerm { term });
            let describe = |model: Model| {
                model
                    .with_term_news::<Service<WithFlaw<Raft>>>(news)
                    .with_log_length::<Service<WithFlaw<Raft>>>(ENTRIES, |_, disk| {
                        length(&disk.log)
                    })
                    .with_interchangeable(alike)
            };
            let spec = script.spec(ALGORITHM.name, WithFlaw(raft), setup, outsiders, describe)?;
            let spec = lease_safety.into_iter().fold(spec, Spec::with);
            with_log_properties::<Service<WithFlaw<Raft>>>(
                spec,
                first_members,
                |node| Some(&node.server.as_ref()?.log),
                |disk| &disk.log,
            )
        }
        None => {
            let unused = unused_messages(&raft, &setup);
            let command = move |position: usize| match changes.get(position) {
                Some(change) => change.to_value(),
                None => Value::nth(position - changes.len()),
            };
            // Who makes a majority is known only where the members never change.
            let majority_progress = outsiders.is_empty().then(|| log::majority_progress(&setup));
            let model = Model::new(ALGORITHM.name, WithFlaw(raft), setup)
                .with_commands(command)
                .with_unused_messages(unused)
                .with_term_news::<WithFlaw<Raft>>(|term| Message::LaterTerm { term })
                .with_log_length::<WithFlaw<Raft>>(ENTRIES, |_, disk| length(disk))
                .with_interchangeable(alike);
            let has_commands = !model.commands().is_empty();
            let spec = Spec::new(model)
                .with(log::agreement())
                .with(log::integrity())
                .with(log::termination_except(outsiders));
            let spec = majority_progress.into_iter().fold(spec, Spec::with);
            let spec = with_log_properties::<WithFlaw<Raft>>(
                spec,
                first_members,
                |server| Some(server),
                |disk| disk,
            );
            if has_commands { spec.with(log::command_delivered()) } else { spec }
        }
    };
    Ok(marks.into_iter().fold(spec, Spec::with))
}

/// The branches that some run should take. A plain set-up has no store and no changes of members.
fn marks(raft: &Raft, is_plain: bool, changes: &[Change]) -> Vec<Property> {
    let mut marks = Vec::new();
    let mut expect = |name, meaning| marks.push(Property::marked(name).meaning(meaning));
    if is_plain {
        expect("log-repaired", "a follower drops a conflicting entry");
    }
    if raft.batch > 1 {
        expect("entries-batched", "an append carries several entries");
    }
    if raft.writes_later {
        expect("answered-after-sync", "a follower's answer waits for its disk");
    }
    if raft.prevote {
        expect("pre-vote-refused", "a server that has a leader refuses a pre-vote");
    }
    if raft.reads_by_index {
        expect("read-by-index", "a read is answered without an entry in the log");
    }
    if raft.lease.is_some() {
        expect("read-by-lease", "a leader answers a read alone, from its lease");
    }
    if raft.takes_snapshots {
        expect("snapshot-installed", "a follower catches up from a snapshot");
    }
    if raft.has_learners {
        expect("learner-added", "a server is added once it has caught up");
    }
    if changes.iter().any(|change| !change.joins) {
        expect("leader-removed", "a leader commits its own removal");
    }
    marks
}

/// The kinds of message that no run of the bare log can act on at this set-up.
fn unused_messages(raft: &Raft, setup: &Setup) -> Vec<&'static str> {
    // Snapshots and reads are the store's.
    let mut unused = vec!["Snapshot", "Confirm", "Confirmed"];
    // A refusal is sent, but changes nothing.
    unused.push("VoteRefused");
    if !raft.prevote {
        unused.extend(["RequestPreVote", "PreVote"]);
    }
    if setup.nodes == 1 {
        unused.extend(["RequestVote", "Vote", "RequestPreVote", "PreVote"]);
        unused.extend(["Append", "Appended", "Rejected", "LaterTerm"]);
    }
    let has_one_term = setup.terms == Some(1);
    // Only a request for a pre-vote can be from before the first term.
    if has_one_term && !raft.prevote {
        unused.push("LaterTerm");
    }
    // A leader guesses wrongly only if it has entries when it first meets a follower.
    let has_no_entries = !raft.noop && setup.commands == 0;
    if has_no_entries || (has_one_term && raft.first_members.is_none()) {
        unused.push("Rejected");
    }
    // The answer to a heartbeat is news only to a leader that watches for its majority.
    if has_no_entries && !raft.prevote {
        unused.push("Appended");
    }
    unused
}

fn read_changes(setup: &Setup) -> Result<Vec<Change>, SetupError> {
    let expected = "none, or a list such as +n4,-n1 of nodes that exist";
    CHANGES.read(setup, expected, |text| match text {
        "none" => Some(Vec::new()),
        _ => text.split(',').map(|word| Change::from_word(word.trim(), setup.nodes)).collect(),
    })
}

/// How many nodes are members at first, or `None` for all.
fn read_members(setup: &Setup) -> Result<Option<usize>, SetupError> {
    let expected = format!("all, or a number from 1 to {}", setup.nodes);
    MEMBERS.read(setup, &expected, |text| match text {
        "all" => Some(None),
        _ => text.parse().ok().filter(|count| (1..=setup.nodes).contains(count)).map(Some),
    })
}

fn read_options(setup: &Setup, members: Option<usize>) -> Result<Raft, SetupError> {
    let timeout = TIMEOUT.read(setup, "a range within 1-60000, such as 150-300", |text| {
        let duration = |text: &str| {
            let millis = text.trim().parse().ok()?;
            (1..=60_000).contains(&millis).then(|| Duration::from_millis(millis))
        };
        let (least, most) = text.split_once('-')?;
        Some(duration(least)?..=duration(most)?).filter(|range| !range.is_empty())
    })?;
    let reads = READS.read(setup, "log, index or lease", |text| {
        ["log", "index", "lease"].into_iter().find(|way| *way == text)
    })?;
    let lease = read_lease(setup, *timeout.start(), reads == "lease")?;
    Ok(Raft {
        flaw: ChosenFlaw::among(FLAWS, setup),
        noop: NOOP.read_switch(setup)?,
        timeout,
        batch: BATCH.read_count(setup, 1..=10_000)?,
        prevote: PREVOTE.read_switch(setup)?,
        reads_by_index: reads == "index",
        lease,
        takes_snapshots: store::takes_snapshots(setup)?,
        has_learners: LEARNERS.read_switch(setup)?,
        writes_later: WRITES.read_choice(setup, ["now", "later"])?,
        first_members: members.map(|count| NodeId::all(count).collect()),
    })
}

/// The length of a lease, if reads go by one.
fn read_lease(
    setup: &Setup,
    least_timeout: Duration,
    is_used: bool,
) -> Result<Option<Duration>, SetupError> {
    let drift = LEASE_DRIFT.read_count(setup, 0..=99)?;
    if !is_used {
        return Ok(None);
    }
    let too_short = || {
        SetupError::new(format!(
            "a timeout from {} ms leaves no time for a lease at lease-drift={drift}: use a longer \
             timeout, or a smaller lease-drift",
            least_timeout.as_millis()
        ))
    };
    lease::length(least_timeout, drift as u32).ok_or_else(too_short).map(Some)
}

/// The properties of Raft's own, for an actor that has a Raft server in it.
fn with_log_properties<A: Actor>(
    spec: Spec,
    first_members: Option<BTreeSet<NodeId>>,
    server: fn(&A::State) -> Option<&Server>,
    disk: fn(&A::Stored) -> &Disk,
) -> Spec {
    let standing = move |state: Option<&A::State>, stored: &A::Stored| {
        let leader = state.and_then(server).filter(|server| server.is_leader());
        Standing::new(disk(stored).term, leader.map(|leader| entries(&leader.log)))
    };
    let nodes = spec.model().setup().nodes;
    let members_logged = first_members.map(|first| members_logged::<A>(first, nodes, server));
    members_logged
        .into_iter()
        .fold(spec, Spec::with)
        .with(election::one_leader_per_term())
        .with(log::log_matching::<A>(move |_, stored| entries(&disk(stored).log)))
        .with(log::leader_completeness::<A>(standing))
        // With timeouts that may fire early, any leader can be unseated.
        .with(log::leader_stays().on_request())
        .with(election::leader_elected())
        .with(election::leader_replaced())
}

/// The harm of going by other members can take four nodes and three terms to show. This shows the
/// cause, with three and two.
fn members_logged<A: Actor>(
    first: BTreeSet<NodeId>,
    nodes: usize,
    server: fn(&A::State) -> Option<&Server>,
) -> Property {
    let mismatch = move |state: Option<&A::State>, _: &A::Stored| {
        let Server { log, members, .. } = state.and_then(server)?;
        let logged = Members::in_log(Some(&first), log, log.last().index, nodes);
        Some((members.listed()?.clone(), logged.listed()?.clone())).filter(|(a, b)| a != b)
    };
    Property::invariant::<A, _>("members-logged", mismatch, |view, mismatches| {
        match view.nodes().zip(mismatches).find_map(|(node, it)| Some((node, it.as_ref()?))) {
            Some((node, (used, logged))) => {
                Err(format!("{node} goes by the members {used:?}, but its log has {logged:?}"))
            }
            None => Ok(()),
        }
    })
    .across_terms()
    .meaning("a server goes by the latest members in its log")
}

/// A stale read also takes a write at the new leader, and a client that then finds the old one. This
/// shows the cause, however short the overlap.
fn lease_safety() -> Property {
    type Store = Service<WithFlaw<Raft>>;
    let term_of_lease = |node: Option<&<Store as Actor>::State>, _: &_| {
        let server = &node?.server.as_ref()?.log;
        lease::is_held(server).then_some(server.term)
    };
    Property::invariant::<Store, Option<Term>>("lease-safety", term_of_lease, |view, leases| {
        let holders = view.nodes().zip(leases).filter_map(|(node, term)| Some(((*term)?, node)));
        let leaders = view
            .histories()
            .flat_map(|(node, history)| history.terms_led().map(move |term| (term, node)));
        match (holders.min(), leaders.max()) {
            (Some((term, holder)), Some((later, leader))) if later > term => Err(format!(
                "{holder} still holds its lease of {term}, but {leader} was elected for {later}"
            )),
            _ => Ok(()),
        }
    })
    .meaning("no later leader is elected while a server holds a lease")
}

fn entries(log: &Log) -> Entries {
    let base = log.base().index;
    Entries::after(base, log.after(base).iter().map(|entry| (entry.term, entry.command.clone())))
}

fn length(disk: &Disk) -> usize {
    disk.log.last().index.0 as usize
}
