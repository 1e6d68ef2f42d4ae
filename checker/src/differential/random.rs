//! Small random protocols.
//!
//! A node climbs through a few levels by a table of rules. A rule that stays at its level sends no
//! more than it received, so nearly all of these protocols have finitely many states.

use std::time::Duration;

use proptest::prelude::*;
use proptest::{collection, option, sample};
use synod_models::{
    Actor, Announcement, Context, Model, Network, NodeId, Setup, Term, Timer, Timers, Value, data,
};
use synod_properties::linearizability::linearizability;
use synod_properties::store::{Action, Operation, Reply};
use synod_properties::{Property, Spec, consensus};

const LEVELS: usize = 4;
const MESSAGES: usize = 3;
/// Two short timers, and then a long one. A protocol calls them by their positions.
const TIMERS: usize = 3;
const LONG: usize = 2;
/// The columns of the table after those for messages.
const ON_TIMER: usize = MESSAGES;
const ON_REQUEST: usize = ON_TIMER + TIMERS;
const ON_BAD_NEWS: usize = ON_REQUEST + 1;
const ON_SYNCED: usize = ON_BAD_NEWS + 1;

/// What a protocol calls things, which must make no difference.
#[derive(Clone, Debug)]
pub struct Names {
    pub timers: [&'static str; TIMERS],
    pub messages: [u8; MESSAGES],
    /// The node that begins, if the protocol has only one.
    pub founder: NodeId,
    /// The unit of time.
    pub tick: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Act {
    Reply(usize),
    TellFriend(usize),
    Broadcast(usize),
    Befriend,
    Set(usize),
    Cancel(usize),
    Decide(usize),
    Campaign,
    Mark,
    /// Sends to a peer that chance picks.
    TellAnyone(usize),
    /// The whole rule is followed only if a coin says so.
    Toss,
    /// Writes or reads, and has its answer at once.
    Call,
}

#[derive(Clone, Debug, PartialEq)]
struct Rule {
    climb: usize,
    acts: Vec<Act>,
}

#[derive(Clone, Debug)]
pub struct Random {
    /// For each level, a rule or none for each event.
    rules: Vec<Vec<Option<Rule>>>,
    at_start: Vec<Act>,
    /// Its timers set themselves again, and it decides at the top. Few others would terminate.
    is_diligent: bool,
    has_founder: bool,
    first_level: usize,
    stores_level: bool,
    detects_failures: bool,
    pub extras: Extras,
    pub setup: Setup,
    pub names: Names,
}

/// What only some protocols use.
#[derive(Clone, Copy, Debug, Default)]
pub struct Extras {
    /// Without this, the acts that draw do nothing.
    pub draws: bool,
    pub stores_later: bool,
    pub calls: bool,
    /// The last node runs the same rules, but from the second level.
    pub has_veteran: bool,
    /// A node at the second level counts as recovering.
    pub recovers: bool,
    /// The long timer has no range.
    pub has_fixed_timeout: bool,
}

data!(
    pub struct Climber {
        level: usize,
        friend: NodeId,
    }
);

impl Random {
    fn follow(&self, node: &mut Climber, event: usize, from: NodeId, ctx: &mut Context<Self>) {
        let Some(Rule { climb, acts }) = &self.rules[node.level][event] else { return };
        if acts.contains(&Act::Toss) && self.extras.draws && ctx.choose([true, false]) {
            return;
        }
        let level = (node.level + climb).min(LEVELS - 1);
        let climbs = level > std::mem::replace(&mut node.level, level);
        if climbs && level == LEVELS - 1 && self.is_diligent {
            self.perform(Act::Decide(0), node, from, ctx);
        }
        let mut spare_sends = usize::from(event < ON_TIMER + LONG);
        for (position, act) in acts.iter().enumerate() {
            if climbs && self.stores_level && position == acts.len() / 2 {
                // The top is stored at once, so that some writes overtake others.
                match self.extras.stores_later && level < LEVELS - 1 {
                    true => ctx.store_later(level),
                    false => ctx.store(level),
                }
            }
            let allowed = match act {
                _ if climbs => true,
                Act::Call => false,
                Act::Reply(_) | Act::TellFriend(_) | Act::TellAnyone(_) => {
                    std::mem::take(&mut spare_sends) > 0
                }
                Act::Broadcast(_) => event == ON_TIMER,
                _ => true,
            };
            if allowed {
                self.perform(*act, node, from, ctx);
            }
        }
    }

    pub fn spec(&self) -> Spec {
        let is_alike = |node: &NodeId| !self.has_founder || *node != self.names.founder;
        let model = Model::new("random", self.clone(), self.setup.clone())
            .with_interchangeable(NodeId::all(self.setup.nodes).filter(is_alike));
        let veteran = self.extras.has_veteran.then(|| NodeId::new(self.setup.nodes - 1));
        let model = model.with_role(veteran, Self { first_level: 1, ..self.clone() });
        let model = if self.detects_failures { model.with_failure_detector() } else { model };
        let level = |node: Option<&Climber>, _: &Option<usize>| node.map(|node| node.level);
        let at_top = |levels: &[Option<usize>]| {
            levels.iter().filter(|level| **level == Some(LEVELS - 1)).count()
        };
        let fail_if = |is_bad: bool| if is_bad { Err("bad".to_owned()) } else { Ok(()) };
        let has_decided = |view: &synod_properties::View| {
            view.histories().any(|(_, history)| history.decisions().count() > 0)
        };
        let spec = Spec::new(model);
        let spec = if self.extras.calls { spec.with(linearizability()) } else { spec };
        spec.with(consensus::agreement())
            .with(consensus::value_decided())
            .with(Property::invariant::<Self, _>("one-at-top", level, move |_, levels| {
                fail_if(at_top(levels) > 1)
            }))
            .with(
                Property::always("decided-at-rest", move |view| fail_if(!has_decided(view)))
                    .at_rest(),
            )
            .with(Property::marked("marked"))
            .with(Property::eventually("termination", move |view| fail_if(!has_decided(view))))
            .with(
                Property::eventually("served", move |view| fail_if(!has_decided(view)))
                    .with_client(),
            )
    }

    /// Makes a call at every climb. Chance alone seldom gives calls on two nodes.
    pub fn call_often(&mut self) {
        self.extras.calls = true;
        self.rules.iter_mut().flatten().flatten().for_each(|rule| rule.acts.push(Act::Call));
    }

    fn timer(&self, position: usize) -> Timer {
        let name = self.names.timers[position];
        if position == LONG { Timer::long(name) } else { Timer::short(name) }
    }

    fn column_of(&self, message: &u8) -> usize {
        self.names.messages.iter().position(|name| name == message).unwrap()
    }

    /// The levels that a node can still be at.
    fn future(&self, node: &Climber) -> &[Vec<Option<Rule>>] {
        let keeps_level = self.stores_level && !self.extras.stores_later;
        let lowest = if keeps_level || self.setup.restarts == 0 { node.level } else { 0 };
        &self.rules[lowest..]
    }

    fn perform(&self, act: Act, node: &mut Climber, from: NodeId, ctx: &mut Context<Random>) {
        let Names { messages, tick, .. } = self.names;
        match act {
            Act::Reply(message) => ctx.send(from, messages[message]),
            Act::TellFriend(message) => ctx.send(node.friend, messages[message]),
            Act::Broadcast(message) => ctx.broadcast(messages[message]),
            Act::Befriend => node.friend = from,
            Act::TellAnyone(message) if self.extras.draws => {
                let peer = ctx.choose(ctx.peers());
                ctx.send(peer, messages[message]);
            }
            Act::Call if self.extras.calls => {
                // A read finds nothing, which is wrong once any node has written.
                let (action, reply) = match node.level % 2 {
                    0 => (Action::Put("v".to_owned()), Reply::Done),
                    _ => (Action::Get, Reply::Value(None)),
                };
                ctx.announce(Operation::new("k", action).invoked(node.level as u64));
                ctx.announce(reply.returned(node.level as u64));
            }
            Act::TellAnyone(_) | Act::Toss | Act::Call => {}
            Act::Set(LONG) if self.extras.has_fixed_timeout => {
                ctx.set_timer(self.timer(LONG), tick)
            }
            Act::Set(LONG) => ctx.set_timer_within(self.timer(LONG), 2 * tick..=3 * tick),
            Act::Set(timer) => ctx.set_timer(self.timer(timer), tick),
            Act::Cancel(timer) => ctx.cancel_timer(self.timer(timer)),
            Act::Decide(value) => ctx.announce(Announcement::Decided(Value::nth(value))),
            Act::Campaign => ctx.campaign(Term(node.level as u64)),
            Act::Mark => ctx.mark("marked"),
        }
    }
}

impl Actor for Random {
    type State = Climber;
    type Message = u8;
    type Stored = Option<usize>;

    fn start(&self, stored: &Option<usize>, ctx: &mut Context<Self>) -> Climber {
        let mut node = Climber { level: stored.unwrap_or(self.first_level), friend: ctx.me() };
        if !self.has_founder || ctx.me() == self.names.founder {
            self.at_start.iter().for_each(|act| self.perform(*act, &mut node, ctx.me(), ctx));
        }
        node
    }

    fn on_message(&self, node: &mut Climber, from: NodeId, message: &u8, ctx: &mut Context<Self>) {
        self.follow(node, self.column_of(message), from, ctx);
    }

    fn on_timer(&self, node: &mut Climber, timer: Timer, ctx: &mut Context<Self>) {
        let position = (0..TIMERS).find(|position| self.timer(*position) == timer).unwrap();
        if self.is_diligent {
            self.perform(Act::Set(position), node, node.friend, ctx);
        }
        self.follow(node, ON_TIMER + position, node.friend, ctx);
    }

    fn on_request(&self, node: &mut Climber, _: &Value, ctx: &mut Context<Self>) {
        self.follow(node, ON_REQUEST, node.friend, ctx);
    }

    fn on_peer_crash(&self, node: &mut Climber, peer: NodeId, ctx: &mut Context<Self>) {
        self.follow(node, ON_BAD_NEWS, peer, ctx);
    }

    fn on_disconnect(&self, node: &mut Climber, peer: NodeId, ctx: &mut Context<Self>) {
        self.follow(node, ON_BAD_NEWS, peer, ctx);
    }

    fn on_synced(&self, node: &mut Climber, _: &usize, ctx: &mut Context<Self>) {
        self.follow(node, ON_SYNCED, node.friend, ctx);
    }

    fn is_recovering(&self, node: &Climber) -> bool {
        self.extras.recovers && node.level == 1
    }

    fn is_spent(&self, node: &Climber, _: NodeId, message: &u8) -> bool {
        self.future(node).iter().all(|rules| rules[self.column_of(message)].is_none())
    }

    fn stand_in(&self, node: &Climber, message: &u8) -> Option<u8> {
        let first_alike = (0..self.column_of(message)).find(|column| {
            self.future(node).iter().all(|rules| {
                let rule = &rules[self.column_of(message)];
                *rule == rules[*column] && rule.as_ref().is_none_or(Rule::only_answers)
            })
        });
        // A message has one stand-in for ever, so only the first message serves as one.
        first_alike.filter(|column| *column == 0).map(|column| self.names.messages[column])
    }
}

impl Rule {
    fn only_answers(&self) -> bool {
        self.climb == 0 && self.acts.iter().all(|act| matches!(act, Act::Reply(_)))
    }
}

fn act() -> impl Strategy<Value = Act> {
    let message = || 0..MESSAGES;
    let timer = || sample::select(vec![0, 0, 1, LONG, LONG]);
    prop_oneof![
        4 => message().prop_map(Act::Reply),
        1 => message().prop_map(Act::TellFriend),
        3 => message().prop_map(Act::Broadcast),
        1 => Just(Act::Befriend),
        4 => timer().prop_map(Act::Set),
        1 => timer().prop_map(Act::Cancel),
        2 => (0..2usize).prop_map(Act::Decide),
        1 => Just(Act::Campaign),
        1 => Just(Act::Mark),
        1 => message().prop_map(Act::TellAnyone),
        3 => Just(Act::Toss),
        3 => Just(Act::Call),
    ]
}

fn setup() -> impl Strategy<Value = Setup> {
    let networks = sample::select([Network::ALL, &[Network::Lossy; 3]].concat());
    (2..=3usize, networks, 0..10, 0..=1u32).prop_map(|(nodes, network, fault, commands)| {
        let mut setup = Setup::new(nodes, network).terms(2).commands(commands);
        setup.backlog = 1;
        match fault {
            0 => setup.crashes(1),
            1 => setup.restarts(1),
            2 if network.can_break() => setup.breaks(1),
            3 if commands == 0 => setup.timers(Timers::Unsettled),
            4 => setup.nodes(2).wipes(1),
            5 => setup.nodes(2).restarts(2).down_at_once(1),
            6 => setup.restarts(1).reliable([NodeId::new(0)]),
            7 | 8 => setup.timers(Timers::Random),
            _ => setup,
        }
    })
}

fn extras() -> impl Strategy<Value = Extras> {
    let seldom = || proptest::bool::weighted(0.3);
    (seldom(), seldom(), seldom(), proptest::bool::weighted(0.1), any::<[bool; 2]>()).prop_map(
        |(draws, stores_later, calls, has_veteran, [recovers, has_fixed_timeout])| Extras {
            draws,
            stores_later,
            calls,
            has_veteran,
            recovers,
            has_fixed_timeout,
        },
    )
}

fn rules() -> impl Strategy<Value = Vec<Vec<Option<Rule>>>> {
    let climb = sample::select(vec![0, 0, 1, 2]);
    let rule =
        (climb, collection::vec(act(), 1..=3)).prop_map(|(climb, acts)| Rule { climb, acts });
    let table =
        collection::vec(collection::vec(option::weighted(0.55, rule), ON_SYNCED + 1), LEVELS);
    // Chance alone would seldom give two messages the same answer, and so a stand-in.
    (table, 1..2 * LEVELS).prop_map(|(mut table, answers_from)| {
        for rules in table.iter_mut().skip(answers_from) {
            rules[..2].fill(Some(Rule { climb: 0, acts: vec![Act::Reply(2)] }));
        }
        table
    })
}

pub fn protocol() -> impl Strategy<Value = Random> {
    let openers = [0, 1, LONG].map(Act::Set).into_iter().chain([0, 1].map(Act::Broadcast));
    let at_start = collection::vec(sample::select(openers.collect::<Vec<_>>()), 1..=3);
    let names = Names {
        timers: ["a", "b", "c"],
        messages: [0, 1, 2],
        founder: NodeId::new(0),
        tick: Duration::from_millis(1),
    };
    (rules(), at_start, any::<[bool; 4]>(), extras(), setup()).prop_map(
        move |(
            rules,
            at_start,
            [is_diligent, has_founder, stores_level, detects_failures],
            extras,
            setup,
        )| Random {
            rules,
            at_start,
            is_diligent,
            has_founder,
            first_level: 0,
            stores_level: stores_level || extras.stores_later,
            detects_failures,
            extras,
            setup,
            names: names.clone(),
        },
    )
}
