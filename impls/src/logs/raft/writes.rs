//! Entries that go to the disk while the server carries on (§10.2.1 of Ongaro's thesis).
//!
//! A leader then writes an entry and sends it at the same time. A crash may take the end of a log
//! away, so only what is synced counts towards a commit: on the leader, and in a follower's answer.
//! A server may still apply an entry that it has not synced, once a majority have.
//!
//! The term, the vote and a snapshot are stored at once, and take all earlier entries with them. So
//! a candidate's log is on its disk, and a snapshot is never there before the entries that it keeps.
//!
//! The core writes entries with [`store`], answers a leader with [`acknowledge`], and counts a
//! leader's own copy as far as [`held_by_leader`]. The disk's answer goes to [`on_synced`].

use std::collections::VecDeque;

use synod_models::{Index, NodeId, Term, data};

use super::log::Entry;
use super::state::{Record, Server};
use super::{Ctx, Message, Raft};
use crate::common::mistakes::flaw;

data!(
    #[derive(Default)]
    pub(super) struct UnderWay {
        /// For each write, the oldest first: how far the disk agrees with the log until it is done.
        agreed: VecDeque<Index>,
        owed: Option<Answer>,
    }

    /// An `Appended` that waits for the disk. The order is by term, and then by index.
    #[derive(Copy)]
    struct Answer {
        term: Term,
        matched: Index,
        leader: NodeId,
    }
);

impl UnderWay {
    pub fn is_empty(&self) -> bool {
        self.agreed.is_empty()
    }
}

/// Writes the entries that now follow `after` in the log.
pub(super) fn store(
    raft: &Raft,
    server: &mut Server,
    after: Index,
    entries: &[Entry],
    ctx: &mut Ctx,
) {
    let record = Record::Entries { after, entries: entries.to_vec() };
    if !raft.writes_later {
        return ctx.store(record);
    }
    // An earlier write may bring entries that this one cuts off. Its sync says nothing of these.
    for agreed in server.writes.agreed.iter_mut().rev().take_while(|agreed| **agreed > after) {
        *agreed = after;
    }
    server.writes.agreed.push_back(after);
    ctx.store_later(record);
}

/// The last index up to which a restart would find the log as it is now.
fn synced(server: &Server) -> Index {
    let last = server.log.last().index;
    // A snapshot may have replaced the log since the write began, and it is on the disk.
    let base = server.log.base().index;
    server.writes.agreed.front().map_or(last, |agreed| (*agreed).clamp(base, last))
}

/// How much of its own log a leader may count towards a majority.
pub(super) fn held_by_leader(raft: &Raft, server: &Server) -> Index {
    let held = synced(server);
    flaw!(raft, "commit-before-sync", held = server.log.last().index);
    held
}

/// Tells the leader that the log equals its own up to `matched`, as soon as the disk does too.
/// A heartbeat asks about what was acknowledged before, so a slow disk does not hold up its answer.
pub(super) fn acknowledge(
    raft: &Raft,
    server: &mut Server,
    leader: NodeId,
    matched: Index,
    ctx: &mut Ctx,
) {
    let is_durable = matched <= synced(server);
    flaw!(raft, "ack-before-sync", is_durable = true);
    if is_durable {
        return ctx.send(leader, Message::Appended { term: server.term, matched });
    }
    // The answer to a longer append serves for a shorter one too.
    let answer = Answer { term: server.term, matched, leader };
    server.writes.owed = server.writes.owed.max(Some(answer));
}

/// The oldest write is on the disk.
pub(super) fn on_synced(raft: &Raft, server: &mut Server, ctx: &mut Ctx) {
    server.writes.agreed.pop_front().expect("each sync is of a write of this life");
    answer_what_is_synced(server, ctx);
    if server.is_leader() {
        // Its own copy may be the one that a majority lacked.
        raft.advance_commit(server, ctx);
    }
}

fn answer_what_is_synced(server: &mut Server, ctx: &mut Ctx) {
    let Some(owed) = server.writes.owed.take() else { return };
    // A later leader may have replaced the entries that matched.
    if owed.term < server.term {
        return;
    }
    // A part is answered too, or a disk that is always a write behind would never answer.
    let matched = owed.matched.min(synced(server));
    ctx.mark("answered-after-sync");
    ctx.send(owed.leader, Message::Appended { term: owed.term, matched });
    if matched < owed.matched {
        server.writes.owed = Some(owed);
    }
}
