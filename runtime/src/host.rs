//! The loop that runs the actor.
//!
//! It handles all that is waiting, and gives the effects to the [journal](crate::journal), which lets
//! each out once the records before it are durable.

use std::collections::{HashMap, VecDeque};
use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use oorandom::Rand64;
use synod_models::{
    Announcement, AnyData, Datum, Draw, Effect, Event, Host, Model, NodeId, Sketch, Value,
    catch_panic,
};
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, MissedTickBehavior, interval, sleep_until};

use crate::identity::Identity;
use crate::journal::Journal;
use crate::mailbox::{Answer, Input, MAILBOX_SIZE};
use crate::pace::{Pace, Pacer};
use crate::peers::Peers;
use crate::recording::{self, Recorded};
use crate::storage::Storage;
use crate::timers::Timers;
use crate::wire::{Frame, SILENCE};
use crate::{ClusterState, NodeError, NodeState, StoreError};

const STATUS_INTERVAL: Duration = Duration::from_millis(100);

pub(crate) struct Runner {
    model: Model,
    host: Host,
    me: NodeId,
    state: Box<dyn AnyData>,
    journal: Journal,
    peers: Peers,
    records: bool,
    pacer: Pacer,
    timers: Timers,
    rng: Rand64,
    to_self: VecDeque<Datum>,
    callers: HashMap<u64, Answer>,
}

impl Runner {
    /// Starts the actor from its disk.
    pub fn start(
        model: Model,
        mut storage: Storage,
        peers: Peers,
        records: bool,
        pace: Pace,
    ) -> Result<Self, NodeError> {
        let me = peers.identity.node;
        let program = model.program_of(me);
        let stored = storage.read(program)?;
        let mut rng = Rand64::new(RandomState::new().hash_one(me).into());
        let opening = model.openings().next().unwrap_or_default();
        let first = model.host(model.blank_world(&opening).node(me));
        let host = first.clone().with_initiator(false).with_seed(rng.rand_u64());
        let starter = if stored.is_some() { host.clone() } else { first }.with_seed(rng.rand_u64());
        let disk = stored.unwrap_or_else(|| program.blank_disk());
        let mut effects = Vec::new();
        let state = catch_panic(|| program.boot(&starter, &*disk, &mut effects))
            .map_err(NodeError::of_panic)?;
        let mut runner = Self {
            timers: Timers::new(&model),
            journal: Journal::new(model.clone(), me, disk, storage),
            model,
            host,
            me,
            state,
            peers,
            records,
            pacer: Pacer::new(pace),
            rng,
            to_self: VecDeque::new(),
            callers: HashMap::new(),
        };
        runner.note(&Event::Start, &starter.take_draws())?;
        runner.take_in(effects);
        // Even with no record, this marks the disk as used.
        runner.journal.write_now()?;
        Ok(runner)
    }

    pub fn cluster_state(&self) -> ClusterState {
        self.peers.cluster_state(&self.own_state())
    }

