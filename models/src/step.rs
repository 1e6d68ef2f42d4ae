//! The plain step function, which defines what a run is.

use crate::{
    Crash, Draw, Effect, Envelope, Event, Fate, Model, Network, NodeId, Outcome, Payload, Reaction,
    Status, Timer, Timers, Usage, World,
};

/// One move of a run.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Step {
    /// A node handles an event.
    Handle {
        /// The node.
        node: NodeId,
        /// The event.
        event: Event,
        /// For [`Event::Disconnect`], how many messages at the front of the link are lost.
        lost: usize,
        /// A crash that cuts the handler's effects.
        crash: Option<Crash>,
    },
    /// A [`Step::Handle`] whose handler draws by chance, with the outcome of each draw.
    Drawing(Vec<u32>, Box<Step>),
    /// A node crashes between two steps.
    Crash(NodeId, Fate),
    /// A node loses its disk. It crashes unless it is down, and will restart.
    Wipe(NodeId),
    /// A node is down, and its oldest write that was under way turns out to be on its disk. Those
    /// that are left when it restarts are lost.
    Persist(NodeId),
    /// On the `sync` network, time moves on to the next timer.
    Elapse,
    /// This many milliseconds pass: on `sync`, fewer than [`Step::Elapse`] would take, and on
    /// `timed`, no more than any timer allows.
    Wait(u32),
    /// On the lossy network, crashes and bounds end, while messages can still be lost. Timers and
    /// clients wait until the system stabilises.
    Calm,
    /// From here on there are no faults and no bounds. A lossy network loses the messages in
    /// flight, and turns reliable.
    Stabilise,
    /// Like [`Step::Stabilise`], but the lossy network keeps these messages, each on its way to a
    /// node. One that is listed twice arrives twice.
    StabiliseKeeping(Vec<(NodeId, Envelope)>),
}

impl Step {
    /// A node handles an event to the end.
    pub fn handle(node: NodeId, event: Event) -> Self {
        Self::Handle { node, event, lost: 0, crash: None }
    }

    /// The step with these outcomes for its draws, if there are any.
    pub fn drawing(self, outcomes: Vec<u32>) -> Self {
        let bare = match self {
            Self::Drawing(_, step) => *step,
            step => step,
        };
        if outcomes.is_empty() { bare } else { Self::Drawing(outcomes, Box::new(bare)) }
    }

    /// The step without the outcomes of its draws. Match on this to see what kind of step it is.
    pub fn bare(&self) -> &Self {
        match self {
            Self::Drawing(_, step) => step.bare(),
            step => step,
        }
    }

    /// The outcomes of its draws.
    pub fn outcomes(&self) -> &[u32] {
        match self {
            Self::Drawing(outcomes, _) => outcomes,
            _ => &[],
        }
    }

    /// The node that acts, unless the step belongs to the whole system.
    pub fn node(&self) -> Option<NodeId> {
        match self.bare() {
            Self::Handle { node, .. } | Self::Crash(node, _) => Some(*node),
            Self::Wipe(node) | Self::Persist(node) => Some(*node),
            _ => None,
        }
    }

    /// Whether the system stabilises in this step.
    pub fn stabilises(&self) -> bool {
        matches!(self, Self::Stabilise | Self::StabiliseKeeping(_))
    }
}

/// The result of a step.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Transition {
    /// The world after it.
    pub world: World,
    /// The handler's whole list of effects, including any that a crash cut off.
    pub effects: Vec<Effect>,
    /// What the handler drew by chance.
    pub draws: Vec<Draw>,
}

/// Why a step cannot be taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Refusal(pub(crate) &'static str);

pub(crate) fn require(condition: bool, otherwise: &'static str) -> Result<(), Refusal> {
    if condition { Ok(()) } else { Err(Refusal(otherwise)) }
}

/// An event that can happen, whose handler has run.
pub(crate) struct Handled<'a> {
    pub node: NodeId,
    pub event: &'a Event,
    pub reaction: Reaction,
    /// The positions in the node's inbox that the event uses up.
    consumed: std::ops::Range<usize>,
    cost: Usage,
}

