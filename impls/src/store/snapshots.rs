//! Taking snapshots, at a cost that does not grow with the store.
//!
//! At each interval the server copies its machine. Once `trail` later copies wait behind one, it
//! becomes the log's snapshot. So a follower that is a little behind still finds its entries.
//!
//! A state that fits in one piece is itself the snapshot that the log keeps and sends. For a larger
//! one the log has only the word [`APART`]. The store keeps that state in [`States`], where it writes
//! only what has changed since the last, and others [fetch](super::transfer) it.

use std::collections::VecDeque;
use std::time::Duration;

use synod_models::{Index, Timer, Value, data};

use super::items::{Item, Place};
use super::machine::Machine;
use super::transfer::Arrival;
use super::{Ctx, Log, Record, Server, Service};

/// The snapshot of a state that the store keeps apart from the log.
pub(super) const APART: Value = Value::constant("apart");
/// The server may compact again. Its name is not that of any log's timer.
pub(super) const RESUME: Timer = Timer::short("resume-compaction");
/// The time between compactions that have piled up, in which the server does its other work.
const BREATHER: Duration = Duration::from_millis(20);
/// An interval also ends once its commands have this many bytes.
const INTERVAL_BYTES: usize = 2 << 20;

pub(super) struct Options {
    /// The entries from one copy to the next, if there are snapshots at all.
    pub interval: Option<u64>,
    pub trail: usize,
    /// The most items in a piece.
    pub piece: usize,
}

data!(
    #[derive(Default)]
    pub(super) struct Snapshots {
        /// As on the disk.
        pub states: States,
        /// Copies of the machine that are not yet snapshots, the oldest first.
        copies: VecDeque<Machine>,
        /// The bytes of the commands since the last copy.
        bytes: usize,
        /// Whether compaction waits for [`RESUME`].
        is_paused: bool,
        /// How much of `states.next` has come, if it is being fetched.
        pub arrival: Option<Arrival>,
    }

    /// The log's record of a snapshot is written once `next` is whole, and then `next` is kept. A
    /// crash between any two writes so leaves the state of the snapshot that the log has.
    #[derive(Default)]
    pub(crate) struct States {
        pub(super) kept: Option<Machine>,
        pub(super) next: Option<Machine>,
    }

    pub(crate) enum Write {
        /// `next` begins, as a copy of `kept` or else empty.
        Begin {
            applied: Index,
            is_copy: bool,
        },
        Items(Vec<Item>),
        KeepNext,
        DropNext,
        DropKept,
    }
);

impl States {
    pub fn apply(&mut self, write: &Write) {
        match write {
            Write::Begin { applied, is_copy } => {
                let mut next = self.kept.clone().filter(|_| *is_copy).unwrap_or_default();
                next.applied = *applied;
                self.next = Some(next);
            }
            Write::Items(items) => self.next.as_mut().expect("it has begun").take_in(items),
            Write::KeepNext => self.kept = self.next.take(),
            Write::DropNext => self.next = None,
            Write::DropKept => self.kept = None,
        }
    }

    pub(super) fn kept_at(&self, index: Index) -> Option<&Machine> {
        self.kept.as_ref().filter(|kept| kept.applied == index)
    }

    pub(super) fn next_index(&self) -> Option<Index> {
        self.next.as_ref().map(|next| next.applied)
    }
}

impl Snapshots {
    pub fn recover(states: &States) -> Self {
        Self { states: states.clone(), ..Self::default() }
    }

    pub fn write<L: Log>(&mut self, write: Write, ctx: &mut Ctx<L>) {
        self.states.apply(&write);
        ctx.store(Record::Snapshot(write));
    }

    pub fn pause<L: Log>(&mut self, time: Duration, ctx: &mut Ctx<L>) {
        self.is_paused = true;
        ctx.set_timer(RESUME, time);
    }
}

impl<L: Log> Service<L> {
    /// The machine has just run this command.
    pub(super) fn copy_if_due(&self, server: &mut Server<L::State>, command: &Value) {
        let Some(interval) = self.snapshots.interval else { return };
        let base = self.log.snapshot(&server.log).map_or(Index(0), |(index, _)| index);
        let snapshots = &mut server.snapshots;
        let last_copy = snapshots.copies.back().map_or(base, |copy| copy.applied);
        snapshots.bytes += command.as_str().len();
        if server.machine.applied.0 >= last_copy.0 + interval || snapshots.bytes >= INTERVAL_BYTES {
            snapshots.copies.push_back(server.machine.clone());
            snapshots.bytes = 0;
        }
    }

