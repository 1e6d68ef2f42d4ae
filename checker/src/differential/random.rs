//! Small random protocols.
//!
//! A node climbs through a few levels by a table of rules. A rule that stays at its level sends no
//! more than it received, so nearly all of these protocols have finitely many states.

use std::time::Duration;

use proptest::prelude::*;
use proptest::{collection, option, sample};
use serde::{Deserialize, Serialize};
use synod_models::{
    Actor, Announcement, Context, Model, Network, NodeId, Setup, Term, Timer, Value,
};
use synod_properties::{Property, Spec, consensus};

const LEVELS: usize = 4;
const MESSAGES: usize = 3;
const SHORT: Timer = Timer::short("short");
const LONG: Timer = Timer::long("long");
/// The columns of the table after those for messages.
const ON_SHORT: usize = MESSAGES;
const ON_LONG: usize = MESSAGES + 1;
const ON_REQUEST: usize = MESSAGES + 2;
const ON_BAD_NEWS: usize = MESSAGES + 3;

#[derive(Clone, Copy, Debug)]
enum Act {
    Reply(u8),
    TellFriend(u8),
    Broadcast(u8),
    Befriend,
    Set(Timer),
    Cancel(Timer),
    Decide(usize),
    Campaign,
    Mark,
}

#[derive(Clone, Debug)]
struct Rule {
    climb: usize,
    acts: Vec<Act>,
}

#[derive(Clone, Debug)]
pub struct Random {
    /// For each level, a rule or none for each event.
    rules: Vec<Vec<Option<Rule>>>,
    at_start: Vec<Act>,
    stores_level: bool,
    detects_failures: bool,
    setup: Setup,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Climber {
    level: usize,
    friend: NodeId,
}

impl Random {
    fn follow(&self, node: &mut Climber, event: usize, from: NodeId, ctx: &mut Context<Self>) {
        let Some(Rule { climb, acts }) = &self.rules[node.level][event] else { return };
        let level = (node.level + climb).min(LEVELS - 1);
        let climbs = level > std::mem::replace(&mut node.level, level);
        let mut spare_sends = usize::from(event <= ON_SHORT);
        for (position, act) in acts.iter().enumerate() {
            if climbs && self.stores_level && position == acts.len() / 2 {
                ctx.store(level);
            }
            let allowed = match act {
                _ if climbs => true,
                Act::Reply(_) | Act::TellFriend(_) => std::mem::take(&mut spare_sends) > 0,
                Act::Broadcast(_) => event == ON_SHORT,
                _ => true,
            };
            if allowed {
                perform(*act, node, from, ctx);
            }
        }
    }

    pub fn spec(&self) -> Spec {
        let model = Model::new("random", self.clone(), self.setup.clone())
            .with_interchangeable(NodeId::all(self.setup.nodes));
        let model = if self.detects_failures { model.with_failure_detector() } else { model };
        let level = |node: Option<&Climber>, _: &Option<usize>| node.map(|node| node.level);
        let at_top = |levels: &[Option<usize>]| {
            levels.iter().filter(|level| **level == Some(LEVELS - 1)).count()
        };
        let fail_if = |is_bad: bool| if is_bad { Err("bad".to_owned()) } else { Ok(()) };
        let has_decided = |view: &synod_properties::View| {
            view.histories().any(|(_, history)| history.decisions().count() > 0)
        };
        Spec::new(model)
            .with(consensus::agreement())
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
    }
}

fn perform(act: Act, node: &mut Climber, from: NodeId, ctx: &mut Context<Random>) {
    match act {
        Act::Reply(message) => ctx.send(from, message),
        Act::TellFriend(message) => ctx.send(node.friend, message),
        Act::Broadcast(message) => ctx.broadcast(message),
        Act::Befriend => node.friend = from,
        Act::Set(SHORT) => ctx.set_timer(SHORT, Duration::from_millis(1)),
        Act::Set(timer) => {
            ctx.set_timer_within(timer, Duration::from_millis(2)..=Duration::from_millis(3))
        }
        Act::Cancel(timer) => ctx.cancel_timer(timer),
        Act::Decide(value) => ctx.announce(Announcement::Decided(Value::nth(value))),
        Act::Campaign => ctx.campaign(Term(node.level as u64)),
        Act::Mark => ctx.mark("marked"),
    }
}

impl Actor for Random {
    type State = Climber;
    type Message = u8;
    type Stored = Option<usize>;

    fn start(&self, stored: &Option<usize>, ctx: &mut Context<Self>) -> Climber {
        let mut node = Climber { level: stored.unwrap_or(0), friend: ctx.me() };
        self.at_start.iter().for_each(|act| perform(*act, &mut node, ctx.me(), ctx));
        node
    }

    fn on_message(&self, node: &mut Climber, from: NodeId, message: &u8, ctx: &mut Context<Self>) {
        self.follow(node, usize::from(*message), from, ctx);
    }

    fn on_timer(&self, node: &mut Climber, timer: Timer, ctx: &mut Context<Self>) {
        self.follow(node, if timer == SHORT { ON_SHORT } else { ON_LONG }, node.friend, ctx);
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

    fn is_spent(&self, node: &Climber, _: NodeId, message: &u8) -> bool {
        let lowest = if self.stores_level || self.setup.restarts == 0 { node.level } else { 0 };
        self.rules[lowest..].iter().all(|rules| rules[usize::from(*message)].is_none())
    }
}

fn act() -> impl Strategy<Value = Act> {
    let (message, timer) = (|| 0..MESSAGES as u8, || sample::select(vec![SHORT, LONG]));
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
    ]
}

fn setup() -> impl Strategy<Value = Setup> {
    let networks = sample::select([Network::ALL, &[Network::Lossy; 3]].concat());
    (2..=3usize, networks, 0..5, 0..=1u32).prop_map(|(nodes, network, fault, commands)| {
        let mut setup = Setup::new(nodes, network).terms(2).commands(commands);
        setup.backlog = 1;
        match fault {
            0 => setup.crashes(1),
            1 => setup.restarts(1),
            2 if network.can_break() => setup.breaks(1),
            _ => setup,
        }
    })
}

pub fn protocol() -> impl Strategy<Value = Random> {
    let rule =
        (0..=2usize, collection::vec(act(), 1..=3)).prop_map(|(climb, acts)| Rule { climb, acts });
    let rules =
        collection::vec(collection::vec(option::weighted(0.55, rule), ON_BAD_NEWS + 1), LEVELS);
    let opener = prop_oneof![Just(Act::Set(SHORT)), Just(Act::Set(LONG)), Just(Act::Broadcast(0))];
    (rules, collection::vec(opener, 1..=2), any::<bool>(), any::<bool>(), setup()).prop_map(
        |(rules, at_start, stores_level, detects_failures, setup)| Random {
            rules,
            at_start,
            stores_level,
            detects_failures,
            setup,
        },
    )
}