impl Model {
    /// Takes one step.
    pub fn apply(&self, world: &World, step: &Step) -> Result<Transition, Refusal> {
        require(
            step.node().is_none_or(|node| node.index() < world.nodes.len()),
            "there is no such node",
        )?;
        if let Some(next) = world.unstarted() {
            let starts_next = matches!(step.bare(), Step::Handle { node, event: Event::Start, .. } if *node == next);
            require(starts_next, "a run begins by starting each node in turn")?;
        }
        let mut effects = Vec::new();
        let mut draws = Vec::new();
        let world = match step.bare() {
            Step::Handle { node, event, lost, crash } => {
                let reaction = |before: &_| self.react_drawing(before, event, step.outcomes());
                let handled = self.run_handler(world, *node, event, *lost, reaction)?;
                let mut drawn = handled.reaction.draws.iter().zip(step.outcomes());
                let can_fall_so = drawn.all(|(draw, outcome)| draw.outcome == *outcome);
                require(can_fall_so, "the handler has no such option to draw")?;
                let fits = crash.as_ref().is_none_or(|crash| crash.fits(&handled.reaction.effects));
                require(fits, "the handler has no such effects for the crash to cut")?;
                let next = self.finish(world, &handled, crash.as_ref())?;
                effects = handled.reaction.effects;
                draws = handled.reaction.draws;
                next
            }
            Step::Drawing(..) => unreachable!("the step is bare"),
            Step::Crash(node, fate) => {
                require(world.node(*node).is_up(), "the node is not up")?;
                self.admit_crash(world, *node)?;
                let mut next = self.charge(world, Usage::of_crash(*fate))?;
                self.install(&mut next, self.crash(world.node(*node), *fate));
                next
            }
            Step::Wipe(node) => {
                self.admit_wipe(world, *node)?;
                let mut next = world.clone();
                self.install(&mut next, self.wipe(world.node(*node)));
                next
            }
            Step::Persist(node) => {
                require(world.is_bounded(), "what a crash lost is settled before stabilising")?;
                require(world.node(*node).may_persist(), "no write of that node is in doubt")?;
                let mut next = world.clone();
                let node = self.persist(world.node(*node));
                self.install(&mut next, Outcome { node, sent: Vec::new() });
                next
            }
            Step::Elapse => self.pass_time(world, None)?,
            Step::Wait(millis) if self.setup().network == Network::Timed => {
                self.wait_timed(world, *millis)?
            }
            Step::Wait(millis) => self.pass_time(world, Some(*millis))?,
            Step::Calm => self.calm_down(world)?,
            Step::Stabilise => self.stabilise(world, &[])?,
            Step::StabiliseKeeping(kept) => self.stabilise(world, kept)?,
        };
        Ok(Transition { world, effects, draws })
    }