    /// Runs until the node fails.
    pub async fn run(
        mut self,
        mut mailbox: mpsc::Receiver<Input>,
        published: watch::Sender<ClusterState>,
    ) -> Result<(), NodeError> {
        let mut inputs = Vec::new();
        let mut status_timer = interval(STATUS_INTERVAL);
        status_timer.set_missed_tick_behavior(MissedTickBehavior::Delay);
        // A protocol that trusts its timeouts must not take a peer that is still starting for dead.
        let mut gathers_until = self.model.has_failure_detector().then(|| Instant::now() + SILENCE);
        loop {
            self.let_out()?;
            if self.journal.begin_write() {
                self.timers.note_write_begun(Instant::now());
            }
            let next_timer = self.timers.next(Instant::now()).map(|(_, due)| due);
            let next_timer = next_timer.into_iter().chain(self.pacer.next_due()).min();
            let next_timer = next_timer.filter(|_| gathers_until.is_none());
            let timer_is_due = sleep_until(next_timer.unwrap_or_else(Instant::now));
            let has_room = !self.journal.is_full();
            tokio::select! {
                biased;
                written = self.journal.written() => {
                    written?;
                    self.timers.note_write_ended(Instant::now());
                    // What has waited goes out before the other tasks' turn, in which it is sent.
                    self.let_out()?;
                }
                _ = status_timer.tick() => {
                    self.peers.retry_saving();
                    self.peers.tell_all(&self.own_state());
                    published.send_replace(self.cluster_state());
                }
                _ = mailbox.recv_many(&mut inputs, MAILBOX_SIZE), if has_room => {}
                () = std::future::ready(()), if has_room && !self.to_self.is_empty() => {}
                () = timer_is_due, if next_timer.is_some() => {}
            }
            // The other tasks get a turn, so that what they have read shares this write.
            tokio::task::yield_now().await;
            let more = std::iter::from_fn(|| mailbox.try_recv().ok());
            inputs.extend(more.take(if has_room { MAILBOX_SIZE } else { 0 }));
            let have_peers_changed = inputs.iter().any(|input| {
                matches!(
                    input,
                    Input::Connected(..) | Input::Disconnected(..) | Input::Introduce(..)
                )
            });
            inputs.drain(..).try_for_each(|input| self.receive(input))?;
            if have_peers_changed {
                published.send_replace(self.cluster_state());
            }
            let has_gathered =
                |until: &mut Instant| *until <= Instant::now() || self.peers.absent().is_empty();
            if gathers_until.take_if(has_gathered).is_some() {
                for peer in self.peers.absent() {
                    self.handle(Event::PeerCrash(peer))?;
                }
                self.timers.put_off_until(Instant::now() + STATUS_INTERVAL * 3);
            }
            if gathers_until.is_none() {
                self.fire_timers()?;
                self.keep_pace()?;
            }
        }
    }

    fn receive(&mut self, input: Input) -> Result<(), NodeError> {
        match input {
            // Whatever was sent between two connections is lost.
            Input::Connected(peer, connection)
                if self.peers.note_connection(peer, connection, true) =>
            {
                tracing::info!("{peer} is connected");
                self.handle(Event::Disconnect(peer))?;
            }
            Input::Disconnected(peer, connection)
                if self.peers.note_connection(peer, connection, false) =>
            {
                tracing::info!("{peer} is disconnected");
                self.handle(if self.model.has_failure_detector() {
                    Event::PeerCrash(peer)
                } else {
                    Event::Disconnect(peer)
                })?;
            }
            Input::Message(peer, connection, message)
                if self.peers.is_current(peer, connection) =>
            {
                _ = self.handle(Event::Message(peer, message))?
            }
            Input::Connected(..) | Input::Disconnected(..) | Input::Message(..) => {}
            Input::Status(peer, state, addresses) => {
                if let Some(address) = addresses.get(&peer) {
                    self.peers.note_address(peer, *address);
                }
                self.peers.learn(addresses);
                self.peers.note_state(peer, *state);
            }
            Input::Request(operation, answer) => match self.handle(Event::Request(operation))? {
                Some(id) => _ = self.callers.insert(id, answer),
                None => {
                    _ = answer.send(Err(StoreError::NotApplied(
                        "the node has too many requests under way".to_owned(),
                    )))
                }
            },
            Input::Introduce(node, address, answer) => {
                self.peers.learn([(node, address)].into());
                _ = answer.send(Identity::new(
                    self.peers.identity.cluster.clone(),
                    node,
                    self.peers.identity.addresses.clone(),
                ));
            }
            Input::Joined(noted) => {
                self.peers.note_joined();
                _ = noted.send(());
            }
        }
        Ok(())
    }

    fn fire_timers(&mut self) -> Result<(), NodeError> {
        let now = Instant::now();
        while let Some((timer, _)) = self.timers.next(now).filter(|(_, due)| *due < now) {
            self.timers.cancel(timer);
            self.handle(Event::Timer(timer))?;
        }
        Ok(())
    }

