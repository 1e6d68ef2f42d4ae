//! Renaming nodes inside a value whose type we know nothing about.
//!
//! The value is serialised while a thread-local [`Swap`] changes every [`NodeId`] written, and is
//! read back. That re-sorts sets and maps keyed by node, and asks no code of the actor's author.

use std::cell::Cell;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::NodeId;

/// Two nodes that exchange names. Swaps generate every renaming.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Swap(pub NodeId, pub NodeId);

thread_local! {
    static ACTIVE: Cell<Option<Swap>> = const { Cell::new(None) };
}

impl Swap {
    /// The name that `node` has after the swap.
    pub fn apply(self, node: NodeId) -> NodeId {
        match node {
            _ if node == self.0 => self.1,
            _ if node == self.1 => self.0,
            _ => node,
        }
    }

    pub(crate) fn rename<T: Serialize + DeserializeOwned>(self, value: &T) -> Result<T, String> {
        let written = {
            let _active = Active::begin(self);
            rmp_serde::to_vec_named(value).map_err(|error| error.to_string())?
        };
        rmp_serde::from_slice(&written).map_err(|error| error.to_string())
    }
}

/// Ends the renaming even if a `Serialize` impl panics.
struct Active;

impl Active {
    fn begin(swap: Swap) -> Self {
        ACTIVE.set(Some(swap));
        Self
    }
}

impl Drop for Active {
    fn drop(&mut self) {
        ACTIVE.set(None);
    }
}

pub(crate) fn current_name(node: NodeId) -> NodeId {
    ACTIVE.get().map_or(node, |swap| swap.apply(node))
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeMap;

    #[test]
    fn renames_keys_and_values_but_not_text_that_looks_like_a_node() {
        let [n1, n2, n3] = [0, 1, 2].map(NodeId::new);
        let before = (BTreeMap::from([((n1, 7), n3), ((n3, 8), n2)]), "n1".to_owned());
        let after = (BTreeMap::from([((n3, 7), n1), ((n1, 8), n2)]), "n1".to_owned());
        assert_eq!(Swap(n1, n3).rename(&before), Ok(after));
        assert_eq!(serde_json::to_string(&n1).unwrap(), "\"n1\"");
    }
}
