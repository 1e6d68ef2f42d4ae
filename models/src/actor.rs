//! The trait that a protocol implements.

use std::marker::PhantomData;
use std::ops::RangeInclusive;
use std::time::Duration;

use crate::{Announcement, Data, Datum, Effect, Host, NodeId, Sketch, Term, Timer, Value};

/// A protocol: the code that every node runs.
///
/// Handlers must be deterministic. They have no clock, thread, socket, file or random source of
/// their own, and act only through their [`Context`]. `self` holds options that never change.
#[allow(unused_variables)]
pub trait Actor: Sized + Send + Sync + 'static {
    /// What a node holds in memory. A crash loses it.
    type State: Data;
    /// What nodes send to each other.
    type Message: Data;
    /// What a node holds on disk; `()` if nothing.
    type Stored: Stored;

    /// Starts a node, with what it had stored if this is a restart.
    fn start(&self, stored: &Self::Stored, ctx: &mut Context<Self>) -> Self::State;

    /// A message arrives.
    fn on_message(
        &self,
        state: &mut Self::State,
        from: NodeId,
        message: &Self::Message,
        ctx: &mut Context<Self>,
    );

    /// A timer fires. It is no longer pending unless the handler sets it again.
    fn on_timer(&self, state: &mut Self::State, timer: Timer, ctx: &mut Context<Self>) {}

    /// A client asks for a command. A handler that does nothing has turned the client away.
    fn on_request(&self, state: &mut Self::State, command: &Value, ctx: &mut Context<Self>) {}

    /// The failure detector reports that `peer` crashed. Only a model
    /// [with a detector](crate::Model::with_failure_detector) calls this.
    fn on_peer_crash(&self, state: &mut Self::State, peer: NodeId, ctx: &mut Context<Self>) {}

    /// The `tcp` link from `peer` broke, and messages on it may have been lost.
    fn on_disconnect(&self, state: &mut Self::State, peer: NodeId, ctx: &mut Context<Self>) {}

    /// A record that was given to [`Context::store_later`] is now durable.
    fn on_synced(&self, state: &mut Self::State, record: &Record<Self>, ctx: &mut Context<Self>) {}

    /// Whether this node is up, but still counts towards
    /// [`Setup::down_at_once`](crate::Setup::down_at_once).
    fn is_recovering(&self, state: &Self::State) -> bool {
        false
    }

    /// A hint that speeds up the search: this node ignores this message now, and always will, even
    /// after a restart. The checker audits the claim, and goes on without it if it is false.
    fn is_spent(&self, state: &Self::State, from: NodeId, message: &Self::Message) -> bool {
        false
    }

    /// A hint of the same kind: from now on this message does exactly what the one returned
    /// does. The search then keeps one of them in flight, and not many.
    fn stand_in(&self, state: &Self::State, message: &Self::Message) -> Option<Self::Message> {
        None
    }

    /// The message on one short line, for traces.
    fn describe(&self, message: &Self::Message) -> String {
        format!("{message:?}")
    }

    /// How to draw the state. Without this, the explorer shows it as a tree.
    fn sketch(&self, state: &Self::State) -> Option<Sketch> {
        None
    }

    /// Whether the model must keep a ledger for this actor.
    #[doc(hidden)]
    fn is_foreign(&self) -> bool {
        false
    }
}

/// A node's disk: the result of applying, in order, every record that it has stored.
pub trait Stored: Data + Default {
    /// One atomic write.
    type Record: Data;

    /// Applies a write.
    fn apply(&mut self, record: &Self::Record);
}

/// What an actor writes to its disk.
pub type Record<A> = <<A as Actor>::Stored as Stored>::Record;

/// No disk.
impl Stored for () {
    type Record = ();

    fn apply(&mut self, (): &()) {}
}

/// A disk that keeps the last record written.
impl<T: Data> Stored for Option<T> {
    type Record = T;

    fn apply(&mut self, record: &T) {
        *self = Some(record.clone());
    }
}

/// Tells a handler where it runs, and collects its effects in order.
pub struct Context<'a, A> {
    host: &'a Host,
    effects: &'a mut Vec<Effect>,
    actor: PhantomData<fn(A)>,
}

impl<'a, A: Actor> Context<'a, A> {
    /// A context that appends to `effects`, for calling a handler directly.
    pub fn new(host: &'a Host, effects: &'a mut Vec<Effect>) -> Self {
        Self { host, effects, actor: PhantomData }
    }

