//! Counting what nodes do.

use std::collections::BTreeMap;

use serde::Serialize;

/// What was sent and stored. A message that a node sends to itself does not count.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Tally {
    /// Messages between different nodes, whether or not they arrived.
    pub messages: u64,
    /// The same, by kind.
    pub by_kind: BTreeMap<&'static str, u64>,
    /// Their size in MessagePack, with no framing.
    pub bytes: u64,
    /// Records stored, on all nodes together.
    pub writes: u64,
    /// Terms or ballots begun.
    pub campaigns: u64,
    /// For each node, the messages from it and to it.
    #[serde(skip)]
    pub(crate) load: Vec<u64>,
    #[serde(skip)]
    pub(crate) marks: BTreeMap<&'static str, u64>,
}

impl Tally {
    pub(crate) fn new(nodes: usize) -> Self {
        Self { load: vec![0; nodes], ..Self::default() }
    }

    /// The most messages from and to any one node.
    pub fn busiest(&self) -> u64 {
        self.load.iter().copied().max().unwrap_or(0)
    }
}
