//! Raft, after Ongaro and Ousterhout's "In Search of an Understandable Consensus Algorithm".
//! Section numbers in comments are that paper's.
//!
//! Time is cut into terms, each with at most one leader. A server that hears from no leader begins
//! a new term, and leads it if a majority vote for it; none votes for a log that is behind its own.
//! The leader appends commands to its log and makes every other log a copy of it. An entry of its
//! own term is committed once a majority hold it, and every later leader then has it too.
//!
//! # Figure 2
//!
//! | Box | File |
//! |---|---|
//! | State; rules for all servers | [`state`] |
//! | RequestVote; rules for followers and candidates | [`election`] |
//! | AppendEntries; rules for leaders | [`replication`] |
//!
//! This file only hands each event to its rule. The extensions are [`prevote`], [`membership`],
//! [`learners`], [`snapshot`], [`reads`], [`lease`], [`batch`] and [`writes`]. Each is off by
//! default, and opens with the points at which it meets the core. A first reading can skip every
//! call into one of them.
//!
//! # Where it departs from the paper
//!
//! - An RPC is two messages, and a reply may be late or come twice. So a reply to AppendEntries
//!   names the index that it is about, and timers repeat the requests that have no answer.
//! - A heartbeat never carries entries, and an append carries one. Larger ones would hide from the
//!   checker the runs in which a follower holds only part of the leader's log.
//! - A candidate does not remember who refused it, and asks them again too. Each set of refusals
//!   would be one more state of every candidate for the checker to search.
//! - An entry is applied as soon as it commits, so there is no `lastApplied`.
//! - Members change one at a time, and not by the joint consensus of §6. A vote for a server that
//!   is no longer a member does not reset the voter's election timer.

mod batch;
mod election;
mod flaws;
mod hints;
mod learners;
mod lease;
mod log;
mod membership;
mod message;
mod prevote;
mod reads;
mod replication;
mod snapshot;
pub(crate) mod spec;
mod state;
mod writes;

pub(crate) use self::flaws::{in_pieces, leasing, out_of_reach};

use std::collections::BTreeSet;
use std::ops::RangeInclusive;
use std::time::Duration;

use synod_models::{Actor, Context, Index, NodeId, Sketch, Timer, Value};

use crate::common::mistakes::ChosenFlaw;
use message::Message;
use state::{Disk, Record, Role, Server};

/// No leader has been heard from.
const ELECTION: Timer = Timer::long("election");
/// The leader sends an empty append to everyone.
const HEARTBEAT: Timer = Timer::short("heartbeat");
/// A candidate or a leader repeats the requests that have not succeeded.
const RESEND: Timer = Timer::short("resend");
/// The time between heartbeats, and between resends.
const INTERVAL: Duration = Duration::from_millis(50);

struct Raft {
    flaw: ChosenFlaw,
    /// Whether a new leader appends a no-op, so that older entries commit without a client (§8).
    noop: bool,
    /// The election timeout is drawn from this range (§5.2).
    timeout: RangeInclusive<Duration>,
    /// The most entries in one append.
    batch: usize,
    prevote: bool,
    reads_by_index: bool,
    /// How long a lease lasts, if reads go by one.
    lease: Option<Duration>,
    takes_snapshots: bool,
    has_learners: bool,
    writes_later: bool,
    /// The members before any change, if there can be changes.
    first_members: Option<BTreeSet<NodeId>>,
}

type Ctx<'a> = Context<'a, Raft>;

impl Actor for Raft {
    type State = Server;
    type Message = Message;
    type Stored = Disk;

    fn start(&self, disk: &Disk, ctx: &mut Ctx) -> Server {
        let mut server = Server::recover(disk);
        self.reset_election_timer(ctx);
        membership::reread(self, &mut server, ctx);
        snapshot::on_start(&mut server, ctx);
        server
    }

