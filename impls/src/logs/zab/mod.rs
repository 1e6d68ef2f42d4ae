//! Zab, after Junqueira et al.'s "Zab: High-performance broadcast for primary-backup systems".
//! Comments give that paper's names for phases and messages.
//!
//! Each leader has an epoch of its own, which goes through three phases. In [`discovery`] a quorum
//! accepts the epoch, and the leader takes the latest of their histories. In [`synchronisation`]
//! they store that history. In [`broadcast`] it proposes transactions, several at a time, and
//! commits each when a quorum has it. The links must keep order and report a loss, as TCP does.
//!
//! # Where it departs from the paper
//!
//! - The paper leaves the choice of a prospective leader to an [`oracle`]. Here that is a timeout:
//!   the peer nominates itself for a numbered round, and each takes the first nominee of a round.
//! - The leader counts towards its own quorums, and goes on as soon as it has one.
//! - A peer that turns up later answers a ping, and is sent the whole history with no discovery.
//! - Acknowledgements and commits name a length of the history, and not a transaction.
//! - A follower stores the history and then the epoch, in two writes.
//!
//! # Extensions
//!
//! The paper sends whole histories. With the option `batch`, none is sent: discovery ends in a
//! [`handover`], followers get the [`difference`], and delivery has [`pacing`]. A history can then
//! be compacted into a [`snapshot`]. With [`prevote`], a peer asks before it nominates itself.

mod broadcast;
mod difference;
mod discovery;
mod durability;
pub(crate) mod flaws;
mod handover;
mod hints;
mod message;
mod oracle;
mod pacing;
mod peer;
mod prevote;
mod snapshot;
pub(crate) mod spec;
mod synchronisation;

use std::ops::RangeInclusive;
use std::time::Duration;

use synod_models::{Actor, Context, Index, NodeId, Sketch, Timer, Value};

use crate::common::mistakes::ChosenFlaw;
use message::Message;
use peer::{Disk, Peer, Role};
use snapshot::Snapshot;

/// A follower has not heard from its leader, or a leader from a quorum.
const SILENCE: Timer = Timer::long("silence");
const SILENCE_LIMIT: RangeInclusive<Duration> =
    Duration::from_millis(150)..=Duration::from_millis(300);
/// A leader says that it is alive.
const PING: Timer = Timer::short("ping");
const PING_INTERVAL: Duration = Duration::from_millis(50);

struct Zab {
    flaw: ChosenFlaw,
    /// Whether the links are what Zab assumes.
    is_on_tcp: bool,
    /// The most transactions in a message, unless whole histories are sent.
    batch: Option<usize>,
    prevote: bool,
}

impl Zab {
    /// Some assertions rest on peers' histories agreeing. A flaw or a weaker network switches those
    /// off, so that a search goes on to show the harm.
    fn is_safe(&self) -> bool {
        self.is_on_tcp && self.flaw.0.is_none()
    }

    fn sends_differences(&self) -> bool {
        self.batch.is_some()
    }
}

type Ctx<'a> = Context<'a, Zab>;

/// Whether the message is from a round that is settled, or an epoch that the peer has left.
fn is_stale(peer: &Peer, message: &Message) -> bool {
    let disk = &peer.disk;
    let is_gathering = matches!(peer.role, Role::Gathering { .. });
    match message {
        Message::CEpoch { round, .. } if is_gathering => *round < disk.round,
        Message::CEpoch { round, .. } | Message::Nominate(round) => *round <= disk.round,
        // A peer that is epochs behind may be the one that makes a quorum.
        Message::Poll(_) => false,
        _ if disk.has_left_epoch => message.epoch() <= disk.accepted_epoch,
        _ => message.epoch() < disk.accepted_epoch,
    }
}

impl Actor for Zab {
    type State = Peer;
    type Message = Message;
    type Stored = Disk;

    fn start(&self, disk: &Disk, ctx: &mut Ctx) -> Peer {
        let mut peer = Peer {
            disk: disk.clone(),
            committed: 0,
            role: Role::Looking,
            undelivered: 0,
            doubters: None,
        };
        peer.reset_silence(ctx);
        snapshot::on_start(&mut peer, ctx);
        peer
    }

