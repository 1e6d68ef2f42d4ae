//! Several entries in one append, and a quicker way back to where two logs agree (§5.3).
//!
//! The core calls [`first`] to fill an append, [`end_of_log`] when a follower rejects one, and
//! [`skip_back`] when the leader hears of that.

use synod_models::Index;

use super::log::Entry;
use super::state::{Progress, Server};
use super::{Ctx, Raft};
use crate::common::batch;

/// As many of the entries as one append carries.
pub(super) fn first(raft: &Raft, entries: &[Entry], ctx: &mut Ctx) -> Vec<Entry> {
    let bytes_of = |entry: &Entry| entry.command.as_str().len();
    let batch = batch::first(entries.iter().cloned(), raft.batch, bytes_of);
    if batch.len() > 1 {
        ctx.mark("entries-batched");
    }
    batch
}

/// With batches, a rejection says where the follower's log ends.
pub(super) fn end_of_log(raft: &Raft, server: &Server) -> Option<Index> {
    (raft.batch > 1).then_some(server.log.last().index)
}

/// No entry past that end can match. The rejection may be old, so what has matched since stands.
pub(super) fn skip_back(progress: &mut Progress, end_of_log: Option<Index>) {
    if let Some(end) = end_of_log {
        progress.next = progress.next.min(end.max(progress.matched).next());
    }
}
