//! One node, and what one event does to it.

use std::time::Duration;

use crate::{
    Crash, Datum, Draw, Effect, Event, Fate, History, Model, Network, NodeId, Payload,
    PendingTimer, Swap, Term, TermCount, Timer, Timers, Unsynced, Usage, Value, catch_panic,
};

/// Whether a node is running.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// It has yet to start for the first time.
    Unstarted {
        /// Whether the opening named it as an initiator.
        initiator: bool,
    },
    /// It is running.
    Up,
    /// It crashed and will restart.
    Down,
    /// It crashed for good.
    Stopped,
    /// A handler panicked with this message.
    Panicked(String),
}

/// All that the model knows of one node.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Node {
    /// Its name.
    pub id: NodeId,
    /// Whether it is a client, which never crashes.
    pub is_client: bool,
    /// Whether it is running.
    pub status: Status,
    /// Its input, which it keeps through crashes.
    pub input: Option<Value>,
    /// Its memory, while it is up.
    pub state: Option<Datum>,
    /// Its disk.
    pub stored: Datum,
    /// Its writes that are under way.
    pub unsynced: Unsynced,
    /// How often its disk has been lost.
    pub wipes: u32,
    /// Its pending timers, sorted.
    pub timers: Vec<PendingTimer>,
    /// What it has announced.
    pub history: History,
}

/// What a handler returned.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reaction {
    /// The new state, or the message of a panic.
    pub state: Result<Datum, String>,
    /// The effects, in order.
    pub effects: Vec<Effect>,
    /// What it drew by chance, in order.
    pub draws: Vec<Draw>,
}

/// A node after its effects have happened, and what it put on the network.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The node.
    pub node: Node,
    /// Destinations and payloads, in order.
    pub sent: Vec<(NodeId, Payload)>,
}

impl Node {
    /// Whether it is running.
    pub fn is_up(&self) -> bool {
        self.status == Status::Up
    }

    /// Whether it has nothing more to do unless a message or a request arrives.
    pub fn is_idle(&self) -> bool {
        self.timers.is_empty()
            && self.unsynced.is_empty()
            && !matches!(self.status, Status::Down | Status::Unstarted { .. })
    }

    /// Whether messages sent to it now are kept.
    pub fn receives_on(&self, network: Network) -> bool {
        match self.status {
            Status::Unstarted { .. } | Status::Up => true,
            Status::Down => network.waits_for_restart(),
            Status::Stopped | Status::Panicked(_) => false,
        }
    }

    /// The node after `millis` have passed on a network that keeps time.
    pub fn after(&self, millis: u32) -> Self {
        let mut node = self.clone();
        for pending in &mut node.timers {
            pending.earliest = pending.earliest.saturating_sub(millis);
            pending.latest = pending.latest.saturating_sub(millis);
        }
        node
    }

    /// The node with two names exchanged, its own included.
    pub fn swapped(&self, swap: Swap) -> Result<Self, String> {
        Ok(Self {
            id: swap.apply(self.id),
            is_client: self.is_client,
            status: self.status.clone(),
            input: self.input.clone(),
            state: self.state.as_ref().map(|state| state.swapped(swap)).transpose()?,
            stored: self.stored.swapped(swap)?,
            unsynced: self.unsynced.edited(|record| record.swapped(swap))?,
            wipes: self.wipes,
            timers: self.timers.clone(),
            history: self.history.swapped(swap),
        })
    }

    fn cancel(&mut self, timer: Timer) {
        self.timers.retain(|pending| pending.timer != timer);
    }

    pub(crate) fn halt(&mut self, status: Status) {
        self.unsynced.crash(if status == Status::Down { Fate::Restarts } else { Fate::Stops });
        self.status = status;
        self.state = None;
        self.timers.clear();
    }
}

impl Reaction {
    /// Whether the handler did nothing at all. One that drew might have done something.
    pub fn is_inert(&self, node: &Node) -> bool {
        self.effects.is_empty()
            && self.draws.is_empty()
            && self.state.as_ref().is_ok_and(|new| node.state.as_ref() == Some(new))
    }

    /// The terms that the handler campaigned for.
    pub fn campaigns(&self) -> impl Iterator<Item = Term> {
        self.effects.iter().filter_map(|effect| match effect {
            Effect::Campaign(term) => Some(*term),
            _ => None,
        })
    }
}

impl Model {
    /// Runs the handler for `event`. The node must be up, or not up for [`Event::Start`]. Each draw
    /// has its first option: [`Model::reactions`] gives them all.
    pub fn react(&self, node: &Node, event: &Event) -> Reaction {
        self.react_drawing(node, event, &[])
    }

    /// The same, where the first draws have these outcomes.
    pub fn react_drawing(&self, node: &Node, event: &Event, outcomes: &[u32]) -> Reaction {
        let host = self.host(node).with_outcomes(outcomes);
        let program = self.program_of(node.id);
        let mut effects = Vec::new();
        let state = catch_panic(|| match &node.state {
            None => Datum::from(program.boot(&host, &*node.stored, &mut effects)),
            Some(before) if self.misses(node, event) => before.clone(),
            Some(before) => {
                let mut state = before.duplicate();
                program.handle(&host, &mut *state, event, &mut effects);
                // A foreign node's history has grown, even if its state is the same.
                let is_same = self.ledger().is_none() && before.compare(&*state).is_eq();
                if is_same { before.clone() } else { state.into() }
            }
        });
        if state.is_err() {
            effects.clear();
        }
        Reaction { state, effects, draws: host.take_draws() }
    }