    pub(super) fn resume(&self, server: &mut Server<L::State>, ctx: &mut Ctx<L>) {
        server.snapshots.is_paused = false;
        self.compact_if_due(server, ctx);
    }

    pub(super) fn compact_if_due(&self, server: &mut Server<L::State>, ctx: &mut Ctx<L>) {
        let snapshots = &mut server.snapshots;
        let is_due = |snapshots: &Snapshots| snapshots.copies.len() > self.snapshots.trail;
        if snapshots.is_paused || !is_due(snapshots) {
            return;
        }
        let copy = snapshots.copies.pop_front().expect("one is due");
        if is_due(snapshots) && !self.fits_in_a_piece(&copy) {
            snapshots.pause(BREATHER, ctx);
        }
        self.compact(server, copy, ctx);
    }

    /// In a data folder of version 1, the log holds a state of any size.
    pub(super) fn move_large_state_apart(&self, server: &mut Server<L::State>, ctx: &mut Ctx<L>) {
        let is_in_log = self
            .log
            .snapshot(&server.log)
            .is_some_and(|(index, snapshot)| *snapshot != APART && index == server.machine.applied);
        if is_in_log && !self.fits_in_a_piece(&server.machine) {
            self.compact(server, server.machine.clone(), ctx);
        }
    }

    fn fits_in_a_piece(&self, machine: &Machine) -> bool {
        let (_, is_all) = machine.piece_after(&Place::Start, self.snapshots.piece);
        is_all
    }

    fn compact(&self, server: &mut Server<L::State>, copy: Machine, ctx: &mut Ctx<L>) {
        let applied = copy.applied;
        let snapshot = if self.fits_in_a_piece(&copy) {
            copy.to_snapshot()
        } else {
            let snapshots = &mut server.snapshots;
            let items = copy.changes_since(&snapshots.states.kept.clone().unwrap_or_default());
            ctx.store(Record::Snapshot(Write::Begin { applied, is_copy: true }));
            ctx.store(Record::Snapshot(Write::Items(items)));
            // It equals what those writes make, and shares its maps with the copies that follow.
            snapshots.states.next = Some(copy);
            snapshots.arrival = None;
            APART
        };
        self.with_log(server, ctx, |log, state, ctx| log.compact(state, applied, snapshot, ctx));
    }

    /// Takes over the state of the log's snapshot, if that is ahead of the machine.
    pub(super) fn restore_if_behind(&self, server: &mut Server<L::State>) {
        let Some((index, snapshot)) = self.log.snapshot(&server.log) else { return };
        if index <= server.machine.applied {
            return;
        }
        let snapshots = &mut server.snapshots;
        server.machine = if *snapshot == APART {
            let states = &snapshots.states;
            let next = states.next.as_ref().filter(|next| next.applied == index);
            states.kept_at(index).or(next).expect("a state is stored before its snapshot").clone()
        } else {
            Machine::from_snapshot(snapshot)
        };
        snapshots.copies.clear();
        snapshots.bytes = 0;
    }

    /// Keeps the state of the log's snapshot, and drops any that is of no more use. This comes
    /// after the log's own records.
    pub(super) fn tidy_states(&self, server: &mut Server<L::State>, ctx: &mut Ctx<L>) {
        let snapshots = &mut server.snapshots;
        let apart = self.log.snapshot(&server.log).filter(|(_, snapshot)| **snapshot == APART);
        match apart {
            Some((index, _)) if snapshots.states.kept_at(index).is_none() => {
                snapshots.write(Write::KeepNext, ctx)
            }
            None if snapshots.states.kept.is_some() => snapshots.write(Write::DropKept, ctx),
            _ => {}
        }
        let is_ahead = snapshots.states.next_index() > Some(server.machine.applied);
        snapshots.arrival.take_if(|_| !is_ahead);
        if snapshots.arrival.is_none() && snapshots.states.next.is_some() {
            snapshots.write(Write::DropNext, ctx);
        }
    }
}
