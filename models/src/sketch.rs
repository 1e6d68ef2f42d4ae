//! How an actor would like its state to be drawn.

use serde::{Deserialize, Serialize};

use crate::Term;

/// A small description of a node's state, for the explorer.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Sketch {
    /// A word for a badge, such as `leader`.
    pub role: String,
    /// Labels and values, such as `term` and `2`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub facts: Vec<(String, String)>,
    /// A log: each cell's term and text.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub log: Option<Vec<(Term, String)>>,
    /// How many of the log's cells are committed.
    pub committed: u64,
    /// How many positions come before the first cell, in a snapshot.
    #[serde(skip_serializing_if = "is_zero")]
    pub compacted: u64,
    /// If the nodes form a ring, in their order, this node's label on it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ring: Option<String>,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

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
        cells: impl IntoIterator<Item = (Term, impl ToString)>,
        committed: u64,
    ) -> Self {
        let log = cells.into_iter().map(|(term, text)| (term, text.to_string())).collect();
        Self { log: Some(log), committed, ..self }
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
