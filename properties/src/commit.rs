//! Properties of atomic commit. Its agreement and termination are those of [`crate::consensus`].

use synod_models::{Announcement, NodeId, Value};

use crate::Property;
use crate::consensus::{decides_once, decisions};

/// The decision to commit.
pub const COMMIT: Value = Value::constant("commit");
/// The decision to abort.
pub const ABORT: Value = Value::constant("abort");

/// A node decides at most once, to commit or to abort, and commits only if every node but the
/// coordinator voted yes.
pub fn integrity(coordinator: NodeId) -> Property {
    Property::always("integrity", move |view| {
        decides_once(view)?;
        let voted_yes = |node: NodeId| {
            view.history(node).iter().any(|said| *said == Announcement::Voted { yes: true })
        };
        let doubter = view.nodes().find(|node| *node != coordinator && !voted_yes(*node));
        decisions(view).try_for_each(|(node, value)| match doubter {
            _ if *value == ABORT => Ok(()),
            _ if *value != COMMIT => Err(format!("{node} decided {value}, which is no outcome")),
            Some(doubter) => Err(format!("{node} committed, though {doubter} did not vote yes")),
            None => Ok(()),
        })
    })
    .meaning("a node decides at most once, and commits only if all voted yes")
}

/// Sometimes, the transaction commits.
pub fn committed() -> Property {
    reaches("committed", COMMIT).meaning("some node commits")
}

/// Sometimes, the transaction aborts.
pub fn aborted() -> Property {
    reaches("aborted", ABORT).meaning("some node aborts")
}

fn reaches(name: &str, outcome: Value) -> Property {
    Property::sometimes(name, move |view| decisions(view).any(|(_, value)| *value == outcome))
}
