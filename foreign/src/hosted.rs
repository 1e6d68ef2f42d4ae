//! The trait for code that is not an actor, and the actor that is made of it.

use std::sync::Arc;

use synod_models::{
    Actor, Context, Data, Datum, Event, NodeId, Record, Sketch, Stored, Timer, Value,
};

use crate::Viewed;
use crate::stepping::Stepper;

pub(crate) const AUDIT_STEPS: u64 = 500_000;

/// How to run a real object as a node. [`Hosted`] makes an actor of it.
///
/// The object must do the same whenever it is booted from the same disk and given the same inputs.
/// It acts only through `ctx`, as an actor does.
#[allow(unused_variables)]
pub trait Foreign: Sized + Send + Sync + 'static {
    /// The real object. It need not be `Clone`, `Hash`, `Send` or known to serde.
    type Node: 'static;
    /// All of the object that can affect what it does later, as plain data. Nodes with equal views
    /// are taken to be equal, and every check audits that.
    type View: Data;
    /// What nodes send to each other. [`Packed`](crate::Packed) takes a library's own type.
    type Message: Data;
    /// What a node holds on disk; `()` if nothing.
    type Stored: Stored;

    /// Makes an object, from what it had stored if this is a restart.
    fn boot(&self, stored: &Self::Stored, ctx: &mut Context<Hosted<Self>>) -> Self::Node;

    /// Gives the object one input, and passes on to `ctx` all that it then wants done.
    fn handle(&self, node: &mut Self::Node, input: Input<Self>, ctx: &mut Context<Hosted<Self>>);

    /// The object's view. Stories and properties see this.
    fn view(&self, node: &Self::Node) -> Self::View;

    /// A copy that shares nothing with the object. If there is one, a search replays far less.
    fn copy(&self, node: &Self::Node) -> Option<Self::Node> {
        None
    }

    /// How many steps the audit of a small search may take. A larger search always gets some steps
    /// for each of its own.
    fn audit_steps(&self) -> u64 {
        AUDIT_STEPS
    }

    /// As [`Actor::is_spent`].
    fn is_spent(&self, view: &Self::View, from: NodeId, message: &Self::Message) -> bool {
        false
    }

    /// As [`Actor::stand_in`].
    fn stand_in(&self, view: &Self::View, message: &Self::Message) -> Option<Self::Message> {
        None
    }

    /// As [`Actor::is_recovering`].
    fn is_recovering(&self, view: &Self::View) -> bool {
        false
    }

    /// As [`Actor::describe`].
    fn describe(&self, message: &Self::Message) -> String {
        format!("{message:?}")
    }

    /// As [`Actor::sketch`].
    fn sketch(&self, view: &Self::View) -> Option<Sketch> {
        None
    }

    /// A quicker way to boot an object and give it some inputs, whose effects nobody wants.
    #[doc(hidden)]
    fn rebuild(
        &self,
        stored: &Self::Stored,
        inputs: &mut dyn Iterator<Item = Input<Self>>,
        ctx: &Context<Hosted<Self>>,
    ) -> Option<Self::Node> {
        None
    }

    /// What to add to the error if the object answers one history in two ways.
    #[doc(hidden)]
    fn last_words(&self) -> String {
        String::new()
    }
}

/// What happens to a foreign node. Each is the call of the [`Actor`] handler of that name.
#[non_exhaustive]
pub enum Input<'a, F: Foreign> {
    /// A message arrives from a node.
    Message(NodeId, &'a F::Message),
    /// A timer fires.
    Timer(Timer),
    /// A client asks for a command. A node that does nothing has turned the client away.
    Request(&'a Value),
    /// The failure detector reports a crash.
    PeerCrash(NodeId),
    /// The link from a node broke.
    Disconnect(NodeId),
    /// A record that was stored later is now durable.
    Synced(&'a <F::Stored as Stored>::Record),
}

/// The actor that runs a [`Foreign`] node. Its state is a [`Viewed`].
pub struct Hosted<F>(Arc<F>);

impl<F: Foreign> Hosted<F> {
    /// An actor for [`Model::new`](synod_models::Model::new), or for a role.
    pub fn new(foreign: F) -> Self {
        Self(Arc::new(foreign))
    }

    fn step(&self, state: &mut Viewed<F::View>, event: Event, ctx: &mut Context<Self>) {
        let outcome = Stepper::new(self.0.clone(), ctx.host()).step(&state.state, event);
        *state = Viewed::new(outcome.carry_out(ctx));
    }
}

impl<F: Foreign> Actor for Hosted<F> {
    type State = Viewed<F::View>;
    type Message = F::Message;
    type Stored = F::Stored;

    fn start(&self, stored: &F::Stored, ctx: &mut Context<Self>) -> Self::State {
        let stepper = Stepper::new(self.0.clone(), ctx.host());
        let outcome = stepper.start(crate::past::Origin::of(ctx, Datum::new(stored.clone())));
        Viewed::new(outcome.carry_out(ctx))
    }

    fn on_message(
        &self,
        state: &mut Self::State,
        from: NodeId,
        message: &F::Message,
        ctx: &mut Context<Self>,
    ) {
        self.step(state, Event::Message(from, Datum::new(message.clone())), ctx);
    }

    fn on_timer(&self, state: &mut Self::State, timer: Timer, ctx: &mut Context<Self>) {
        self.step(state, Event::Timer(timer), ctx);
    }

    fn on_request(&self, state: &mut Self::State, command: &Value, ctx: &mut Context<Self>) {
        self.step(state, Event::Request(command.clone()), ctx);
    }

    fn on_peer_crash(&self, state: &mut Self::State, peer: NodeId, ctx: &mut Context<Self>) {
        self.step(state, Event::PeerCrash(peer), ctx);
    }

    fn on_disconnect(&self, state: &mut Self::State, peer: NodeId, ctx: &mut Context<Self>) {
        self.step(state, Event::Disconnect(peer), ctx);
    }

    fn on_synced(&self, state: &mut Self::State, record: &Record<Self>, ctx: &mut Context<Self>) {
        self.step(state, Event::Synced(Datum::new(record.clone())), ctx);
    }

    fn is_recovering(&self, state: &Self::State) -> bool {
        self.0.is_recovering(state)
    }

    fn is_spent(&self, state: &Self::State, from: NodeId, message: &F::Message) -> bool {
        self.0.is_spent(state, from, message)
    }

    fn stand_in(&self, state: &Self::State, message: &F::Message) -> Option<F::Message> {
        self.0.stand_in(state, message)
    }

    fn describe(&self, message: &F::Message) -> String {
        self.0.describe(message)
    }

    fn sketch(&self, state: &Self::State) -> Option<Sketch> {
        self.0.sketch(state)
    }

    fn is_foreign(&self) -> bool {
        true
    }
}
