//! A node's state.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use synod_models::{Announcement, Index, NodeId, Sketch, Stored, Term, Value, data};

use super::Ctx;
use super::prevote::Contact;
use super::snapshot::Snapshot;
use crate::common::ballot::{Ballot, Proposal};

pub(super) type Slots = BTreeMap<Index, Proposal>;

data!(
    pub(super) struct Replica {
        pub acceptor: Acceptor,
        /// The values of the first slots after the snapshot, as far as all are known to be chosen.
        /// They are delivered.
        pub chosen: VecDeque<Value>,
        pub role: Role,
        #[serde(default, skip_serializing_if = "Contact::is_none")]
        pub contact: Contact,
        /// Whether it waits for a batch that it has asked for.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        pub has_asked: bool,
    }

    /// A proposer's ballot is the one that its own acceptor has promised.
    pub(super) enum Role {
        Follower,
        Preparing {
            promises: BTreeSet<NodeId>,
            highest: Slots,
            /// The last slot that all the promises cover, unless they cover every one.
            #[serde(default, skip_serializing_if = "Option::is_none")]
            horizon: Option<Index>,
        },
        Leading {
            /// For each slot that is proposed but not yet delivered, who has accepted it.
            open: BTreeMap<Index, BTreeSet<NodeId>>,
            /// Phase 1 is still to be done for the slots after this one.
            #[serde(default, skip_serializing_if = "Option::is_none")]
            horizon: Option<Index>,
            /// The commands for which the window has no room yet.
            #[serde(default, skip_serializing_if = "VecDeque::is_empty")]
            waiting: VecDeque<Value>,
        },
    }

    #[derive(Default)]
    pub(super) struct Acceptor {
        /// One promise covers every slot.
        pub promised: Ballot,
        pub accepted: Slots,
        /// Up to this slot, what is accepted is known to be chosen.
        #[serde(default, skip_serializing_if = "is_zero")]
        pub chosen: Index,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub snapshot: Option<Snapshot>,
    }

    pub(super) enum Record {
        Promised(Ballot),
        Accepted(Index, Proposal),
        Chosen(Index),
        Compacted(Snapshot),
    }
);

fn is_zero(slot: &Index) -> bool {
    *slot == Index(0)
}

impl Stored for Acceptor {
    type Record = Record;

    fn apply(&mut self, record: &Record) {
        match record {
            Record::Promised(ballot) => self.promised = *ballot,
            Record::Accepted(slot, proposal) => _ = self.accepted.insert(*slot, proposal.clone()),
            Record::Chosen(slot) => self.chosen = *slot,
            Record::Compacted(snapshot) => {
                self.accepted = self.accepted.split_off(&snapshot.last.next());
                self.chosen = self.chosen.max(snapshot.last);
                self.snapshot = Some(snapshot.clone());
            }
        }
    }
}

impl Acceptor {
    /// Every change comes through here, and is stored before any reply can leave (§2.5).
    pub fn write(&mut self, record: Record, ctx: &mut Ctx) {
        match &record {
            Record::Promised(ballot) => assert!(*ballot > self.promised, "a promise only rises"),
            Record::Accepted(_, proposal) => {
                assert_eq!(proposal.ballot, self.promised, "it accepts only what it has promised")
            }
            Record::Chosen(slot) => {
                assert!(self.accepted.contains_key(slot), "it holds what it records as chosen")
            }
            Record::Compacted(snapshot) => {
                assert!(snapshot.last >= self.compacted(), "a snapshot only moves forward")
            }
        }
        self.apply(&record);
        ctx.store(record);
    }

    /// The last slot that the snapshot stands for.
    pub fn compacted(&self) -> Index {
        self.snapshot.as_ref().map_or(Index(0), |snapshot| snapshot.last)
    }
}

impl Replica {
    pub fn last_chosen(&self) -> Index {
        Index(self.acceptor.compacted().0 + self.chosen.len() as u64)
    }

    /// The chosen values from this slot on. It must not be compacted.
    pub fn chosen_from(&self, slot: Index) -> impl Iterator<Item = &Value> {
        let before = slot.previous().0 - self.acceptor.compacted().0;
        self.chosen.range(self.chosen.len().min(before as usize)..)
    }

    /// Whether it leads, with phase 1 done for every slot.
    pub fn takes_commands(&self) -> bool {
        matches!(self.role, Role::Leading { horizon: None, .. })
    }

    /// How many slots a leader has proposed but not yet delivered.
    pub fn open_count(&self) -> usize {
        match &self.role {
            Role::Leading { open, .. } => open.len(),
            _ => 0,
        }
    }

    /// The values in those slots.
    pub fn open_values(&self) -> impl Iterator<Item = &Value> {
        let undelivered = self.acceptor.accepted.range(self.last_chosen().next()..);
        undelivered.take(self.open_count()).map(|(_, proposal)| &proposal.value)
    }

    pub fn deliver(&mut self, slot: Index, value: Value, ctx: &mut Ctx) {
        assert_eq!(slot, self.last_chosen().next(), "slots are delivered in order");
        self.chosen.push_back(value.clone());
        ctx.announce(Announcement::Delivered { index: slot, term: Term(0), value });
    }

    pub fn sketch(&self) -> Sketch {
        let role = match self.role {
            Role::Follower => "follower",
            Role::Preparing { .. } => "preparing",
            Role::Leading { .. } => "leader",
        };
        let last_accepted = self.acceptor.accepted.keys().next_back().copied().unwrap_or_default();
        let compacted = self.acceptor.compacted().0;
        let length = last_accepted.max(self.last_chosen()).0 - compacted;
        let cells = (0..length as usize).map(|before| {
            let accepted = self.acceptor.accepted.get(&Index(compacted + before as u64).next());
            let round = accepted.map_or(Term(0), |proposal| proposal.ballot.round);
            let value = self.chosen.get(before).or(accepted.map(|proposal| &proposal.value));
            (round, value.map_or("", Value::as_str))
        });
        Sketch::role(role)
            .maybe("promised", self.acceptor.promised.if_real())
            .in_term(self.acceptor.promised.round)
            .log(cells, self.chosen.len() as u64)
            .compacted(compacted)
    }
}
