//! A home-made replicated log, of a kind that people really write. It is here to be checked, and
//! not to be used.
//!
//! It has Raft's three roles but no terms: its one logical clock is the length of the log. A
//! follower grants any request for a vote, and half of its member list elects a candidate. The
//! leader drops members that miss a heartbeat, and commits what all the remaining ones have seen.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use itertools::Itertools;
use serde::{Deserialize, Serialize};
use synod_models::{
    Actor, Announcement, Context, Index, Model, Network, NodeId, Setup, SetupError, Sketch, Term,
    Timer, Value,
};
use synod_properties::{Spec, election, log};

use crate::{Algorithm, AlgorithmOption};

const TIMEOUTS: AlgorithmOption = AlgorithmOption::shown(
    "timeouts",
    "staggered",
    "Election timeouts: `staggered` by position, so that no two expire together, or `random`",
);

pub(crate) const ALGORITHM: Algorithm = Algorithm {
    name: "heartbeat",
    summary: "A home-made log with a member list in place of terms and quorums",
    options: &[TIMEOUTS],
    defaults: || Setup::new(3, Network::Sync).commands(2),
    flaws: Vec::new,
    build,
};

fn build(setup: Setup) -> Result<Spec, SetupError> {
    let is_staggered = TIMEOUTS.read_choice(&setup, ["random", "staggered"])?;
    Ok(Spec::new(Model::new(ALGORITHM.name, Heartbeat { is_staggered }, setup))
        .with(log::agreement())
        .with(log::integrity())
        .with(log::termination())
        .with(election::leader_elected())
        .with(log::command_delivered()))
}

const ELECTION: Timer = Timer::long("election");
const BEAT: Timer = Timer::short("beat");
const INTERVAL: Duration = Duration::from_millis(50);

struct Heartbeat {
    is_staggered: bool,
}

type Ctx<'a> = Context<'a, Heartbeat>;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
struct Member {
    log: Vec<Value>,
    committed: usize,
    role: Role,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
enum Role {
    Follower,
    Candidate {
        votes: BTreeSet<NodeId>,
    },
    /// The other members with the clock that each has seen, and those that owe an answer.
    Leader {
        members: BTreeMap<NodeId, usize>,
        silent: BTreeSet<NodeId>,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
enum Message {
    RequestVote,
    Vote,
    Beat { log: Vec<Value>, committed: usize },
    Seen { clock: usize },
}

impl Actor for Heartbeat {
    type State = Member;
    type Message = Message;
    type Stored = ();

    fn start(&self, (): &(), ctx: &mut Ctx) -> Member {
        self.reset_election_timer(ctx);
        Member { log: Vec::new(), committed: 0, role: Role::Follower }
    }

    fn on_message(&self, member: &mut Member, from: NodeId, message: &Message, ctx: &mut Ctx) {
        match (message, &mut member.role) {
            (Message::RequestVote, Role::Follower) => {
                self.reset_election_timer(ctx);
                ctx.send(from, Message::Vote);
            }
            (Message::Vote, Role::Candidate { .. }) => member.count_vote(from, ctx),
            (Message::Beat { log, committed }, role) => {
                // Of two leaders, the one with the later clock stays, or else the earlier node.
                let outranks = matches!(role, Role::Leader { .. })
                    && (member.log.len(), from) > (log.len(), ctx.me());
                if !outranks && log.starts_with(&member.log[..member.committed]) {
                    (member.role, member.log) = (Role::Follower, log.clone());
                    ctx.cancel_timer(BEAT);
                    self.reset_election_timer(ctx);
                    member.commit(*committed, ctx);
                    ctx.send(from, Message::Seen { clock: log.len() });
                }
            }
            (Message::Seen { clock }, Role::Leader { members, silent }) => {
                members.insert(from, *clock);
                silent.remove(&from);
                member.commit_what_all_have_seen(ctx);
            }
            _ => {}
        }
    }

    fn on_timer(&self, member: &mut Member, _: Timer, ctx: &mut Ctx) {
        if let Role::Leader { members, silent } = &mut member.role {
            members.retain(|peer, _| !silent.contains(peer));
            member.beat(ctx);
        } else {
            member.role = Role::Candidate { votes: BTreeSet::new() };
            self.reset_election_timer(ctx);
            ctx.broadcast(Message::RequestVote);
            member.count_vote(ctx.me(), ctx);
        }
    }

    fn on_request(&self, member: &mut Member, command: &Value, ctx: &mut Ctx) {
        if matches!(member.role, Role::Leader { .. })
            && !member.log[member.committed..].contains(command)
        {
            member.log.push(command.clone());
            member.commit_what_all_have_seen(ctx);
            ctx.broadcast(Message::Beat { log: member.log.clone(), committed: member.committed });
        }
    }

    fn describe(&self, message: &Message) -> String {
        match message {
            Message::Beat { log, committed } => {
                format!("Beat [{}] commit {committed}", log.iter().format(" "))
            }
            Message::Seen { clock } => format!("Seen {clock}"),
            _ => format!("{message:?}"),
        }
    }

    fn sketch(&self, member: &Member) -> Option<Sketch> {
        let sketch = match &member.role {
            Role::Follower => Sketch::role("follower"),
            Role::Candidate { .. } => Sketch::role("candidate"),
            Role::Leader { members, .. } => Sketch::role("leader")
                .fact("other members", format!("[{}]", members.keys().format(" "))),
        };
        Some(
            sketch
                .log(member.log.iter().map(|command| (Term(0), command)), member.committed as u64),
        )
    }
}

impl Heartbeat {
    fn reset_election_timer(&self, ctx: &mut Ctx) {
        match self.is_staggered {
            true => ctx.set_timer(ELECTION, INTERVAL * (3 + ctx.me().index() as u32)),
            false => ctx.set_timer_within(ELECTION, 3 * INTERVAL..=6 * INTERVAL),
        }
    }
}

impl Member {
    /// Only a leader drops members, so a candidate's member list is everyone.
    fn count_vote(&mut self, voter: NodeId, ctx: &mut Ctx) {
        let Role::Candidate { votes } = &mut self.role else { return };
        votes.insert(voter);
        if 2 * votes.len() >= ctx.node_count() {
            self.role = Role::Leader {
                members: ctx.peers().map(|peer| (peer, 0)).collect(),
                silent: BTreeSet::new(),
            };
            ctx.cancel_timer(ELECTION);
            ctx.announce(Announcement::Elected(Term(0)));
            self.beat(ctx);
        }
    }

    fn beat(&mut self, ctx: &mut Ctx) {
        self.commit_what_all_have_seen(ctx);
        if let Role::Leader { members, silent } = &mut self.role {
            *silent = members.keys().copied().collect();
        }
        ctx.broadcast(Message::Beat { log: self.log.clone(), committed: self.committed });
        ctx.set_timer(BEAT, INTERVAL);
    }

    fn commit_what_all_have_seen(&mut self, ctx: &mut Ctx) {
        if let Role::Leader { members, .. } = &self.role {
            self.commit(members.values().copied().fold(self.log.len(), usize::min), ctx);
        }
    }

    fn commit(&mut self, clock: usize, ctx: &mut Ctx) {
        for value in self.log.iter().take(clock).skip(self.committed) {
            self.committed += 1;
            ctx.announce(Announcement::Delivered {
                index: Index(self.committed as u64),
                term: Term(0),
                value: value.clone(),
            });
        }
    }
}
