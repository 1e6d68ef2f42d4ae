//! Properties of atomic commit. Its agreement and termination are those of [`crate::consensus`].

use itertools::Itertools;
use synod_models::{Announcement, NodeId, Opening, Value};

use crate::consensus::{decides_once, decisions};
use crate::{Finding, Property, View};

/// The decision to commit.
pub const COMMIT: Value = Value::constant("commit");
/// The decision to abort.
pub const ABORT: Value = Value::constant("abort");

/// The input of a participant that can commit.
pub const YES: Value = Value::constant("yes");
/// The input of one that cannot.
pub const NO: Value = Value::constant("no");

/// Every way for the participants to vote, starting with all for yes. `n1` is the coordinator.
/// All are initiators, so that each can tell its first start from a restart.
pub fn openings(nodes: usize) -> impl Iterator<Item = Opening> {
    let participants = std::iter::repeat_n([YES, NO], nodes.saturating_sub(1));
    participants.multi_cartesian_product().map(move |votes| {
        Opening::default()
            .with_inputs([YES].into_iter().chain(votes))
            .with_initiators(NodeId::all(nodes))
    })
}

/// A node decides at most once, to commit or to abort. It commits only if no node voted no, and
/// every node but the coordinator and the clients voted yes.
pub fn integrity(coordinator: NodeId) -> Property {
    Property::always("integrity", move |view| {
        decides_once(view)?;
        for (node, value) in decisions(view).filter(|(_, value)| **value != ABORT) {
            if *value != COMMIT {
                return Err(format!("{node} decided {value}, which is no outcome"));
            }
            all_consent(view, coordinator)
                .map_err(|why| format!("{node} committed, though {why}"))?;
        }
        Ok(())
    })
    .blind_to_names_but([coordinator])
    .meaning("a node decides at most once, and commits only if all voted yes")
}

fn all_consent(view: &View, coordinator: NodeId) -> Finding {
    for (node, history) in view.histories() {
        let voted = |yes| history.iter().contains(&Announcement::Voted { yes });
        let must_vote = node != coordinator && !view.clients().contains(&node);
        if must_vote && !voted(true) {
            return Err(format!("{node} did not vote yes"));
        }
        // A node that has said no may already have rolled back, whatever it says afterwards.
        if voted(false) {
            return Err(format!("{node} voted no"));
        }
    }
    Ok(())
}

/// Sometimes, the transaction commits.
pub fn committed() -> Property {
    reaches("committed", COMMIT).blind_to_names().meaning("some node commits")
}

/// Sometimes, the transaction aborts.
pub fn aborted() -> Property {
    reaches("aborted", ABORT).blind_to_names().meaning("some node aborts")
}

fn reaches(name: &str, outcome: Value) -> Property {
    Property::sometimes(name, move |view| decisions(view).any(|(_, value)| *value == outcome))
}