    fn on_message(&self, server: &mut Server, from: NodeId, message: &Message, ctx: &mut Ctx) {
        if !self.check_term(server, from, message, ctx) {
            return;
        }
        let committed = server.commit;
        match message {
            Message::RequestVote { last, .. } => self.on_request_vote(server, from, *last, ctx),
            Message::Vote { .. } => self.on_vote(server, from, ctx),
            Message::Append(append) => self.on_append(server, from, append, ctx),
            Message::Appended { matched, .. } => {
                prevote::on_answer(self, server, from, ctx);
                self.on_appended(server, from, *matched, ctx);
            }
            Message::Rejected { after, last, .. } => {
                prevote::on_answer(self, server, from, ctx);
                self.on_rejected(server, from, *after, *last, ctx);
            }
            // Their terms are all that these have to say.
            Message::VoteRefused { .. } | Message::LaterTerm { .. } => {}
            Message::RequestPreVote(ask) => prevote::on_request(server, from, ask, ctx),
            Message::PreVote(_) => prevote::on_grant(self, server, from, ctx),
            Message::Snapshot(install) => snapshot::on_install(self, server, from, install, ctx),
            Message::Confirm(confirm) => reads::on_confirm(from, confirm, ctx),
            Message::Confirmed(confirm) => reads::on_confirmed(server, from, confirm),
        }
        assert!(server.commit >= committed, "the commit index only rises within one life");
    }

    fn on_timer(&self, server: &mut Server, timer: Timer, ctx: &mut Ctx) {
        match timer {
            HEARTBEAT => {
                self.send_heartbeats(server, ctx);
                // A leader that is the only member has nobody else to hear from.
                prevote::on_answer(self, server, ctx.me(), ctx);
            }
            RESEND if server.is_leader() => self.resend_entries(server, ctx),
            RESEND => self.request_votes(server, ctx),
            snapshot::RESEND => snapshot::resend(server, ctx),
            lease::EXPIRY => lease::on_expiry(server),
            _ if self.prevote => prevote::on_election_timeout(self, server, ctx),
            _ => self.on_election_timeout(server, ctx),
        }
    }

    fn on_request(&self, server: &mut Server, command: &Value, ctx: &mut Ctx) {
        self.on_command(server, command, ctx);
    }

    fn on_synced(&self, server: &mut Server, _: &Record, ctx: &mut Ctx) {
        writes::on_synced(self, server, ctx);
    }

    fn is_spent(&self, server: &Server, from: NodeId, message: &Message) -> bool {
        hints::is_spent(self, server, from, message)
    }

    fn stand_in(&self, server: &Server, message: &Message) -> Option<Message> {
        hints::stand_in(server, message)
    }

    fn describe(&self, message: &Message) -> String {
        message.to_string()
    }

    fn sketch(&self, server: &Server) -> Option<Sketch> {
        let role = match server.role {
            Role::Follower if server.contact.is_asking() => "pre-candidate",
            Role::Follower => "follower",
            Role::Candidate { .. } => "candidate",
            Role::Leader(_) => "leader",
        };
        let base = server.log.base().index;
        let cells = server.log.after(base).iter().map(|entry| (entry.term, &entry.command));
        let sketch = Sketch::role(role)
            .fact("term", server.term.0)
            .maybe("vote", server.voted_for)
            .maybe("lease", lease::is_held(server).then_some("held"))
            .in_term(server.term)
            .among(server.members.listed().map(|nodes| nodes.iter().copied().collect()))
            .log(cells, server.commit.0.saturating_sub(base.0))
            .compacted(base.0);
        Some(sketch)
    }
}

impl crate::store::Log for Raft {
    fn leader(&self, server: &Server, me: NodeId) -> Option<NodeId> {
        if server.is_leader() {
            return Some(me);
        }
        server.contact.leader().or(server.voted_for).filter(|node| *node != me)
    }

    fn flaw(&self) -> ChosenFlaw {
        self.flaw
    }

    fn holds_lease(&self, server: &Server) -> bool {
        lease::is_held(server)
    }

    fn begin_read(&self, server: &mut Server, read: &Value, ctx: &mut Ctx) -> bool {
        if self.reads_by_index {
            reads::begin(server, read, ctx);
        }
        self.reads_by_index
    }

    fn take_ready_reads(&self, server: &mut Server, node_count: usize) -> Vec<Value> {
        reads::take_ready(self, server, node_count)
    }

    fn snapshot<'a>(&self, server: &'a Server) -> Option<(Index, &'a Value)> {
        server.log.snapshot().map(|snapshot| (snapshot.last.index, &snapshot.state))
    }

    fn snapshot_in<'a>(&self, message: &'a Message) -> Option<(Index, &'a Value)> {
        let Message::Snapshot(snapshot::Install { snapshot, .. }) = message else { return None };
        Some((snapshot.last.index, &snapshot.state))
    }

    fn compact(&self, server: &mut Server, last: Index, state: Value, ctx: &mut Ctx) {
        snapshot::take(self, server, last, state, ctx);
    }
}
