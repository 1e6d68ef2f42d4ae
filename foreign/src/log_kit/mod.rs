//! What every host of a Raft-like log would have to write: the disk, the two timers, the
//! announcements and the properties.

mod data;

use std::ops::{Deref, DerefMut, RangeInclusive};
use std::time::Duration;

use synod_models::{
    Announcement, Context, Data, Effect, Index, Model, NodeId, Setup, Sketch, Term, Timer, Value,
};
use synod_properties::log::{self, Entries, Standing};
use synod_properties::{Property, Spec, election};

pub use data::{Entry, HardState, LogDisk, LogView, LogWrite, Role};

use crate::hosted::AUDIT_STEPS;
use crate::{Foreign, Hosted, Input, Viewed};

const ELECTION: Timer = Timer::long("election");
const HEARTBEAT: Timer = Timer::short("heartbeat");
const TIMEOUT: RangeInclusive<Duration> = Duration::from_millis(150)..=Duration::from_millis(300);
const BETWEEN_HEARTBEATS: Duration = Duration::from_millis(50);
/// For any number of terms, unless the search says otherwise.
const ENTRIES: usize = 1;

/// [`Foreign`] for a library that elects a leader for each term, and replicates a log.
#[allow(unused_variables)]
pub trait ForeignLog: Sized + Send + Sync + 'static {
    /// The real object.
    type Node: 'static;
    /// What nodes send to each other. [`Packed`](crate::Packed) takes a library's own type.
    type Message: Data;
    /// The rest of the view: votes, each follower's progress, and so on.
    type Details: Data;

    /// Makes an object from its disk, which is blank at first.
    fn boot(&self, disk: &LogDisk, ctx: &mut LogContext<Self>) -> Self::Node;

    /// Gives the object one input, and passes on to `ctx` all that it then wants done.
    fn handle(
        &self,
        node: &mut Self::Node,
        input: LogInput<Self::Message>,
        ctx: &mut LogContext<Self>,
    );

    /// The object's view.
    fn view(&self, node: &Self::Node) -> LogView<Self::Details>;

    /// Whether a client's command gets through to this node. By default it does if the node leads
    /// and does not have it yet, since a client that retries would make the log endless.
    fn accepts(&self, view: &LogView<Self::Details>, command: &Value) -> bool {
        view.role == Role::Leader && view.log.iter().all(|entry| entry.value != *command)
    }

    /// For any number of terms: a message that says only that `term` has begun. A node gets it as
    /// if from itself.
    fn term_news(term: Term) -> Option<Self::Message> {
        None
    }

    /// As [`Foreign::copy`].
    fn copy(&self, node: &Self::Node) -> Option<Self::Node> {
        None
    }

    /// As [`Foreign::audit_steps`].
    fn audit_steps(&self) -> u64 {
        AUDIT_STEPS
    }

    /// As [`Foreign::is_spent`].
    fn is_spent(
        &self,
        view: &LogView<Self::Details>,
        from: NodeId,
        message: &Self::Message,
    ) -> bool {
        false
    }

    /// As [`Foreign::stand_in`].
    fn stand_in(
        &self,
        view: &LogView<Self::Details>,
        message: &Self::Message,
    ) -> Option<Self::Message> {
        None
    }

    /// The model, and all that is claimed of a log. The nodes are called interchangeable.
    fn spec(self, name: &str, setup: Setup) -> Spec {
        let nodes = NodeId::all(setup.nodes);
        let mut model = Model::new(name, Hosted::new(LogKit(self)), setup)
            .with_interchangeable(nodes)
            .with_log_length::<Kit<Self>>(ENTRIES, |view, disk| {
                view.map_or(0, |view| view.log.len()).max(disk.log.len())
            });
        if Self::term_news(Term(1)).is_some() {
            let news =
                |term| Self::term_news(term).expect("there is news of every term or of none");
            model = model.with_term_news::<Kit<Self>>(news);
        }
        with_properties::<Self>(model)
    }
}

/// What happens to the node of a log.
pub enum LogInput<'a, M> {
    /// A message arrives from a node.
    Message(NodeId, &'a M),
    /// It does not lead, and its election timeout has passed.
    Timeout,
    /// It leads, and a heartbeat is due.
    Heartbeat,
    /// A client asks for a command that it [accepts](ForeignLog::accepts).
    Request(&'a Value),
}

/// The [`Foreign`] node that is made of a [`ForeignLog`]. Its actor is `Hosted<LogKit<L>>`.
pub struct LogKit<L>(pub L);

type Kit<L> = Hosted<LogKit<L>>;

/// A [`Context`], with a log's ways to store, deliver and wait.
pub struct LogContext<'c, 'a, L: ForeignLog>(&'c mut Context<'a, Kit<L>>);

impl<L: ForeignLog> LogContext<'_, '_, L> {
    /// One atomic write, if there is anything to write. The entries replace all from their first
    /// position on.
    pub fn store(&mut self, entries: Vec<Entry>, hard: Option<HardState>) {
        if !entries.is_empty() || hard.is_some() {
            self.0.store(LogWrite { entries, hard });
        }
    }

    /// The library hands these committed entries to the application.
    pub fn deliver(&mut self, entries: impl IntoIterator<Item = Entry>) {
        for Entry { index, term, value } in entries {
            self.0.announce(Announcement::Delivered { index, term, value });
        }
    }

    /// The library starts its election timeout again, as when it hears from the leader. That needs no
    /// saying at a boot, after a timeout, or when the node steps down.
    pub fn restart_timeout(&mut self) {
        self.0.set_timer_within(ELECTION, TIMEOUT);
    }
}

impl<'a, L: ForeignLog> Deref for LogContext<'_, 'a, L> {
    type Target = Context<'a, Kit<L>>;

    fn deref(&self) -> &Self::Target {
        self.0
    }
}

