//! Multi-Paxos, after §3 of Lamport's "Paxos Made Simple". Section numbers in comments are that
//! paper's.
//!
//! Each slot of the log is an instance of Paxos. A [`leader`] runs phase 1 once for all open slots,
//! proposes again whatever the promises report, and fills the gaps with no-ops. It then needs only
//! phase 2 for each command, several at a time. Every node is an [`acceptor`] and a [`learner`],
//! and the first few are proposers too.
//!
//! # Where it departs from the paper
//!
//! - The paper leaves the election open. Here a proposer that hears from no leader for a random
//!   time starts a ballot, and leads once phase 1 succeeds.
//! - What is chosen rides on the leader's later messages, and a learner that missed a value asks.
//!   The answer counts only within its ballot. Then no ballot acts on a node that is still in an
//!   earlier one, which the check for any number of terms relies on.
//! - A node knows only the unbroken run of chosen slots. So a new leader runs phase 2 again for all
//!   that follow.
//! - Safety needs no bound on how far a leader gets ahead, as the set of acceptors never changes.
//!
//! # Extensions
//!
//! A long log needs more, and all of it is off by default. Each file says where it meets the core.
//!
//! - [`remember`] keeps what is chosen through a crash.
//! - [`batch`], [`paging`] and [`window`] bound each message, and each handler's work.
//! - [`snapshot`] bounds the log.
//! - [`prevote`] keeps a node that has restarted from unseating the leader.

mod acceptor;
mod batch;
mod flaws;
mod hints;
mod leader;
mod learner;
mod message;
mod paging;
mod prevote;
mod remember;
mod replica;
mod snapshot;
pub(crate) mod spec;
mod window;

use std::collections::VecDeque;
use std::time::Duration;

use synod_models::{Actor, Context, Index, NodeId, Sketch, Timer, Value};

use crate::common::mistakes::ChosenFlaw;
use message::Message;
use replica::{Acceptor, Replica, Role};
use snapshot::Snapshot;

/// No leader has been heard from.
const PATIENCE: Timer = Timer::long("patience");
/// A proposer repeats its unanswered requests, and a leader says that it is alive.
const TICK: Timer = Timer::short("tick");

struct MultiPaxos {
    flaw: ChosenFlaw,
    proposers: usize,
    /// The most slots in a batch, if there is a limit.
    batch: Option<usize>,
    remembers: bool,
    prevote: bool,
}

type Ctx<'a> = Context<'a, MultiPaxos>;

impl MultiPaxos {
    fn is_proposer(&self, ctx: &Ctx) -> bool {
        ctx.me().index() < self.proposers
    }

    /// Gives the leader, or whoever is trying to be, time to be heard from again.
    fn be_patient(&self, ctx: &mut Ctx) {
        // With pre-vote, the others too must notice that the leader has gone.
        if self.is_proposer(ctx) || self.prevote {
            ctx.set_timer_within(PATIENCE, Duration::from_millis(150)..=Duration::from_millis(300));
        }
    }
}

impl Actor for MultiPaxos {
    type State = Replica;
    type Message = Message;
    type Stored = Acceptor;

    fn start(&self, stored: &Acceptor, ctx: &mut Ctx) -> Replica {
        self.be_patient(ctx);
        let mut replica = Replica {
            acceptor: stored.clone(),
            chosen: VecDeque::new(),
            role: Role::Follower,
            contact: prevote::Contact::None,
            has_asked: false,
        };
        snapshot::on_start(&replica, ctx);
        remember::on_start(&mut replica, ctx);
        replica
    }

    fn on_message(&self, replica: &mut Replica, from: NodeId, message: &Message, ctx: &mut Ctx) {
        match message {
            Message::Prepare { ballot, after } => self.on_prepare(replica, *ballot, *after, ctx),
            Message::Promise { ballot, accepted } => {
                self.on_promise(replica, from, *ballot, accepted, false, ctx)
            }
            Message::PartialPromise { ballot, accepted } => {
                self.on_promise(replica, from, *ballot, accepted, true, ctx)
            }
            Message::Accept { slot, proposal, chosen } => {
                self.on_accept(replica, *slot, proposal, *chosen, ctx)
            }
            Message::Accepted { ballot, slot } => {
                leader::on_accepted(self, replica, from, *ballot, *slot, ctx)
            }
            Message::Heartbeat { ballot, chosen } => {
                if self.heed(replica, *ballot, ctx) {
                    prevote::answer_heartbeat(self, *ballot, ctx);
                    learner::on_heartbeat(self, replica, *ballot, *chosen, ctx);
                }
            }
            // So that its next ballot is higher than the one that beat it.
            Message::Refused(promised) => self.promise(replica, *promised, ctx),
            Message::Missing(slot) => learner::on_missing(self, replica, from, *slot, ctx),
            Message::Chosen { ballot, slot, value } => {
                learner::on_chosen(self, replica, *ballot, *slot, value, ctx)
            }
            Message::Batch(batch) => batch::on_batch(self, replica, from, batch, ctx),
            Message::Snapshot { ballot, snapshot } => {
                snapshot::on_offer(replica, *ballot, snapshot, ctx)
            }
            Message::RequestPreVote { promised, chosen } => {
                prevote::on_request(self, replica, from, *promised, *chosen, ctx)
            }
            Message::PreVote(promised) => prevote::on_grant(self, replica, from, *promised, ctx),
            Message::Following(ballot) => prevote::on_following(self, replica, from, *ballot, ctx),
        }
    }

    fn on_timer(&self, replica: &mut Replica, timer: Timer, ctx: &mut Ctx) {
        match timer {
            TICK => leader::on_tick(replica, ctx),
            batch::UNANSWERED => batch::stop_waiting(replica, ctx),
            paging::TURN => paging::on_turn(self, replica, ctx),
            _ if self.prevote => prevote::on_impatience(self, replica, ctx),
            _ => self.start_ballot(replica, ctx),
        }
    }

    fn on_request(&self, replica: &mut Replica, command: &Value, ctx: &mut Ctx) {
        leader::on_request(self, replica, command, ctx);
    }

    fn is_spent(&self, replica: &Replica, from: NodeId, message: &Message) -> bool {
        hints::is_spent(self, replica, from, message)
    }

    fn stand_in(&self, replica: &Replica, message: &Message) -> Option<Message> {
        hints::stand_in(replica, message)
    }

    fn describe(&self, message: &Message) -> String {
        message.to_string()
    }

    fn sketch(&self, replica: &Replica) -> Option<Sketch> {
        Some(replica.sketch())
    }
}

impl crate::store::Log for MultiPaxos {
    fn leader(&self, replica: &Replica, me: NodeId) -> Option<NodeId> {
        let promised_to = replica.acceptor.promised.if_real().map(|ballot| ballot.proposer);
        promised_to.filter(|node| *node != me || replica.takes_commands())
    }

    fn snapshot<'a>(&self, replica: &'a Replica) -> Option<(Index, &'a Value)> {
        replica.acceptor.snapshot.as_ref().map(|snapshot| (snapshot.last, &snapshot.state))
    }

    fn snapshot_in<'a>(&self, message: &'a Message) -> Option<(Index, &'a Value)> {
        let Message::Snapshot { snapshot, .. } = message else { return None };
        Some((snapshot.last, &snapshot.state))
    }

    fn compact(&self, replica: &mut Replica, last: Index, state: Value, ctx: &mut Ctx) {
        assert!(last <= replica.last_chosen(), "only delivered slots are compacted");
        snapshot::replace_slots(replica, Snapshot { last, state }, ctx);
    }
}
