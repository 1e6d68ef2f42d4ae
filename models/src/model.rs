//! An actor together with the world that it runs in.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use itertools::Itertools;

use crate::roles::Role;
use crate::terms::TermHints;
use crate::{
    Actor, Announcement, AnyData, Bookkeeping, Effect, History, Host, Node, NodeId, Program, Setup,
    Status, Term, Value, catch_panic,
};

/// Reads the term of a node from its state and its disk.
type TermReader = dyn Fn(&dyn AnyData, &dyn AnyData) -> Term + Send + Sync;

/// An actor, a set-up, and the assumptions that the protocol makes of its surroundings.
#[derive(Clone)]
pub struct Model {
    name: String,
    program: Arc<dyn Program>,
    setup: Setup,
    commands: Vec<Value>,
    name_command: Arc<dyn Fn(usize) -> Value + Send + Sync>,
    term_count: TermCount,
    failure_detector: bool,
    unused_messages: Vec<&'static str>,
    interchangeable: Vec<Vec<NodeId>>,
    openings: Arc<dyn Fn() -> Box<dyn Iterator<Item = Opening>> + Send + Sync>,
    term_reader: Option<Arc<TermReader>>,
    orders_calls: bool,
    pub(crate) term_hints: TermHints,
    pub(crate) roles: Vec<Role>,
    pub(crate) bookkeeping: Option<Bookkeeping>,
}

/// What the `terms` bound counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TermCount {
    /// No campaign is for a higher term.
    Highest,
    /// There are no more campaigns than this in all.
    Total,
}

/// One way for a run to begin.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Opening {
    /// The inputs of the first nodes, in order. The others have none.
    pub inputs: Vec<Value>,
    /// The nodes that take the initiative when they first start.
    pub initiators: BTreeSet<NodeId>,
}

impl Opening {
    /// Gives inputs to the first nodes, in order.
    pub fn with_inputs(self, inputs: impl IntoIterator<Item = Value>) -> Self {
        Self { inputs: inputs.into_iter().collect(), ..self }
    }

    /// Names the initiators.
    pub fn with_initiators(self, initiators: impl IntoIterator<Item = NodeId>) -> Self {
        Self { initiators: initiators.into_iter().collect(), ..self }
    }
}

impl Model {
    /// The command that a client sends, and retries, once the system has stabilised.
    pub const PROBE: Value = Value::constant("probe");

    /// Runs `actor` on every node that is given no [other role](Self::with_role).
    /// `name` labels reports and traces.
    pub fn new(name: &str, actor: impl Actor, setup: Setup) -> Self {
        let commands = setup.commands;
        let is_foreign = actor.is_foreign();
        let model = Self {
            name: name.to_owned(),
            program: Arc::new(actor),
            setup,
            commands: Vec::new(),
            name_command: Arc::new(Value::nth),
            term_count: TermCount::Highest,
            failure_detector: false,
            unused_messages: Vec::new(),
            interchangeable: Vec::new(),
            openings: Arc::new(|| Box::new(std::iter::once(Opening::default()))),
            term_reader: None,
            orders_calls: false,
            term_hints: TermHints::default(),
            roles: Vec::new(),
            bookkeeping: None,
        };
        if is_foreign { model.with_foreign_nodes() } else { model }.sending(commands)
    }

    /// Chooses what the `terms` bound counts. The default is the highest term.
    pub fn counting_terms(self, term_count: TermCount) -> Self {
        Self { term_count, ..self }
    }

    /// Adds a perfect failure detector: every node is told of every crash, some time after it.
    pub fn with_failure_detector(self) -> Self {
        Self { failure_detector: true, ..self }
    }

    /// Names the client commands: `name(0)` is sent first. The default is `x`, `y`, `z`...
    pub fn with_commands(self, name: impl Fn(usize) -> Value + Send + Sync + 'static) -> Self {
        let count = self.setup.commands;
        Self { name_command: Arc::new(name), ..self }.sending(count)
    }

    /// The same model with another number of client commands.
    pub fn sending(mut self, commands: u32) -> Self {
        self.setup.commands = commands;
        let command = |position| {
            self.setup
                .given_commands
                .get(position)
                .cloned()
                .unwrap_or_else(|| (self.name_command)(position))
        };
        self.commands = (0..commands.min(Setup::MAX_BOUND) as usize).map(command).collect();
        self
    }

    /// The same model with other bounds. The nodes, network and options must be as before.
    #[doc(hidden)]
    pub fn within(self, setup: Setup) -> Self {
        let commands = setup.commands;
        Self { setup, ..self }.sending(commands)
    }

    /// The same model without the bounds that only an exhaustive search needs: terms and backlog.
    pub fn unbounded(mut self) -> Self {
        self.setup.terms = None;
        self.setup.backlog = Setup::MAX_BOUND;
        self
    }

    /// A hint that speeds up the search: the protocol treats these nodes alike. The checker audits
    /// the claim. Call it once for each group; a node joins only the first group that names it.
    pub fn with_interchangeable(mut self, nodes: impl IntoIterator<Item = NodeId>) -> Self {
        let free = |node: &NodeId| {
            node.index() < self.setup.nodes
                && self.setup.cut.is_none_or(|(a, b)| ![a, b].contains(node))
                && self.setup.deaf != Some(*node)
                && !self.interchangeable.iter().any(|g| g.contains(node))
        };
        let group: BTreeSet<NodeId> = nodes.into_iter().filter(free).collect();
        self.interchangeable.push(group.into_iter().collect());
        self.regrouped()
    }

