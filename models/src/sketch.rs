//! How an actor would like its state to be drawn.

use serde::{Deserialize, Serialize};

use crate::data::is_default;
use crate::{NodeId, Term};

/// A small description of a node's state, for the explorer.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Sketch {
    /// A word for a badge, such as `leader`.
    pub role: String,
    /// The term, epoch or round that the node is in.
    #[serde(skip_serializing_if = "is_default")]
    pub term: Term,
    /// The members of the cluster as the node knows them, if they can change.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub members: Option<Vec<NodeId>>,
    /// Labels and values, such as `term` and `2`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub facts: Vec<(String, String)>,
    /// A log: each cell's term and text.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub log: Option<Vec<(Term, String)>>,
    /// How many cells before those are left out.
    #[serde(skip_serializing_if = "is_default")]
    pub skipped: u64,
    /// How many cells are committed, those left out included.
    pub committed: u64,
    /// How many positions come before the first cell, in a snapshot.
    #[serde(skip_serializing_if = "is_default")]
    pub compacted: u64,
    /// If the nodes form a ring, in their order, this node's label on it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ring: Option<String>,
}

/// A sketch has only the end of a long log, so that it costs the same however long the log is.
const MOST_CELLS: usize = 32;

impl Sketch {
    /// A node in this role.
    pub fn role(role: &str) -> Self {
        Self { role: role.to_owned(), ..Self::default() }
    }

    /// Adds a labelled value.
    pub fn fact(mut self, label: &str, value: impl ToString) -> Self {
        self.facts.push((label.to_owned(), value.to_string()));
        self
    }

    /// Adds a labelled value if there is one.
    pub fn maybe(self, label: &str, value: Option<impl ToString>) -> Self {
        value.into_iter().fold(self, |sketch, value| sketch.fact(label, value))
    }

    /// Adds a log, whose first `committed` cells are committed.
    pub fn log(
        self,
        cells: impl DoubleEndedIterator<Item = (Term, impl ToString)> + ExactSizeIterator,
        committed: u64,
    ) -> Self {
        let skipped = cells.len().saturating_sub(MOST_CELLS) as u64;
        let mut log: Vec<_> =
            cells.rev().take(MOST_CELLS).map(|(term, text)| (term, text.to_string())).collect();
        log.reverse();
        Self { log: Some(log), skipped, committed, ..self }
    }

    /// Leaves out all but the last cells of the log.
    pub fn keeping_last(mut self, cells: usize) -> Self {
        if let Some(log) = &mut self.log {
            self.skipped += log.drain(..log.len().saturating_sub(cells)).count() as u64;
        }
        self
    }

    /// Says which term the node is in.
    pub fn in_term(self, term: Term) -> Self {
        Self { term, ..self }
    }

    /// Says which nodes are members.
    pub fn among(self, members: Option<Vec<NodeId>>) -> Self {
        Self { members, ..self }
    }

    /// Says that a snapshot stands for this many positions before the log's first cell.
    pub fn compacted(self, compacted: u64) -> Self {
        Self { compacted, ..self }
    }

    /// Puts the node on a ring.
    pub fn on_ring(self, label: impl ToString) -> Self {
        Self { ring: Some(label.to_string()), ..self }
    }
}