impl<L: ForeignLog> DerefMut for LogContext<'_, '_, L> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        self.0
    }
}

impl<L: ForeignLog> Foreign for LogKit<L> {
    /// The view is kept, since each step needs the one before it.
    type Node = (L::Node, LogView<L::Details>);
    type View = LogView<L::Details>;
    type Message = L::Message;
    type Stored = LogDisk;

    fn boot(&self, disk: &LogDisk, ctx: &mut Context<Kit<L>>) -> Self::Node {
        let (node, effects) = ctx.nested(|ctx| self.0.boot(disk, &mut LogContext(ctx)));
        let view = self.0.view(&node);
        let before = (Role::Follower, disk.hard.term);
        complete(before, (view.role, view.hard.term), true, effects, ctx);
        (node, view)
    }

    fn handle(&self, (node, view): &mut Self::Node, input: Input<Self>, ctx: &mut Context<Kit<L>>) {
        let input = match input {
            Input::Message(from, message) => LogInput::Message(from, message),
            Input::Timer(ELECTION) => LogInput::Timeout,
            Input::Timer(HEARTBEAT) => LogInput::Heartbeat,
            Input::Request(command) if self.0.accepts(view, command) => LogInput::Request(command),
            _ => return,
        };
        let needs_timer = matches!(input, LogInput::Timeout | LogInput::Heartbeat);
        let before = (view.role, view.hard.term);
        let ((), effects) = ctx.nested(|ctx| self.0.handle(node, input, &mut LogContext(ctx)));
        *view = self.0.view(node);
        complete(before, (view.role, view.hard.term), needs_timer, effects, ctx);
    }

    fn view(&self, (_, view): &Self::Node) -> Self::View {
        view.clone()
    }

    fn copy(&self, (node, view): &Self::Node) -> Option<Self::Node> {
        Some((self.0.copy(node)?, view.clone()))
    }

    fn audit_steps(&self) -> u64 {
        self.0.audit_steps()
    }

    fn is_spent(&self, view: &Self::View, from: NodeId, message: &L::Message) -> bool {
        self.0.is_spent(view, from, message)
    }

    fn stand_in(&self, view: &Self::View, message: &L::Message) -> Option<L::Message> {
        self.0.stand_in(view, message)
    }

    fn sketch(&self, LogView { role, hard, log, .. }: &Self::View) -> Option<Sketch> {
        let cells = log.iter().map(|entry| (entry.term, &entry.value));
        let sketch = Sketch::role(&format!("{role:?}").to_lowercase()).in_term(hard.term);
        Some(sketch.maybe("voted for", hard.vote).log(cells, hard.commit.0))
    }
}

/// Passes on the host's effects, with those that follow from the change of role and term.
fn complete<L: ForeignLog>(
    (old_role, old_term): (Role, Term),
    (role, term): (Role, Term),
    needs_timer: bool,
    mut effects: Vec<Effect>,
    ctx: &mut Context<Kit<L>>,
) {
    let leads = role == Role::Leader;
    let has_led = old_role == Role::Leader;
    if term > old_term && matches!(role, Role::Candidate | Role::Leader) {
        ctx.campaign(term);
    }
    let is_restart = |effect: &mut Effect| matches!(effect, Effect::SetTimer(ELECTION, ..));
    let restarts_timeout = effects.extract_if(.., is_restart).count() > 0;
    if leads && (!has_led || term != old_term) {
        // No crash may let anyone hear of a leader that has not been announced.
        let writes = effects.iter().take_while(|effect| matches!(effect, Effect::Store(_))).count();
        effects.insert(writes, Effect::Announce(Announcement::Elected(term)));
    }
    effects.into_iter().for_each(|effect| ctx.pass_on(effect));

    if leads != has_led {
        ctx.cancel_timer(if leads { ELECTION } else { HEARTBEAT });
    }
    if leads && (needs_timer || !has_led) {
        ctx.set_timer(HEARTBEAT, BETWEEN_HEARTBEATS);
    } else if !leads && (needs_timer || has_led || restarts_timeout) {
        ctx.set_timer_within(ELECTION, TIMEOUT);
    }
}

fn with_properties<L: ForeignLog>(model: Model) -> Spec {
    let standing = |view: Option<&Viewed<LogView<L::Details>>>, disk: &LogDisk| {
        let leader = view.filter(|view| view.role == Role::Leader);
        let term = view.map_or(disk.hard.term, |view| view.hard.term);
        Standing::new(term, leader.map(|leader| entries(&leader.log)))
    };
    let has_commands = !model.commands().is_empty();
    let majority_progress = log::majority_progress(model.setup());
    let spec = Spec::new(model)
        .with(log::agreement())
        .with(log::integrity())
        .with(log::termination())
        .with(majority_progress)
        .with(election::one_leader_per_term())
        .with(log::log_matching::<Kit<L>>(|_, disk| entries(&disk.log)))
        .with(log::leader_completeness::<Kit<L>>(standing))
        .with(election::leader_elected());
    spec.with(if has_commands { log::command_delivered() } else { entry_delivered() })
}

/// Most of a log's properties speak of deliveries, and all hold for a host that passes on none.
fn entry_delivered() -> Property {
    Property::sometimes("entry-delivered", |view| {
        view.histories().any(|(_, history)| history.deliveries().next().is_some())
    })
    .across_terms()
    .meaning("some node delivers an entry")
}

fn entries(log: &[Entry]) -> Entries {
    Entries::after(Index(0), log.iter().map(|entry| (entry.term, entry.value.clone())))
}
