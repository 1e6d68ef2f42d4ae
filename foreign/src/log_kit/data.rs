//! The disk and the view of a Raft-like log.

use synod_models::{Index, NodeId, Stored, Term, Value, data};

data!(
    /// One entry of a log.
    pub struct Entry {
        /// Its position. The first is at 1.
        pub index: Index,
        /// The term that created it.
        pub term: Term,
        /// The command, or [`Value::NOOP`].
        pub value: Value,
    }

    /// What a node must remember besides its entries.
    #[derive(Default)]
    pub struct HardState {
        /// Its term.
        pub term: Term,
        /// Whom it voted for in that term.
        pub vote: Option<NodeId>,
        /// How far it knows the log to be committed. On disk this may stay 0.
        pub commit: Index,
    }

    /// A node's disk.
    #[derive(Default)]
    #[non_exhaustive]
    pub struct LogDisk {
        /// The latest that was stored.
        pub hard: HardState,
        /// The entries, from the first.
        pub log: Vec<Entry>,
    }

    /// One atomic write. [`LogContext::store`](crate::LogContext::store) makes it.
    pub struct LogWrite {
        pub(super) entries: Vec<Entry>,
        pub(super) hard: Option<HardState>,
    }

    /// What a node is doing in its term.
    #[derive(Copy)]
    #[non_exhaustive]
    pub enum Role {
        /// It waits for a leader, or follows one.
        Follower,
        /// It asks whether it could win the next term.
        PreCandidate,
        /// It asks for votes.
        Candidate,
        /// It leads.
        Leader,
    }

    /// The view of a node.
    #[non_exhaustive]
    pub struct LogView<D> {
        /// Its role.
        pub role: Role,
        /// Its term, vote and commit index, as it has them in memory.
        pub hard: HardState,
        /// Its entries, as it has them in memory.
        pub log: Vec<Entry>,
        /// All else that can affect what it does later.
        pub details: D,
    }
);

impl<D> LogView<D> {
    /// A view.
    pub fn new(role: Role, hard: HardState, log: Vec<Entry>, details: D) -> Self {
        Self { role, hard, log, details }
    }

    /// The same with other details, for a host that wraps another.
    pub fn map_details<E>(self, details: impl FnOnce(D) -> E) -> LogView<E> {
        LogView::new(self.role, self.hard, self.log, details(self.details))
    }
}

impl Stored for LogDisk {
    type Record = LogWrite;

    fn apply(&mut self, LogWrite { entries, hard }: &LogWrite) {
        if let Some(first) = entries.first() {
            self.log.retain(|kept| kept.index < first.index);
        }
        for entry in entries {
            let next = Index(self.log.len() as u64).next();
            assert!(entry.index == next, "entry {} was stored where {next} belongs", entry.index);
            self.log.push(entry.clone());
        }
        if let Some(hard) = hard {
            self.hard = hard.clone();
        }
    }
}