    /// Splits each group where the model itself tells its nodes apart.
    pub(crate) fn regrouped(self) -> Self {
        let kind = |node: &NodeId| (self.role_of(*node), self.may_fail(*node));
        let split = |group: &Vec<NodeId>| {
            group.iter().copied().into_group_map_by(kind).into_values().sorted()
        };
        let groups = self.interchangeable.iter().flat_map(split).filter(|group| group.len() > 1);
        Self { interchangeable: groups.collect(), ..self }
    }

    /// Withdraws every hint that nodes are interchangeable.
    pub fn without_interchangeable(self) -> Self {
        Self { interchangeable: Vec::new(), ..self }
    }

    /// Names kinds of message that this set-up has no use for, so that a report does not list them as
    /// never handled.
    pub fn with_unused_messages(self, kinds: impl IntoIterator<Item = &'static str>) -> Self {
        Self { unused_messages: kinds.into_iter().collect(), ..self }
    }

    /// The kinds of message that should be handled in some run.
    pub fn expected_messages(&self) -> impl Iterator<Item = &'static str> {
        self.program
            .message_kinds()
            .iter()
            .copied()
            .filter(|kind| !self.unused_messages.contains(kind))
    }

    /// Where a node's handlers run.
    pub fn host(&self, node: &Node) -> Host {
        self.host_of(node.id)
            .with_input(node.input.clone())
            .with_initiator(node.status == Status::Unstarted { initiator: true })
    }

    pub(crate) fn host_of(&self, node: NodeId) -> Host {
        let host = Host::new(node, self.setup.nodes).with_clients(self.setup.clients);
        Host { bookkeeping: self.bookkeeping.clone(), ..host }
    }

    /// Lists the ways a run can begin. A search tries them all, and a simulation takes the first.
    pub fn with_openings<I>(self, openings: impl Fn() -> I + Send + Sync + 'static) -> Self
    where
        I: IntoIterator<Item = Opening, IntoIter: 'static>,
    {
        Self { openings: Arc::new(move || Box::new(openings().into_iter())), ..self }
    }

    /// Has histories keep the term in which each delivery was made. A property asks for this.
    #[doc(hidden)]
    pub fn noting_terms(self, term_reader: Arc<TermReader>) -> Self {
        Self { term_reader: Some(term_reader), ..self }
    }

    /// Has histories keep the order of calls across nodes. A property asks for this.
    #[doc(hidden)]
    pub fn ordering_calls(self) -> Self {
        Self { orders_calls: true, ..self }
    }

    /// Whether histories keep the order of calls across nodes.
    #[doc(hidden)]
    pub fn orders_calls(&self) -> bool {
        self.orders_calls
    }

    /// Adds an announcement to a history. After each step, [`History::place_calls`] must follow.
    #[doc(hidden)]
    pub fn record(&self, history: &mut History, announcement: &Announcement) {
        match announcement {
            Announcement::Invoked { .. } if self.orders_calls => {
                history.record_unplaced(announcement)
            }
            _ => history.record(announcement),
        }
    }

    /// Notes a node's term beside its new deliveries, if a property has asked for that.
    ///
    /// `cut_off` are the effects that a crash prevented. The node had reached its term all the
    /// same, so their writes count.
    #[doc(hidden)]
    pub fn note_term_of(
        &self,
        node: NodeId,
        history: &mut History,
        state: &dyn AnyData,
        disk: &dyn AnyData,
        cut_off: &[Effect],
    ) {
        let Some(term_reader) = &self.term_reader else { return };
        let read = || {
            let mut finished = None;
            for effect in cut_off {
                if let Effect::Store(record) = effect {
                    let disk = finished.get_or_insert_with(|| disk.duplicate());
                    self.program_of(node).write(&mut **disk, &**record);
                }
            }
            term_reader(state, finished.as_deref().unwrap_or(disk))
        };
        // A reader that panics is the property's fault, and is reported when that is judged.
        history.note_term(|| catch_panic(read).ok());
    }

    /// The protocol's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The actor that the model was made with. All roles have its messages.
    pub fn program(&self) -> &dyn Program {
        &*self.program
    }

    /// The size, faults and bounds.
    pub fn setup(&self) -> &Setup {
        &self.setup
    }

    /// The client commands, in the order they are sent.
    pub fn commands(&self) -> &[Value] {
        &self.commands
    }

    /// What the `terms` bound counts.
    pub fn term_count(&self) -> TermCount {
        self.term_count
    }

    /// Whether nodes are told of crashes.
    pub fn has_failure_detector(&self) -> bool {
        self.failure_detector
    }

    /// The groups of interchangeable nodes, each in ascending order.
    pub fn interchangeable(&self) -> &[Vec<NodeId>] {
        &self.interchangeable
    }

    /// The ways a run can begin.
    pub fn openings(&self) -> impl Iterator<Item = Opening> + use<> {
        (self.openings)()
    }

    /// Every node, the clients included.
    pub fn nodes(&self) -> impl DoubleEndedIterator<Item = NodeId> + Clone + use<> {
        NodeId::all(self.setup.node_total())
    }
}
