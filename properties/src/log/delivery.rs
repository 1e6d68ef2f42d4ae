//! What may be delivered, and where.

use std::collections::BTreeMap;

use synod_models::{Index, NodeId, Value};

use crate::consensus::never_repeats;
use crate::{Property, View};

/// No two nodes deliver different commands at the same position.
pub fn agreement() -> Property {
    Property::always("agreement", |view| {
        let mut first_at = BTreeMap::new();
        for (node, index, value) in deliveries(view) {
            let (first, expected) = *first_at.entry(index).or_insert((node, value));
            if expected != value {
                return Err(format!(
                    "at position {index}, {first} delivered {expected}, \
                     but {node} delivered {value}"
                ));
            }
        }
        Ok(())
    })
    .across_terms()
    .blind_to_names()
    .meaning("no two nodes deliver different commands at one position")
}

/// A node delivers each position at most once, in order and with no gap but a snapshot's, and only
/// a command that a client sent or a no-op. After a restart it may go back, and replay from there.
pub fn integrity() -> Property {
    integrity_where(|view, value| view.was_proposed(value)).blind_to_names()
}

/// [`integrity`] for a log whose entries are not the clients' commands word for word.
pub fn integrity_where(was_sent: fn(&View, &Value) -> bool) -> Property {
    Property::always("integrity", move |view| {
        never_repeats(view)?;
        for (node, history) in view.histories() {
            if let Some(misstep) = history.misdelivery() {
                return Err(format!("{node} {misstep}"));
            }
        }
        let is_invented = |value: &Value| *value != Value::NOOP && !was_sent(view, value);
        match deliveries(view).find(|(_, _, value)| is_invented(value)) {
            Some((node, _, value)) => {
                Err(format!("{node} delivered {value}, which no client sent"))
            }
            None => Ok(()),
        }
    })
    .across_terms()
    .meaning("a node delivers each position once, in order, and only what clients sent")
}

/// Sometimes, a client's command is delivered.
pub fn command_delivered() -> Property {
    Property::sometimes("command-delivered", |view| {
        deliveries(view).any(|(_, _, value)| *value != Value::NOOP)
    })
    .across_terms()
    .blind_to_names()
    .meaning("some node delivers a client's command")
}

pub(super) fn deliveries<'a>(view: &View<'a>) -> impl Iterator<Item = (NodeId, Index, &'a Value)> {
    view.histories().flat_map(|(node, history)| {
        history.deliveries().map(move |(index, _, value)| (node, index, value))
    })
}
