//! Properties of choosing a leader.

use itertools::Itertools;
use synod_models::{NodeId, Term, Value};

use crate::{Finding, Property, View};

/// When an election has come to rest, all live nodes have the same leader.
pub fn agreement() -> Property {
    Property::always("agreement", |view| {
        match followers(view).tuple_windows().find(|(a, b)| a.1 != b.1) {
            Some(((a, leader_a), (b, leader_b))) => {
                Err(format!("{a} ends with {leader_a} as its leader, but {b} with {leader_b}"))
            }
            None => Ok(()),
        }
    })
    .at_rest()
    .meaning("all live nodes end with the same leader")
}

/// When an election has come to rest, the leader is the live node with the highest id. A node's id
/// is its input if that is a number, and otherwise its position.
pub fn integrity() -> Property {
    Property::always("integrity", |view| {
        let highest =
            view.live_nodes().max_by_key(|node| (view.input(*node).and_then(Value::number), *node));
        match (followers(view).find(|(_, leader)| Some(*leader) != highest), highest) {
            (Some((node, leader)), Some(highest)) => Err(format!(
                "{node} ends with {leader} as its leader, but {highest} has the highest live id"
            )),
            _ => Ok(()),
        }
    })
    .at_rest()
    .meaning("the leader that a node ends with has the highest live id")
}

/// The election comes to rest, and every live node has a live leader.
pub fn termination() -> Property {
    Property::eventually("termination", |view| {
        view.live_nodes().try_for_each(|node| has_live_leader(view, node))
    })
    .at_rest()
    .meaning("the election ends, and every live node has a live leader")
}

fn has_live_leader(view: &View, node: NodeId) -> Finding {
    match view.history(node).leader() {
        Some(leader) if view.live_nodes().contains(&leader) => Ok(()),
        Some(leader) => Err(format!("{node}'s leader is {leader}, which has crashed")),
        None => Err(format!("{node} has no leader")),
    }
}

/// At no moment do two live nodes each take themselves as the leader.
pub fn one_leader_at_a_time() -> Property {
    Property::always("election-safety", |view| {
        match followers(view).filter(|(node, leader)| node == leader).next_tuple() {
            Some(((first, _), (second, _))) => {
                Err(format!("{first} and {second} both act as the leader"))
            }
            None => Ok(()),
        }
    })
    .meaning("no two live nodes act as the leader at once")
}

/// No term has two leaders, even at different times.
pub fn one_leader_per_term() -> Property {
    Property::always("election-safety", |view| {
        let rivals = leaders(view).sorted().tuple_windows().find(|(a, b)| a.0 == b.0);
        match rivals {
            Some(((term, first), (_, second))) => {
                Err(format!("{first} and {second} both became the leader of {term}"))
            }
            None => Ok(()),
        }
    })
    .across_terms()
    .blind_to_names()
    .meaning("no term has two leaders")
}

/// Sometimes, a leader is elected.
pub fn leader_elected() -> Property {
    Property::sometimes("leader-elected", |view| leaders(view).next().is_some())
        .across_terms()
        .blind_to_names()
        .meaning("some node becomes the leader")
}

/// Sometimes, one node takes over from another.
pub fn leader_replaced() -> Property {
    Property::sometimes("leader-replaced", |view| !leaders(view).map(|(_, node)| node).all_equal())
        .blind_to_names()
        .meaning("one node takes over from another")
}

pub(crate) fn leaders(view: &View) -> impl Iterator<Item = (Term, NodeId)> {
    view.histories().flat_map(|(node, history)| history.terms_led().map(move |term| (term, node)))
}

/// Each live node that has a leader, with that leader.
fn followers(view: &View) -> impl Iterator<Item = (NodeId, NodeId)> {
    view.live_nodes().filter_map(|node| Some((node, view.history(node).leader()?)))
}