    /// Whether the event is a message to a node that has gone deaf, so that no handler runs.
    pub fn misses(&self, node: &Node, event: &Event) -> bool {
        matches!(event, Event::Message(..)) && self.setup().is_deaf(node.id, &node.history)
    }

    /// What a reaction costs the adversary, or `None` if it campaigns past the highest term.
    pub fn cost_of(&self, event: &Event, reaction: &Reaction) -> Option<Usage> {
        let mut cost =
            Usage { commands: matches!(event, Event::Request(_)).into(), ..Usage::default() };
        match (self.setup().terms, self.term_count()) {
            (None, _) => {}
            (Some(_), TermCount::Total) => cost.campaigns = reaction.campaigns().count() as u32,
            (Some(highest), TermCount::Highest) => {
                if reaction.campaigns().any(|term| term.0 > highest.into()) {
                    return None;
                }
            }
        }
        Some(cost)
    }

    /// Carries out a reaction's effects, as far as `crash` lets it.
    pub fn carry_out(
        &self,
        before: &Node,
        event: &Event,
        reaction: &Reaction,
        crash: Option<&Crash>,
    ) -> Outcome {
        let mut node = before.clone();
        let mut sent = Vec::new();
        let mut written = Vec::new();
        match event {
            Event::Timer(timer) => node.cancel(*timer),
            Event::Synced(_) => written.extend(node.unsynced.pop()),
            Event::Start => node.unsynced = Unsynced::default(),
            _ => {}
        }
        let happened = reaction.effects.iter().enumerate().filter_map(|(position, effect)| {
            crash.is_none_or(|crash| crash.spares(position)).then_some(effect)
        });
        let finished = reaction.state.clone().and_then(|state| {
            self.perform(happened, &mut node, &mut written, &mut sent);
            // Applying a record runs the actor's code too.
            catch_panic(|| self.write_all(&mut node, &written)).map(|()| state)
        });
        if let Ok(state) = &finished {
            let cut_off = crash.and_then(|crash| reaction.effects.get(crash.after..));
            self.note_term_of(
                node.id,
                &mut node.history,
                &**state,
                &*node.stored,
                cut_off.unwrap_or_default(),
            );
        }
        match (finished, crash) {
            (Err(panic), _) => node.halt(Status::Panicked(panic)),
            (Ok(_), Some(crash)) => self.bring_down(&mut node, crash.fate, &mut sent),
            (Ok(state), None) => {
                node.status = Status::Up;
                node.state = Some(state);
            }
        }
        Outcome { node, sent }
    }

    /// Crashes a node between two steps.
    pub fn crash(&self, before: &Node, fate: Fate) -> Outcome {
        let mut outcome = Outcome { node: before.clone(), sent: Vec::new() };
        self.bring_down(&mut outcome.node, fate, &mut outcome.sent);
        outcome
    }

    /// An event in a few words, such as `Vote t1 from n2`.
    pub fn describe(&self, event: &Event) -> String {
        event.in_words(|message| self.message_text(message))
    }

    /// A message on one line.
    pub fn message_text(&self, message: &Datum) -> String {
        catch_panic(|| self.program().message_text(&**message))
            .unwrap_or_else(|_| format!("{message:?}"))
    }

    fn perform<'a>(
        &self,
        effects: impl Iterator<Item = &'a Effect>,
        node: &mut Node,
        written: &mut Vec<Datum>,
        sent: &mut Vec<(NodeId, Payload)>,
    ) {
        for effect in effects {
            match effect {
                Effect::Store(record) => {
                    written.extend_from_slice(node.unsynced.flush());
                    written.push(record.clone());
                }
                Effect::StoreLater(record) => node.unsynced.push(record.clone()),
                Effect::Send(to, _) if self.setup().is_cut(node.id, *to) => {}
                Effect::Send(to, message) => sent.push((*to, Payload::Message(message.clone()))),
                Effect::SetTimer(timer, earliest, latest) => {
                    node.cancel(*timer);
                    let at = node.timers.partition_point(|pending| pending.timer < *timer);
                    node.timers.insert(at, self.pending(*timer, *earliest, *latest));
                }
                Effect::CancelTimer(timer) => node.cancel(*timer),
                Effect::Announce(announcement) => self.record(&mut node.history, announcement),
                Effect::Campaign(_) | Effect::Mark(_) => {}
            }
        }
    }

    /// A timer that has just been set within these two times.
    pub fn pending(&self, timer: Timer, from: Duration, to: Duration) -> PendingTimer {
        let millis =
            |time: Duration| time.as_micros().div_ceil(1000).try_into().unwrap_or(u32::MAX);
        let (earliest, latest) = match self.setup().network {
            Network::Sync => (millis(from), millis(to)),
            Network::Timed => self.with_drift(from, to),
            _ => (0, 0),
        };
        let range = (self.setup().timers == Timers::Random).then_some((from, to));
        PendingTimer { timer, earliest, latest, range }
    }

    fn bring_down(&self, node: &mut Node, fate: Fate, sent: &mut Vec<(NodeId, Payload)>) {
        node.halt(if fate == Fate::Stops { Status::Stopped } else { Status::Down });
        node.history.record_crash();
        for peer in self.nodes().filter(|peer| *peer != node.id) {
            if self.setup().network == Network::Tcp && !self.setup().is_cut(node.id, peer) {
                sent.push((peer, Payload::Closed));
            }
            if self.has_failure_detector() {
                sent.push((peer, Payload::CrashNotice));
            }
        }
    }
}
