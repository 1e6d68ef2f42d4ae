//! What discovery relies on, as properties. The harm of breaking one takes another epoch to show.

use itertools::Itertools;
use synod_models::{Actor, Index, NodeId, Term, Value, data};
use synod_properties::{Finding, Property, View};

use super::peer::{Disk, Past, Recency};
use crate::common::quorum::is_majority;

data!(
    /// A stored history, without the state in its snapshot.
    struct Outline {
        recency: Recency,
        compacted: u64,
        rest: Vec<(Term, Value)>,
    }
);

impl Outline {
    fn of(past: &Past) -> Self {
        let rest = past.history.iter().map(|it| (it.zxid.epoch, it.value.clone())).collect();
        Self { recency: past.recency(), compacted: past.compacted() as u64, rest }
    }

    /// What a snapshot holds is for `same-state` to judge.
    fn has(&self, index: Index, epoch: Term, value: &Value) -> bool {
        let Some(offset) = index.0.checked_sub(self.compacted + 1) else { return true };
        self.rest.get(offset as usize) == Some(&(epoch, value.clone()))
    }
}

/// For an actor that has Zab's disk in its own.
pub(super) fn properties<A: Actor>(disk: fn(&A::Stored) -> &Disk) -> [Property; 2] {
    let outline = move |_: Option<&A::State>, stored: &A::Stored| Outline::of(&disk(stored).past);
    [
        Property::invariant::<A, _>("stored-by-majority", outline, stored_by_majority)
            .meaning("a majority have on their disks whatever was delivered"),
        Property::invariant::<A, _>("latest-history", outline, latest_history)
            .meaning("the latest history in any majority has all that was delivered"),
    ]
}

fn stored_by_majority(view: &View, outlines: &[Outline]) -> Finding {
    let peers = peers(view, outlines);
    for (index, epoch, value) in deliveries(view) {
        let holders = peers.iter().filter(|(_, it)| it.has(index, epoch, value)).count();
        if !is_majority(holders, peers.len()) {
            return Err(format!(
                "{value} was delivered at position {index}, but is on {holders} of the {} disks",
                peers.len()
            ));
        }
    }
    Ok(())
}

fn latest_history(view: &View, outlines: &[Outline]) -> Finding {
    let peers = peers(view, outlines);
    for (node, outline) in &peers {
        let no_later = peers.iter().filter(|(_, other)| other.recency <= outline.recency).count();
        if !is_majority(no_later, peers.len()) {
            continue;
        }
        let missing = deliveries(view).find(|(index, epoch, it)| !outline.has(*index, *epoch, it));
        if let Some((index, _, value)) = missing {
            return Err(format!(
                "{node} has the latest history of a majority, but not {value}, which was \
                 delivered at position {index}"
            ));
        }
    }
    Ok(())
}

/// A client has no history, and must not count towards the size of a majority.
fn peers<'a>(view: &View, outlines: &'a [Outline]) -> Vec<(NodeId, &'a Outline)> {
    view.nodes().zip(outlines).filter(|(node, _)| !view.clients().contains(node)).collect()
}

fn deliveries<'a>(view: &View<'a>) -> impl Iterator<Item = (Index, Term, &'a Value)> {
    view.histories().flat_map(|(_, history)| history.deliveries())
}
