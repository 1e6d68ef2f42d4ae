//! Putting interchangeable nodes in an order that does not depend on their names.
//!
//! They are sorted by *likeness*, a number that renaming does not change. Those that are alike are
//! sorted by the part that they have in the others' locals, such as whose vote a leader holds. Nodes
//! that still tie can nearly always be exchanged without changing any local.

use std::cmp::Ordering;

use super::node_set::MOST_NODES;
use super::tables::Tables;

/// Calls `apply` with each swap that it takes to sort the nodes, of which `nodes` gives each one's
/// local and likeness. Returns one bit for each swap whose two nodes then tie.
#[inline]
pub(crate) fn sort(tables: &Tables, nodes: &[(u32, u64)], mut apply: impl FnMut(usize)) -> u32 {
    let mut ranks = [(0, 0); MOST_NODES];
    let mut are_alike = false;
    for (node, (_, likeness)) in nodes.iter().enumerate() {
        ranks[node].0 = *likeness;
        are_alike |= nodes[..node].iter().any(|(_, other)| other == likeness);
    }
    if are_alike {
        for (node, (local, _)) in nodes.iter().enumerate() {
            for ((_, part), regard) in ranks.iter_mut().zip(tables.regards(node, *local)) {
                *part = regard.wrapping_add(*part);
            }
        }
    }
    loop {
        let mut ties = 0;
        let mut is_sorted = true;
        for (swap, pair) in tables.swaps.iter().enumerate() {
            match ranks[pair.0.index()].cmp(&ranks[pair.1.index()]) {
                Ordering::Less => {}
                Ordering::Equal => ties |= 1 << swap,
                Ordering::Greater => {
                    ranks.swap(pair.0.index(), pair.1.index());
                    apply(swap);
                    is_sorted = false;
                }
            }
        }
        if is_sorted {
            return ties;
        }
    }
}

/// The swaps that have a bit in `ties`.
pub(crate) fn tied(ties: u32) -> impl Iterator<Item = usize> + Clone {
    (0..MOST_NODES).filter(move |swap| ties >> swap & 1 == 1)
}
