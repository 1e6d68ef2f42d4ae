//! Properties of deciding one value.

use synod_models::{NodeId, Value};

use crate::{Finding, Property, View};

/// No two nodes decide differently, even if one of them then crashes.
pub fn agreement() -> Property {
    Property::always("agreement", |view| {
        let Some((first, value)) = decisions(view).next() else { return Ok(()) };
        match decisions(view).find(|(_, other)| *other != value) {
            Some((node, other)) => {
                Err(format!("{first} decided {value}, but {node} decided {other}"))
            }
            None => Ok(()),
        }
    })
    .across_terms()
    .blind_to_names()
    .meaning("no two nodes decide differently")
}

/// A node decides at most once, and only a value that was proposed.
pub fn integrity() -> Property {
    Property::always("integrity", |view| {
        decides_once(view)?;
        match decisions(view).find(|(_, value)| !view.was_proposed(value)) {
            Some((node, value)) => Err(format!("{node} decided {value}, which nobody proposed")),
            None => Ok(()),
        }
    })
    .across_terms()
    .blind_to_names()
    .meaning("a node decides at most once, and only a proposed value")
}

/// Every live node decides.
pub fn termination() -> Property {
    Property::eventually("termination", |view| {
        match view.live_nodes().find(|node| view.history(*node).decisions().next().is_none()) {
            Some(node) => Err(format!("{node} has not decided")),
            None => Ok(()),
        }
    })
    .across_terms()
    .blind_to_names()
    .meaning("every live node decides")
}

/// Sometimes, a value is decided.
pub fn value_decided() -> Property {
    Property::sometimes("value-decided", |view| decisions(view).next().is_some())
        .across_terms()
        .blind_to_names()
        .meaning("some node decides")
}

pub(crate) fn decisions<'a>(view: &View<'a>) -> impl Iterator<Item = (NodeId, &'a Value)> {
    view.histories().flat_map(|(node, history)| history.decisions().map(move |value| (node, value)))
}

/// After a restart a node may announce the same decision again, but never another.
pub(crate) fn decides_once(view: &View) -> Finding {
    for (node, history) in view.histories() {
        let mut decided = history.decisions();
        if let (Some(first), Some(second)) = (decided.next(), decided.next()) {
            return Err(format!("{node} decided {first}, and then {second}"));
        }
    }
    never_repeats(view)
}

pub(crate) fn never_repeats(view: &View) -> Finding {
    view.histories().try_for_each(|(node, history)| match history.repeated() {
        Some(announcement) => Err(format!("{node} {announcement} twice with no restart between")),
        None => Ok(()),
    })
}
