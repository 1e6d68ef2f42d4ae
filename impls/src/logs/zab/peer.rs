//! A peer's state.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use synod_models::{NodeId, Sketch, Stored, Term, Value, data};

use super::handover::Reports;
use super::snapshot::Snapshot;
use super::{Ctx, Message, PING, SILENCE, SILENCE_LIMIT, difference, prevote};

/// A current epoch and a last transaction. The later epoch wins, and only within one epoch the
/// later transaction.
pub(super) type Recency = (Term, Zxid);

data!(
    /// Names a transaction: the epoch that proposed it, and its place within that epoch from 1.
    #[derive(Copy, Default)]
    pub(super) struct Zxid {
        pub epoch: Term,
        pub counter: u64,
    }

    pub(super) struct Transaction {
        pub zxid: Zxid,
        pub value: Value,
    }

    /// What discovery needs to know of a peer.
    #[derive(Default)]
    pub(super) struct Past {
        /// The last epoch whose leader it synchronised with.
        pub current_epoch: Term,
        /// The transactions that follow the snapshot. A length also counts those in it.
        pub history: Vec<Transaction>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub snapshot: Option<Snapshot>,
    }

    #[derive(Default)]
    pub(super) struct Disk {
        /// It ignores every earlier epoch.
        pub accepted_epoch: Term,
        pub past: Past,
        /// The last round of the oracle in which it chose a prospective leader.
        #[serde(default)]
        pub round: Term,
        /// Whether it has done so since it accepted its epoch, and so ignores that epoch too.
        #[serde(default)]
        pub has_left_epoch: bool,
    }

    pub(super) enum Record {
        AcceptedEpoch(Term),
        CurrentEpoch(Term),
        /// Replaces everything after the first `kept` transactions.
        History {
            kept: usize,
            rest: Vec<Transaction>,
        },
        Round(Term),
        /// Replaces every transaction up to its last.
        Snapshot(Snapshot),
    }

    pub(super) struct Peer {
        pub disk: Disk,
        /// How many transactions it knows to be committed.
        pub committed: usize,
        pub role: Role,
        /// How many of those wait for their [turn](super::pacing) to be delivered.
        #[serde(default, skip_serializing_if = "is_zero")]
        pub undelivered: usize,
        /// While it [polls](prevote), the peers that have no leader either.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub doubters: Option<BTreeSet<NodeId>>,
    }

    /// A role is always in the accepted epoch, and a nominee's in the latest round.
    pub(super) enum Role {
        Looking,
        /// Its history is a prefix of this leader's.
        Following(NodeId),
        /// A nominee, with the peers whose CEPOCH it has and the highest epoch in those.
        Gathering {
            heard: BTreeSet<NodeId>,
            highest: Term,
        },
        Discovering {
            acks: BTreeSet<NodeId>,
            latest: Past,
        },
        Leading(Leader),
        /// In place of `Discovering`, where the epoch is [handed over](super::handover).
        Comparing(Reports),
        /// It has asked this leader for the [`difference`] between their histories.
        CatchingUp(NodeId),
    }

    #[derive(Default)]
    pub(super) struct Leader {
        /// The peers that have been sent its history.
        pub followers: BTreeSet<NodeId>,
        /// Whether a quorum has stored its history, which ends synchronisation.
        pub is_established: bool,
        /// How much of the history each peer has stored, where that is more than is committed.
        pub acked: BTreeMap<NodeId, usize>,
        /// The followers that have answered a ping since a quorum last did.
        pub heard: BTreeSet<NodeId>,
    }
);

fn is_zero(count: &usize) -> bool {
    *count == 0
}

impl Stored for Disk {
    type Record = Record;

    fn apply(&mut self, record: &Record) {
        match record {
            Record::AcceptedEpoch(epoch) => {
                self.accepted_epoch = *epoch;
                // A round yields at most one epoch, so at least this many have passed.
                self.round = self.round.max(*epoch);
                self.has_left_epoch = false;
            }
            Record::Round(round) => {
                self.round = *round;
                self.has_left_epoch = true;
            }
            Record::CurrentEpoch(epoch) => self.past.current_epoch = *epoch,
            Record::History { kept, rest } => {
                self.past.history.truncate(kept - self.past.compacted());
                self.past.history.extend_from_slice(rest);
            }
            Record::Snapshot(snapshot) => {
                let replaced = self.past.length_up_to(snapshot.last) - self.past.compacted();
                self.past.history.drain(..replaced);
                self.past.snapshot = Some(snapshot.clone());
            }
        }
    }
}

impl Past {
    /// How many transactions the snapshot stands for.
    pub fn compacted(&self) -> usize {
        self.snapshot.as_ref().map_or(0, |snapshot| snapshot.length)
    }

    pub fn length(&self) -> usize {
        self.compacted() + self.history.len()
    }

    /// How many transactions are no later than `zxid`, which is not before the snapshot's last.
    pub fn length_up_to(&self, zxid: Zxid) -> usize {
        self.compacted() + self.history.partition_point(|transaction| transaction.zxid <= zxid)
    }

    /// The transactions that follow the first `length`, which include all that are compacted.
    pub fn after(&self, length: usize) -> &[Transaction] {
        self.history.get(length - self.compacted()..).unwrap_or_default()
    }

    /// The last of the first `length` transactions, which include all that are compacted.
    pub fn zxid_at(&self, length: usize) -> Zxid {
        match self.history[..length - self.compacted()].last() {
            Some(transaction) => transaction.zxid,
            None => self.snapshot.as_ref().map_or_else(Zxid::default, |snapshot| snapshot.last),
        }
    }

