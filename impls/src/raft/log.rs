use std::fmt;

use serde::{Deserialize, Serialize};
use synod_models::{Index, Term, Value};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(super) struct Entry {
    pub term: Term,
    pub command: Value,
}

/// Names an entry. The order is the paper's "up to date": by term, then by index (§5.4.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(super) struct Position {
    pub term: Term,
    pub index: Index,
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}@{}", self.index, self.term)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(super) struct Log(Vec<Entry>);

impl Log {
    pub fn get(&self, index: Index) -> Option<&Entry> {
        self.0.get(index.0.checked_sub(1)? as usize)
    }

    /// The entries that follow `index`.
    pub fn after(&self, index: Index) -> &[Entry] {
        self.0.get(index.0 as usize..).unwrap_or_default()
    }

    /// Index 0, and any index past the end, has term 0.
    pub fn position(&self, index: Index) -> Position {
        Position { term: self.get(index).map_or(Term(0), |entry| entry.term), index }
    }

    pub fn last(&self) -> Position {
        self.position(Index(self.0.len() as u64))
    }

    pub fn contains(&self, position: Position) -> bool {
        position.index <= self.last().index && self.position(position.index) == position
    }

    pub fn replace_after(&mut self, index: Index, entries: &[Entry]) {
        self.0.truncate(index.0 as usize);
        self.0.extend_from_slice(entries);
    }
}
