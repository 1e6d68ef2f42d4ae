//! The order in which a large lossy search expands its states.
//!
//! A longer way to the same nodes leaves more messages in flight. Breadth first, a configuration is
//! expanded with each short way's mail, and again with the mail that subsumes it: three times over
//! for raft-rs. So each local gets a *height*, the longest way to it that the tables know, and the
//! states with the lowest sum go first. Then nearly all ways to a configuration come before it.
//! Any order finds the same maximal states.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use rayon::prelude::*;

use crate::engine::row::Row;
use crate::engine::sites::Sites;
use crate::engine::tables::{NodeTables, Tables};

/// A restart takes a node back down. If it counted for more, every run without one would be
/// searched before the first bug that needs one.
const HEIGHT_OF_A_RESTART: u32 = 6;
/// The heights are worked out again when the tables have grown by one part in this many.
const GROWTH: usize = 8;

#[derive(Default)]
pub(super) struct Heights {
    /// By node and local.
    heights: Vec<Vec<u32>>,
    reactions_seen: usize,
}

impl Heights {
    pub fn refresh(&mut self, tables: &Tables) {
        let reactions: usize = tables.nodes.iter().map(|node| node.reactions.len()).sum();
        if reactions > self.reactions_seen + self.reactions_seen / GROWTH {
            self.reactions_seen = reactions;
            self.heights = tables.nodes.par_iter().map(heights_of).collect();
        }
    }

    /// A local that is newer than the heights is taken to be low, and so is looked at again soon.
    pub fn of(&self, sites: &Sites, row: &Row) -> u32 {
        let locals = sites.of(row).zip(&self.heights);
        let sum: u32 =
            locals.filter_map(|(site, heights)| heights.get(site.local_id as usize)).sum();
        sum + HEIGHT_OF_A_RESTART * row.used().restarts()
    }
}

/// Locals that lead to each other have one height.
fn heights_of(node: &NodeTables) -> Vec<u32> {
    let mut graph = DiGraph::<(), ()>::new();
    (0..node.locals.len()).for_each(|_| _ = graph.add_node(()));
    for reaction in node.reactions.iter() {
        let from = reaction.key.local;
        let whole = reaction.outcomes.first().filter(|it| !it.cost.has_crash() && it.local != from);
        graph.extend_with_edges(whole.map(|outcome| (from, outcome.local)));
    }
    let mut heights = vec![0; graph.node_count()];
    for component in kosaraju_scc(&graph).into_iter().rev() {
        let height = component.iter().map(|local| heights[local.index()]).max().unwrap_or(0);
        for next in component.iter().flat_map(|local| graph.neighbors(*local)) {
            heights[next.index()] = heights[next.index()].max(height + 1);
        }
        component.iter().for_each(|local| heights[local.index()] = height);
    }
    heights
}