    fn keep_pace(&mut self) -> Result<(), NodeError> {
        while let Some((to, message)) = self.pacer.take_due_message() {
            let step = self.model.message_text(&message);
            tracing::info!("{} sends {step} to {to}", self.me);
            self.send(to, &message)?;
        }
        if self.pacer.take_due_election() {
            tracing::info!("{} calls a new election", self.me);
            self.handle(Event::Request(Value::from("elect")))?;
        }
        Ok(())
    }

    fn send(&mut self, to: NodeId, message: &Datum) -> Result<(), NodeError> {
        self.peers.send(to, || Ok(Frame::Message(message.encode().map_err(NodeError::new)?.into())))
    }

    /// Returns the id of the operation that the handler invoked, if any.
    fn handle(&mut self, event: Event) -> Result<Option<u64>, NodeError> {
        let mut effects = Vec::new();
        let program = self.model.program_of(self.me);
        catch_panic(|| program.handle(&self.host, &mut *self.state, &event, &mut effects))
            .map_err(NodeError::of_panic)?;
        let draws = self.host.take_draws();
        if !(effects.is_empty() && matches!(event, Event::Request(_))) {
            self.note(&event, &draws)?;
        }
        let invoked = effects.iter().find_map(|effect| match effect {
            Effect::Announce(Announcement::Invoked { id, .. }) => Some(*id),
            _ => None,
        });
        self.take_in(effects);
        Ok(invoked)
    }

    fn take_in(&mut self, effects: Vec<Effect>) {
        for effect in effects {
            match effect {
                Effect::Store(record) => self.journal.store(record),
                Effect::StoreLater(record) => self.journal.store_later(record),
                Effect::SetTimer(timer, earliest, latest) => {
                    let after = earliest + (latest - earliest).mul_f64(self.rng.rand_float());
                    self.timers.set(timer, Instant::now() + after);
                }
                Effect::CancelTimer(timer) => self.timers.cancel(timer),
                // Nobody else can see this message, so it need not wait for the write.
                Effect::Send(to, message) if to == self.me => self.to_self.push_back(message),
                other => self.journal.hold(other),
            }
        }
    }

    fn note(&mut self, event: &Event, draws: &[Draw]) -> Result<(), NodeError> {
        if self.records && self.journal.events_kept < recording::MOST_EVENTS {
            self.journal.record(Recorded::encode(event, draws)?);
        }
        Ok(())
    }

    /// Tells the actor what it has sent itself and what is now durable, and carries out every
    /// effect that need not wait.
    fn let_out(&mut self) -> Result<(), NodeError> {
        while let Some(record) = self.journal.take_synced() {
            self.handle(Event::Synced(record))?;
        }
        for _ in 0..4 * MAILBOX_SIZE {
            let Some(message) = self.to_self.pop_front() else { break };
            self.handle(Event::Message(self.me, message))?;
        }
        while let Some(effect) = self.journal.take_free() {
            match effect {
                Effect::Send(to, message) if self.pacer.delays_steps() => {
                    self.pacer.delay(to, message)
                }
                Effect::Send(to, message) => self.send(to, &message)?,
                Effect::Announce(Announcement::Returned { id, reply }) => {
                    let unknown = || StoreError::Unknown("no leader answered in time".to_owned());
                    if let Some(caller) = self.callers.remove(&id) {
                        _ = caller.send(reply.ok_or_else(unknown));
                    }
                }
                Effect::Announce(
                    said @ (Announcement::Elected(_)
                    | Announcement::Follows(_)
                    | Announcement::Decided(_)
                    | Announcement::Restored(_)),
                ) => {
                    self.pacer.note(&said);
                    tracing::info!("{} {said}", self.me);
                }
                Effect::Campaign(term) => tracing::debug!("{} campaigns for {term}", self.me),
                _ => {}
            }
        }
        Ok(())
    }

    fn own_state(&self) -> NodeState {
        let sketch =
            catch_panic(|| self.model.program_of(self.me).draw(&*self.state)).ok().flatten();
        NodeState::new(self.me, sketch.unwrap_or_else(|| Sketch::role("up")))
    }
}