    fn on_message(&self, peer: &mut Peer, from: NodeId, message: &Message, ctx: &mut Ctx) {
        // No handler sees a stale message, so a reply is for the latest round or accepted epoch.
        if is_stale(peer, message) {
            return;
        }
        match message {
            // Only an older version sends these, and it would take a compacted history for a whole one.
            Message::AckEpoch { .. } | Message::NewLeader { .. } | Message::Join(_)
                if self.sends_differences() => {}
            Message::Nominate(round) => self.on_nominate(peer, from, *round, ctx),
            Message::CEpoch { accepted, .. } => self.on_cepoch(peer, from, *accepted, ctx),
            Message::NewEpoch(epoch) => self.on_new_epoch(peer, from, *epoch, ctx),
            Message::AckEpoch { past, .. } => self.on_ack_epoch(peer, from, past, ctx),
            Message::NewLeader { epoch, history } => {
                self.on_new_leader(peer, from, *epoch, history, ctx)
            }
            Message::Propose(transaction) => self.on_propose(peer, from, transaction, ctx),
            Message::Ack { length, .. } => self.on_ack(peer, from, *length, ctx),
            Message::Commit { epoch, length } => self.on_commit(peer, *epoch, *length, ctx),
            Message::Ping(epoch) => self.on_ping(peer, from, *epoch, ctx),
            Message::Pong(_) => self.on_pong(peer, from, ctx),
            Message::Join(_) => self.on_join(peer, from, ctx),

            Message::Report { recency, .. } => handover::on_report(self, peer, from, *recency, ctx),
            Message::Appoint(epoch) => handover::on_appoint(self, peer, *epoch, ctx),
            Message::Ask { last, .. } => difference::on_ask(self, peer, from, *last, ctx),
            Message::Difference(it) => difference::on_difference(self, peer, from, it, ctx),
            Message::Holds { length, .. } => difference::on_holds(self, peer, from, *length, ctx),
            Message::Snapshot { epoch, snapshot } => {
                snapshot::on_offer(peer, *epoch, snapshot, ctx)
            }
            Message::Poll(earliest) => prevote::on_poll(peer, from, *earliest, ctx),
            Message::Doubt(_) => prevote::on_doubt(self, peer, from, ctx),
        }
    }

    fn on_timer(&self, peer: &mut Peer, timer: Timer, ctx: &mut Ctx) {
        match timer {
            PING => self.ping(peer, ctx),
            difference::ASK_AGAIN => difference::ask(peer, ctx),
            pacing::DELIVER => self.deliver(peer, ctx),
            prevote::POLL => prevote::poll(self, peer, ctx),
            _ if self.prevote => prevote::on_silence(peer, ctx),
            _ => self.nominate(peer, ctx),
        }
    }

    fn on_request(&self, peer: &mut Peer, command: &Value, ctx: &mut Ctx) {
        self.propose(peer, command, ctx);
    }

    /// Proposals may have been lost, so the follower takes no more until it is synchronised again.
    fn on_disconnect(&self, peer: &mut Peer, from: NodeId, ctx: &mut Ctx) {
        if peer.role == Role::Following(from) || peer.role == Role::CatchingUp(from) {
            peer.give_up_role(ctx);
        }
    }

    fn is_spent(&self, peer: &Peer, _: NodeId, message: &Message) -> bool {
        hints::is_spent(self, peer, message)
    }

    fn describe(&self, message: &Message) -> String {
        message.to_string()
    }

    fn sketch(&self, peer: &Peer) -> Option<Sketch> {
        Some(peer.sketch())
    }
}

impl crate::store::Log for Zab {
    fn leader(&self, peer: &Peer, me: NodeId) -> Option<NodeId> {
        match &peer.role {
            Role::Following(leader) | Role::CatchingUp(leader) => Some(*leader),
            _ => peer.takes_commands().then_some(me),
        }
    }

    fn snapshot<'a>(&self, peer: &'a Peer) -> Option<(Index, &'a Value)> {
        peer.disk.past.snapshot.as_ref().map(Snapshot::position_and_state)
    }

    fn snapshot_in<'a>(&self, message: &'a Message) -> Option<(Index, &'a Value)> {
        let Message::Snapshot { snapshot, .. } = message else { return None };
        Some(snapshot.position_and_state())
    }

    fn compact(&self, peer: &mut Peer, last: Index, state: Value, ctx: &mut Ctx) {
        snapshot::take(self, peer, last.0 as usize, state, ctx);
    }
}