    pub fn last_zxid(&self) -> Zxid {
        self.zxid_at(self.length())
    }

    pub fn recency(&self) -> Recency {
        (self.current_epoch, self.last_zxid())
    }
}

impl Role {
    pub fn has_leader(&self) -> bool {
        matches!(self, Self::Following(_) | Self::CatchingUp(_) | Self::Leading(_))
    }
}

impl Peer {
    pub fn history(&self) -> &[Transaction] {
        &self.disk.past.history
    }

    pub fn length(&self) -> usize {
        self.disk.past.length()
    }

    pub fn delivered(&self) -> usize {
        self.committed - self.undelivered
    }

    /// Every change to the disk comes through here.
    pub fn write(&mut self, record: Record, ctx: &mut Ctx) {
        let Disk { accepted_epoch, round, past, .. } = &self.disk;
        match &record {
            Record::Round(next) => assert!(next > round, "a round is entered once"),
            Record::AcceptedEpoch(next) => assert!(next > accepted_epoch, "epochs only rise"),
            Record::CurrentEpoch(next) => assert_eq!(next, accepted_epoch, "it is accepted first"),
            Record::History { kept, .. } => assert!(*kept <= past.length(), "it has no gap"),
            Record::Snapshot(next) => assert!(next.length >= past.compacted(), "snapshots advance"),
        }
        self.disk.apply(&record);
        ctx.store(record);
    }

    /// Promises to ignore earlier epochs, and gives up its role in them.
    pub fn accept_epoch(&mut self, epoch: Term, ctx: &mut Ctx) {
        if epoch > self.disk.accepted_epoch {
            self.write(Record::AcceptedEpoch(epoch), ctx);
        }
        self.become_looking(ctx);
    }

    /// Stores that its history is that of the accepted epoch's leader.
    pub fn enter_accepted_epoch(&mut self, ctx: &mut Ctx) {
        if self.disk.past.current_epoch != self.disk.accepted_epoch {
            self.write(Record::CurrentEpoch(self.disk.accepted_epoch), ctx);
        }
    }

    /// Chooses a prospective leader, which it does once in each round, and leaves its epoch.
    pub fn enter_round(&mut self, round: Term, ctx: &mut Ctx) {
        self.write(Record::Round(round), ctx);
        self.become_looking(ctx);
    }

    pub fn become_looking(&mut self, ctx: &mut Ctx) {
        self.give_up_role(ctx);
        ctx.cancel_timer(PING);
        self.reset_silence(ctx);
    }

    pub fn give_up_role(&mut self, ctx: &mut Ctx) {
        difference::stop(self, ctx);
        self.role = Role::Looking;
    }

    pub fn reset_silence(&mut self, ctx: &mut Ctx) {
        prevote::on_sign_of_life(self, ctx);
        ctx.set_timer_within(SILENCE, SILENCE_LIMIT);
    }

    pub fn append(&mut self, transaction: Transaction, ctx: &mut Ctx) {
        self.write(Record::History { kept: self.length(), rest: vec![transaction] }, ctx);
    }

    /// Whether it is synchronised with the leader of this epoch.
    pub fn follows(&self, epoch: Term) -> bool {
        matches!(self.role, Role::Following(_)) && epoch == self.disk.accepted_epoch
    }

    pub fn is_catching_up(&self, epoch: Term) -> bool {
        matches!(self.role, Role::CatchingUp(_)) && epoch == self.disk.accepted_epoch
    }

    /// Whether it leads, and has committed and delivered all of the earlier epochs.
    pub fn takes_commands(&self) -> bool {
        let is_established = matches!(&self.role, Role::Leading(leader) if leader.is_established);
        let is_own = |next: &Transaction| next.zxid.epoch == self.disk.accepted_epoch;
        is_established && self.disk.past.after(self.delivered()).first().is_none_or(is_own)
    }

    pub fn add_follower(&mut self, follower: NodeId, ctx: &mut Ctx) {
        let Role::Leading(leader) = &mut self.role else { return };
        let is_back = !leader.followers.insert(follower);
        if is_back {
            ctx.mark("follower-rejoined");
        }
    }

    /// A new follower has missed the commits so far, and there may never be another.
    pub fn repeat_commit(&self, follower: NodeId, ctx: &mut Ctx) {
        let epoch = self.disk.accepted_epoch;
        if self.committed > 0 {
            ctx.send(follower, Message::Commit { epoch, length: self.committed });
        }
    }

    pub fn send_to_followers(&self, message: Message, ctx: &mut Ctx) {
        if let Role::Leading(leader) = &self.role {
            ctx.send_to_each(leader.followers.iter().copied(), message);
        }
    }

    pub fn sketch(&self) -> Sketch {
        let role = match &self.role {
            Role::Looking => "looking",
            Role::Following(_) => "follower",
            Role::CatchingUp(_) => "catching up",
            Role::Gathering { .. } | Role::Discovering { .. } | Role::Comparing(_) => "discovering",
            Role::Leading(leader) if leader.is_established => "leader",
            Role::Leading(_) => "synchronising",
        };
        let cells =
            self.history().iter().map(|transaction| (transaction.zxid.epoch, &transaction.value));
        let compacted = self.disk.past.compacted();
        Sketch::role(role)
            .fact("accepted epoch", self.disk.accepted_epoch.0)
            .fact("current epoch", self.disk.past.current_epoch.0)
            .in_term(self.disk.accepted_epoch)
            .log(cells, (self.delivered() - compacted) as u64)
            .compacted(compacted as u64)
    }
}

impl fmt::Display for Zxid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.epoch.0, self.counter)
    }
}

impl fmt::Display for Transaction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}@{}", self.value, self.zxid)
    }
}