    /// Where the handler runs.
    #[doc(hidden)]
    pub fn host(&self) -> &'a Host {
        self.host
    }

    /// This node.
    pub fn me(&self) -> NodeId {
        self.host.node
    }

    /// Whether this is one of the set-up's client nodes.
    pub fn is_client(&self) -> bool {
        self.me().index() >= self.node_count()
    }

    /// How many nodes there are, clients apart.
    pub fn node_count(&self) -> usize {
        self.host.node_count
    }

    /// All nodes but the clients, this one included.
    pub fn nodes(&self) -> impl DoubleEndedIterator<Item = NodeId> + Clone + use<A> {
        NodeId::all(self.node_count())
    }

    /// All other nodes.
    pub fn peers(&self) -> impl DoubleEndedIterator<Item = NodeId> + Clone + use<A> {
        let me = self.me();
        self.nodes().filter(move |node| *node != me)
    }

    /// This node's input, if the model's [`Opening`](crate::Opening) gave it one.
    pub fn input(&self) -> Option<&Value> {
        self.host.input.as_ref()
    }

    /// True during the first start of a node that the opening named as an initiator.
    pub fn is_initiator(&self) -> bool {
        self.host.initiator
    }

    /// Writes a record. It is durable before any later effect happens.
    pub fn store(&mut self, record: Record<A>) {
        self.effects.push(Effect::Store(Datum::new(record)));
    }

    /// Writes a record without waiting for the disk. [`Actor::on_synced`] says when it is durable,
    /// and until then a crash may lose it. Records reach the disk in the order written, so a later
    /// [`store`](Self::store) takes this one with it.
    pub fn store_later(&mut self, record: Record<A>) {
        self.effects.push(Effect::StoreLater(Datum::new(record)));
    }

    /// One of the options, by chance. The checker tries each, and the other hosts draw one evenly.
    ///
    /// # Panics
    /// If there is none.
    pub fn choose<T>(&mut self, options: impl IntoIterator<Item = T>) -> T {
        let mut options: Vec<T> = options.into_iter().collect();
        let outcome = match options.len() {
            0 => panic!("there is nothing to choose from"),
            1 => 0,
            among => self.host.dice.throw(among.try_into().unwrap_or(u32::MAX)),
        };
        options.swap_remove(outcome as usize)
    }

    /// Sends a message.
    ///
    /// # Panics
    /// If there is no such node.
    pub fn send(&mut self, to: NodeId, message: A::Message) {
        self.send_to_each([to], message);
    }

    /// Sends a message to each of these nodes.
    ///
    /// # Panics
    /// If one of them does not exist.
    pub fn send_to_each(&mut self, nodes: impl IntoIterator<Item = NodeId>, message: A::Message) {
        let message = Datum::new(message);
        for to in nodes {
            let count = self.node_count() + self.host.clients;
            assert!(to.index() < count, "sent to {to}, but there are only {count} nodes");
            self.effects.push(Effect::Send(to, message.clone()));
        }
    }

    /// Sends a message to all other nodes.
    pub fn broadcast(&mut self, message: A::Message) {
        self.send_to_each(self.peers(), message);
    }

    /// Sets a timer, replacing it if it is pending.
    pub fn set_timer(&mut self, timer: Timer, after: Duration) {
        self.set_timer_within(timer, after..=after);
    }

    /// Sets a randomised timer: the host picks a time in the range.
    pub fn set_timer_within(&mut self, timer: Timer, range: RangeInclusive<Duration>) {
        let (earliest, latest) = range.into_inner();
        self.effects.push(Effect::SetTimer(timer, earliest, latest.max(earliest)));
    }

    /// Cancels a timer if it is pending.
    pub fn cancel_timer(&mut self, timer: Timer) {
        self.effects.push(Effect::CancelTimer(timer));
    }

    /// Tells the outside world something.
    pub fn announce(&mut self, announcement: Announcement) {
        self.effects.push(Effect::Announce(announcement));
    }

    /// Says that this node begins a new term or ballot, which the `terms` bound counts.
    pub fn campaign(&mut self, term: Term) {
        self.effects.push(Effect::Campaign(term));
    }

    /// For an actor that wraps another: runs a handler of the inner one, and returns its effects.
    /// The wrapper must store and send those records and messages in its own types.
    pub fn nested<Inner: Actor, T>(
        &self,
        handler: impl FnOnce(&mut Context<Inner>) -> T,
    ) -> (T, Vec<Effect>) {
        let mut effects = Vec::new();
        (handler(&mut Context::new(self.host, &mut effects)), effects)
    }

    /// Adds an effect of a [nested](Self::nested) actor as it is.
    pub fn pass_on(&mut self, effect: Effect) {
        self.effects.push(effect);
    }

    /// Notes that the handler took a branch, for a `sometimes` property of the same name.
    pub fn mark(&mut self, name: &'static str) {
        self.effects.push(Effect::Mark(name));
    }
}
