//! How the service is set up, and what is claimed of it.

use itertools::Itertools;
use synod_models::{Announcement, Model, NodeId, Setup, SetupError, Value};
use synod_properties::linearizability::linearizability;
use synod_properties::store::{Action, Operation};
use synod_properties::{Property, Spec, View, log};

use super::machine::Command;
use super::termination::{Probe, termination};
use super::{Log, Node, Service, snapshots};
use crate::AlgorithmOption;
use crate::common::change::Change;

pub(crate) const OPS: AlgorithmOption = AlgorithmOption::quiet(
    "ops",
    "none",
    "Run the key-value store over the log. The commands are these in turn: put, get, delete, cas, \
     incr, decr, and for Raft +n4 or -n4",
);
pub(crate) const CONCURRENCY: AlgorithmOption = AlgorithmOption::quiet(
    "concurrency",
    "1",
    "With ops: how many operations a client has under way at once",
);
pub(crate) const SESSIONS: AlgorithmOption = AlgorithmOption::quiet(
    "sessions",
    "8",
    "With ops: how many sessions a server remembers for each client",
);
pub(crate) const PATIENCE: AlgorithmOption = AlgorithmOption::quiet(
    "patience",
    "0",
    "With ops: the retry intervals after which a client gives up; 0 for never",
);
pub(crate) const CLIENTS: AlgorithmOption = AlgorithmOption::quiet(
    "clients",
    "apart",
    "With ops: `apart` on a node of their own, or `inside` each server as in a real cluster",
);
pub(crate) const CAPACITY: AlgorithmOption = AlgorithmOption::quiet(
    "capacity",
    "536870912",
    "With ops: the most bytes of keys and values, and 64 more for each key",
);
pub(crate) const SNAPSHOTS: AlgorithmOption = AlgorithmOption::quiet(
    "snapshots",
    "0",
    "With ops: take a snapshot after this many entries; 0 for never",
);
pub(crate) const TRAIL: AlgorithmOption = AlgorithmOption::quiet(
    "trail",
    "0",
    "With snapshots: how many such intervals stay in the log, for followers that are behind",
);
pub(crate) const PIECE: AlgorithmOption = AlgorithmOption::quiet(
    "piece",
    "10000",
    "With snapshots: the most keys and sessions in one message. A larger state goes in pieces",
);

pub(crate) fn takes_snapshots(setup: &Setup) -> Result<bool, SetupError> {
    Ok(read_snapshots(setup)?.interval.is_some())
}

fn read_snapshots(setup: &Setup) -> Result<snapshots::Options, SetupError> {
    let interval = SNAPSHOTS.read_count(setup, 0..=10_000_000)? as u64;
    Ok(snapshots::Options {
        interval: (interval > 0).then_some(interval),
        trail: TRAIL.read_count(setup, 0..=1000)?,
        piece: PIECE.read_count(setup, 1..=1_000_000)?,
    })
}

/// What the client does, in turn and then again.
#[derive(Clone)]
pub(crate) struct Script(Vec<Item>);

#[derive(Clone)]
enum Item {
    /// Makes the operation at this position, from 1.
    Store(fn(usize) -> Action),
    Change(Change),
}

impl Script {
    /// The `ops` option, unless it is `none`.
    pub fn read(setup: &Setup, allows_changes: bool) -> Result<Option<Self>, SetupError> {
        let item = |word: &str| {
            Some(match word.trim() {
                "get" => Item::Store(|_| Action::Get),
                "put" => Item::Store(|position| Action::Put(position.to_string())),
                "delete" => Item::Store(|_| Action::Delete),
                "cas" => Item::Store(|position| {
                    Action::CompareAndSet(Some((position - 1).to_string()), position.to_string())
                }),
                "incr" => Item::Store(|_| Action::Add(1)),
                "decr" => Item::Store(|_| Action::Add(-1)),
                word => {
                    Item::Change(Change::from_word(word, setup.nodes).filter(|_| allows_changes)?)
                }
            })
        };
        let expected = "none, or a list such as put,get from put, get, delete, cas, incr and decr";
        let script = OPS.read(setup, expected, |text| match text {
            "none" => Some(None),
            _ => text.split(',').map(item).collect::<Option<_>>().map(|items| Some(Self(items))),
        })?;
        if script.is_none() && takes_snapshots(setup)? {
            return Err(SetupError::new(
                "snapshots are of the key-value store: add --set ops=put,get",
            ));
        }
        Ok(script)
    }