    pub(crate) fn run_handler<'a>(
        &self,
        world: &World,
        node: NodeId,
        event: &'a Event,
        lost: usize,
        react: impl FnOnce(&crate::Node) -> Reaction,
    ) -> Result<Handled<'a>, Refusal> {
        let before = world.node(node);
        match event {
            Event::Start => {
                let waiting = matches!(before.status, Status::Unstarted { .. } | Status::Down);
                require(waiting, "the node is not waiting to start")?;
            }
            _ => require(before.is_up(), "the node is not up")?,
        }
        require(
            lost == 0 || matches!(event, Event::Disconnect(_)),
            "only a broken link loses messages",
        )?;
        let (consumed, link_cost) = match event {
            Event::Start => (0..0, Usage::default()),
            Event::Timer(timer) => {
                (self.admit_timer(world, node, *timer).map(|()| 0..0)?, Usage::default())
            }
            Event::Request(command) => {
                require(!world.calm, "the client waits until the system has stabilised")?;
                let next = self.commands().get(world.used.commands as usize);
                let expected = if world.stabilised { Some(&Self::PROBE) } else { next };
                require(expected == Some(command), "that is not the client's next command")?;
                (0..0, Usage::default())
            }
            Event::Synced(_) => (self.admit_sync(before, event).map(|()| 0..0)?, Usage::default()),
            Event::Disconnect(peer) => self.admit_disconnect(world, node, *peer, lost)?,
            _ => (self.admit_delivery(world, node, event)?, Usage::default()),
        };

        let reaction = react(before);
        let turned_away = matches!(event, Event::Request(_)) && reaction.is_inert(before);
        require(!turned_away, "the node turns the request away")?;
        let waits = !world.stabilised && self.waits_for_disk(before, event);
        require(!(waits && reaction.writes_later()), "the node has a backlog of writes")?;
        let cost = if world.is_bounded() {
            self.cost_of(event, &reaction).ok_or(Refusal("that is past the bound on terms"))?
        } else {
            Usage::default()
        };
        Ok(Handled { node, event, reaction, consumed, cost: cost + link_cost })
    }

    pub(crate) fn finish(
        &self,
        world: &World,
        handled: &Handled,
        crash: Option<&Crash>,
    ) -> Result<World, Refusal> {
        if crash.is_some() {
            self.admit_crash(world, handled.node)?;
        }
        let crash_cost = crash.map(|crash| Usage::of_crash(crash.fate)).unwrap_or_default();
        let mut next = self.charge(world, handled.cost + crash_cost)?;
        if !handled.consumed.is_empty() {
            next.edit_inbox(handled.node, |inbox| drop(inbox.drain(handled.consumed.clone())));
        }
        let before = world.node(handled.node);
        let mut outcome = self.carry_out(before, handled.event, &handled.reaction, crash);
        let histories = world.nodes.iter().map(|node| (node.id, &node.history));
        outcome.node.history.place_calls(|| crate::Answers::beside(handled.node, histories));
        self.install(&mut next, outcome);
        Ok(next)
    }

    fn charge(&self, world: &World, cost: Usage) -> Result<World, Refusal> {
        require(
            world.is_bounded() || cost == Usage::default(),
            "there are no faults after stabilising",
        )?;
        let used = world.used + cost;
        require(used.fits(self), "that is past the set-up's bounds")?;
        Ok(World { used, ..world.clone() })
    }

    fn admit_timer(&self, world: &World, node: NodeId, timer: Timer) -> Result<(), Refusal> {
        let pending = world.node(node).timers.iter().find(|pending| pending.timer == timer);
        require(pending.ok_or(Refusal("the timer is not set"))?.is_due(), "the timer is not due")?;
        let never_waits = timer.is_long() && self.setup().timers == Timers::Unsettled;
        require(!world.calm || never_waits, "timers wait until the system has stabilised")?;
        if timer.is_long() || world.stabilised || !self.setup().network.has_backlog() {
            return Ok(());
        }
        let backlog = self.setup().backlog as usize;
        let congested = self.nodes().any(|to| {
            let mut links = world.inbox(to).chunk_by(|a, b| a.from == b.from);
            links.any(|link| link.len() >= backlog && (to == node || link[0].from == node))
        });
        require(!congested, "a short timer waits while one of the node's links has a backlog")
    }

    fn admit_delivery(
        &self,
        world: &World,
        node: NodeId,
        event: &Event,
    ) -> Result<std::ops::Range<usize>, Refusal> {
        let inbox = world.inbox(node);
        let network = self.network_in(world);
        let envelope = Envelope::causing(event);
        let at = inbox.iter().position(|waiting| Some(waiting) == envelope.as_ref());
        let at = at.ok_or(Refusal("that message is not in flight"))?;
        let overtakes = network.is_ordered() && at > 0 && inbox[at - 1].from == inbox[at].from;
        require(!overtakes, "an earlier message on the link must arrive first")?;
        Ok(if network.may_lose(&inbox[at].payload) { 0..0 } else { at..at + 1 })
    }

    /// A link that its sender's crash closed can lose what it holds at no further cost. That is the
    /// crash's doing, so the receiver may find it out after the system has stabilised.
    fn admit_disconnect(
        &self,
        world: &World,
        node: NodeId,
        peer: NodeId,
        lost: usize,
    ) -> Result<(std::ops::Range<usize>, Usage), Refusal> {
        let is_link = peer != node && peer.index() < world.nodes.len();
        require(self.network_in(world).can_break() && is_link, "there is no such link to break")?;
        if self.setup().network == Network::Lossy {
            return require(lost == 0, "a lossy link loses messages by itself")
                .map(|()| (0..0, Usage::of_break()));
        }
        let inbox = world.inbox(node);
        let start = inbox.partition_point(|envelope| envelope.from < peer);
        let on_link = inbox[start..].iter().take_while(|envelope| envelope.from == peer);
        let messages =
            on_link.clone().take_while(|e| matches!(e.payload, Payload::Message(_))).count();
        require(lost <= messages, "the link does not hold that many messages")?;
        Ok(match on_link.map(|envelope| &envelope.payload).nth(lost) {
            Some(Payload::Closed) => (start..start + lost + 1, Usage::default()),
            _ => (start..start + lost, Usage::of_break()),
        })
    }
}
