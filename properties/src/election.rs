//! Properties of choosing a leader.

use itertools::Itertools;
use synod_models::{NodeId, Term};

use crate::{Property, View};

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
    .meaning("no term has two leaders")
}

/// Sometimes, a leader is elected.
pub fn leader_elected() -> Property {
    Property::sometimes("leader-elected", |view| leaders(view).next().is_some())
        .meaning("some node becomes the leader")
}

/// Sometimes, one node takes over from another.
pub fn leader_replaced() -> Property {
    Property::sometimes("leader-replaced", |view| !leaders(view).map(|(_, node)| node).all_equal())
        .meaning("one node takes over from another")
}

fn leaders(view: &View) -> impl Iterator<Item = (Term, NodeId)> {
    view.histories().flat_map(|(node, history)| history.terms_led().map(move |term| (term, node)))
}