    /// The nodes that it adds or removes.
    pub fn moved_nodes(&self) -> impl Iterator<Item = NodeId> {
        self.0.iter().filter_map(|item| match item {
            Item::Change(change) => Some(change.node),
            Item::Store(_) => None,
        })
    }

    fn command(&self, position: usize) -> Value {
        match self.0[position % self.0.len()] {
            Item::Store(action) => {
                Value::from(Operation::new("k", action(position + 1)).to_string().as_str())
            }
            Item::Change(change) => change.to_value(),
        }
    }

    /// The service over `log`. `describe` adds what the model must know of the log, and `outsiders`
    /// are the servers that may end up outside the cluster.
    pub fn spec<L: Log>(
        self,
        name: &str,
        log: L,
        setup: Setup,
        outsiders: Vec<NodeId>,
        describe: impl FnOnce(Model) -> Model,
    ) -> Result<Spec, SetupError> {
        let has_clients_inside = CLIENTS.read_choice(&setup, ["apart", "inside"])?;
        let service = Service {
            flaw: log.flaw(),
            log,
            capacity: CAPACITY.read_count(&setup, 1..=usize::MAX)?,
            snapshots: read_snapshots(&setup)?,
            sessions: SESSIONS.read_count(&setup, 1..=100_000)?,
            concurrency: CONCURRENCY.read_count(&setup, 1..=100_000)?,
            patience: Some(PATIENCE.read_count(&setup, 0..=100_000)? as u32)
                .filter(|retries| *retries > 0),
            has_clients_inside,
        };
        let can_expire = service.sessions < service.concurrency;
        // The least state that holds anything is a key and a session.
        let has_pieces = service.snapshots.interval.is_some() && service.snapshots.piece == 1;
        let probe = if has_clients_inside {
            Some(Probe::AtEachServer)
        } else {
            let may_leave_off = service.patience.is_some() || can_expire;
            (may_leave_off || setup.commands == 0).then_some(Probe::ByTheClient)
        };
        let model = Model::new(name, service, setup.clients(usize::from(!has_clients_inside)))
            .with_commands(move |position| self.command(position));
        let was_invoked = |view: &View, value: &Value| match Command::parse(value) {
            Some(command) => view.was_proposed(&command.operation.into()),
            None => *value == Model::PROBE && view.has_stabilised(),
        };
        let model = describe(model);
        // A command's text names its client, so servers that are clients too cannot be renamed.
        let model = if has_clients_inside { model.without_interchangeable() } else { model };
        let spec = Spec::new(model)
            .with(log::agreement())
            .with(log::integrity_where(was_invoked))
            .with(termination(outsiders, probe))
            .with(same_state::<L>())
            .with(
                Property::sometimes("operation-answered", |view| {
                    announcements(view)
                        .any(|said| matches!(said, Announcement::Returned { reply: Some(_), .. }))
                })
                .meaning("the client gets an answer"),
            );
        let spec = if has_clients_inside { spec } else { spec.with(linearizability()) };
        let expired = Property::marked("session-expired").meaning("a server forgets a session");
        let spec = if can_expire { spec.with(expired) } else { spec };
        let fetched =
            Property::marked("state-fetched").meaning("a server fetches a state in pieces");
        Ok(if has_pieces { spec.with(fetched) } else { spec })
    }
}

fn announcements<'a>(view: &View<'a>) -> impl Iterator<Item = &'a Announcement> {
    view.histories().flat_map(|(_, history)| history.iter())
}

/// This is what holds snapshots to account, since they deliver nothing.
fn same_state<L: Log>() -> Property {
    let store = |node: Option<&Node<L::State>>, _: &_| {
        Some(&node?.server.as_ref()?.machine).map(|machine| (machine.applied, machine.data.clone()))
    };
    Property::invariant::<Service<L>, _>("same-state", store, |view, stores| {
        let stores =
            view.nodes().zip(stores).filter_map(|(node, store)| Some((node, store.as_ref()?)));
        match stores.tuple_combinations().find(|((_, a), (_, b))| a.0 == b.0 && a.1 != b.1) {
            Some(((a, (index, ours)), (b, (_, theirs)))) => {
                Err(format!("at position {index}, {a} holds {ours:?}, but {b} holds {theirs:?}"))
            }
            None => Ok(()),
        }
    })
    .across_terms()
    .meaning("servers that have applied as much hold the same data")
}
