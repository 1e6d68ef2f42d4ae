//! Raft, after Figure 2 of Ongaro and Ousterhout's "In Search of an Understandable Consensus
//! Algorithm". Section numbers in comments are that paper's.
//!
//! Where the paper answers "no" to a stale term or to a vote request, this stays silent: the sender
//! learns the same from the next heartbeat or election.

mod election;
mod flaws;
mod log;
mod message;
mod replication;
mod rules;
mod server;
mod spec;

pub(crate) use spec::ALGORITHM;

use std::ops::RangeInclusive;
use std::time::Duration;

use synod_models::{Actor, Context, NodeId, Sketch, Timer, Value};

use message::Message;
use rules::Rules;
use server::{Disk, Role, Server};

/// No leader has been heard from.
const ELECTION: Timer = Timer::long("election");
/// The leader sends an empty append to everyone.
const HEARTBEAT: Timer = Timer::short("heartbeat");
/// The leader sends again the entries that are not acknowledged.
const RESEND: Timer = Timer::short("resend");

struct Raft {
    rules: &'static dyn Rules,
    /// Whether a new leader appends a no-op, which lets older entries commit without a client (§8).
    noop: bool,
    /// The election timeout is drawn from this range (§5.2).
    timeout: RangeInclusive<Duration>,
}

type Ctx<'a> = Context<'a, Raft>;

impl Actor for Raft {
    type State = Server;
    type Message = Message;
    type Stored = Disk;

    fn start(&self, disk: &Disk, ctx: &mut Ctx) -> Server {
        self.reset_election_timer(ctx);
        Server::recover(disk)
    }

    fn on_message(&self, server: &mut Server, from: NodeId, message: &Message, ctx: &mut Ctx) {
        if self.rules.is_stale(message, server.term) {
            return;
        }
        if message.term() > server.term {
            self.enter_term(server, message.term(), ctx);
        }
        match message {
            Message::RequestVote { last, .. } => self.on_request_vote(server, from, *last, ctx),
            Message::Vote { .. } => self.on_vote(server, from, ctx),
            Message::Append(append) => self.on_append(server, from, append, ctx),
            Message::Appended { matched, .. } => self.on_appended(server, from, *matched, ctx),
            Message::Rejected { after, .. } => self.on_rejected(server, from, *after, ctx),
        }
    }

    fn on_timer(&self, server: &mut Server, timer: Timer, ctx: &mut Ctx) {
        match timer {
            HEARTBEAT => replication::send_heartbeats(server, ctx),
            RESEND => replication::send_missing_entries(server, ctx),
            _ => self.become_candidate(server, ctx),
        }
    }

    fn on_request(&self, server: &mut Server, command: &Value, ctx: &mut Ctx) {
        if matches!(server.role, Role::Leader { .. }) && !server.is_replicating(command) {
            self.append_as_leader(server, command.clone(), ctx);
        }
    }

    /// Asked through the rules, so that the hint stays true under every flaw.
    fn is_spent(&self, server: &Server, from: NodeId, message: &Message) -> bool {
        if self.rules.is_stale(message, server.term) {
            return true;
        }
        if message.term() != server.term || !self.rules.is_stale(message, server.term.next()) {
            return false;
        }
        match (message, &server.role) {
            (Message::RequestVote { .. }, _) => {
                self.rules.vote_to_store(server.voted_for).is_some_and(|other| other != from)
            }
            (Message::Vote { .. }, Role::Candidate { voters, .. }) => {
                !self.rules.counts_vote(voters, from)
            }
            (Message::Appended { matched, .. }, Role::Leader { followers }) => {
                *matched <= followers[&from].matched
                    && self.rules.tally(followers, from, *matched).len() == followers.len()
            }
            (Message::Rejected { after, .. }, Role::Leader { followers }) => {
                *after <= followers[&from].matched || *after >= followers[&from].next
            }
            (Message::Vote { .. }, _) => true,
            (Message::Appended { .. } | Message::Rejected { .. }, Role::Follower) => true,
            _ => false,
        }
    }

    fn describe(&self, message: &Message) -> String {
        message.to_string()
    }

    fn sketch(&self, server: &Server) -> Option<Sketch> {
        Some(server.sketch())
    }
}
