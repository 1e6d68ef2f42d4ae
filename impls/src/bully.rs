//! Garcia-Molina's Bully election, in its textbook form. A node's id is its position.
//!
//! A node challenges all higher ones. If none answers in time it is the coordinator; if one does,
//! that one takes over the election. Silence means a crash only on the `sync` network.

use std::collections::BTreeSet;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use synod_models::{
    Actor, Announcement, Context, Model, Network, NodeId, Opening, Setup, SetupError, Sketch, Term,
    Timer,
};
use synod_properties::{Property, Spec, election};

use crate::Algorithm;
use crate::openings::{INITIATORS, Initiators};

pub(crate) const ALGORITHM: Algorithm = Algorithm {
    name: "bully",
    summary: "Bully: the highest node that answers in time becomes the coordinator",
    options: &[INITIATORS],
    defaults: || Setup::new(4, Network::Sync).crashes(1),
    flaws: Vec::new,
    build,
};

fn build(setup: Setup) -> Result<Spec, SetupError> {
    let (nodes, initiators) = (setup.nodes, Initiators::read(&setup)?);
    let openings =
        move || initiators.sets(nodes).map(|set| Opening::default().with_initiators(set));
    Ok(Spec::new(
        Model::new(ALGORITHM.name, Bully, setup).with_failure_detector().with_openings(openings),
    )
    .with(election::agreement())
    .with(election::integrity())
    .with(election::termination())
    .with(election::one_leader_at_a_time())
    .with(election::leader_elected())
    .with(election::leader_replaced())
    .with(
        Property::marked("election-restarted")
            .meaning("a node that answered crashes before it wins"),
    ))
}

/// No higher node has answered.
const ANSWER: Timer = Timer::long("answer");
/// A higher node answered, but no coordinator has come forward.
const COORDINATOR: Timer = Timer::long("coordinator");
/// The last messages of a crashed node have had time to arrive.
const AFTERMATH: Timer = Timer::short("aftermath");
const ROUND_TRIP: Duration = Duration::from_millis(50);

struct Bully;

type Ctx<'a> = Context<'a, Bully>;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
struct Process {
    role: Role,
    /// Nodes reported crashed since the last [`AFTERMATH`].
    suspects: BTreeSet<NodeId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
enum Role {
    Idle,
    Challenging,
    Answered,
    Following(NodeId),
    Coordinating,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
enum Message {
    Election,
    Answer,
    Coordinator,
}

impl Actor for Bully {
    type State = Process;
    type Message = Message;
    /// That the node has run before.
    type Stored = Option<()>;

    fn start(&self, has_run: &Option<()>, ctx: &mut Ctx) -> Process {
        let joins_in = ctx.is_initiator() || has_run.is_some();
        ctx.store(());
        Process {
            role: if joins_in { challenge(ctx) } else { Role::Idle },
            suspects: BTreeSet::new(),
        }
    }

    fn on_message(&self, process: &mut Process, from: NodeId, message: &Message, ctx: &mut Ctx) {
        match (message, process.role) {
            (Message::Election, Role::Coordinating) => ctx.send(from, Message::Coordinator),
            (Message::Election, role) => {
                ctx.send(from, Message::Answer);
                // A follower leaves it to its coordinator, which is being challenged too.
                if role == Role::Idle {
                    process.role = challenge(ctx);
                }
            }
            (Message::Answer, Role::Challenging) => {
                process.role = Role::Answered;
                ctx.cancel_timer(ANSWER);
                ctx.set_timer(COORDINATOR, 4 * ROUND_TRIP);
            }
            (Message::Answer, _) => {}
            (Message::Coordinator, _) if from < ctx.me() => process.role = challenge(ctx),
            (Message::Coordinator, _) => {
                process.role = Role::Following(from);
                follow(from, ctx);
            }
        }
    }

    fn on_timer(&self, process: &mut Process, timer: Timer, ctx: &mut Ctx) {
        let suspects = if timer == AFTERMATH {
            std::mem::take(&mut process.suspects)
        } else {
            BTreeSet::new()
        };
        process.role = match (timer, process.role) {
            (ANSWER, _) => take_over(ctx),
            (COORDINATOR, _) => {
                ctx.mark("election-restarted");
                challenge(ctx)
            }
            // The crashed node may have been the only one that knew of the election.
            (_, Role::Idle) => challenge(ctx),
            (_, Role::Following(coordinator)) if suspects.contains(&coordinator) => challenge(ctx),
            (_, role) => role,
        };
    }

    /// The notice can overtake the crashed node's claim to be the coordinator, so the node waits.
    fn on_peer_crash(&self, process: &mut Process, peer: NodeId, ctx: &mut Ctx) {
        process.suspects.insert(peer);
        ctx.set_timer(AFTERMATH, ROUND_TRIP / 2);
    }

    fn sketch(&self, process: &Process) -> Option<Sketch> {
        Some(match process.role {
            Role::Idle => Sketch::role("idle"),
            Role::Challenging => Sketch::role("candidate"),
            Role::Answered => Sketch::role("waiting"),
            Role::Following(coordinator) => Sketch::role("follower").fact("leader", coordinator),
            Role::Coordinating => Sketch::role("leader"),
        })
    }
}

fn challenge(ctx: &mut Ctx) -> Role {
    let higher = ctx.nodes().skip(ctx.me().index() + 1);
    if higher.clone().next().is_none() {
        return take_over(ctx);
    }
    ctx.send_to_each(higher, Message::Election);
    ctx.cancel_timer(COORDINATOR);
    ctx.set_timer(ANSWER, ROUND_TRIP);
    Role::Challenging
}

fn take_over(ctx: &mut Ctx) -> Role {
    ctx.announce(Announcement::Elected(Term(0)));
    follow(ctx.me(), ctx);
    ctx.broadcast(Message::Coordinator);
    Role::Coordinating
}

fn follow(coordinator: NodeId, ctx: &mut Ctx) {
    ctx.cancel_timer(ANSWER);
    ctx.cancel_timer(COORDINATOR);
    ctx.announce(Announcement::Follows(coordinator));
}
