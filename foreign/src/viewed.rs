//! The state of a foreign node.

use std::cell::Cell;
use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::ops::Deref;
use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use synod_models::{Data, Datum, Misfit, NodeId, Rewriting, Value};

use crate::book::Standing;
use crate::past::{Origin, Past};
use crate::rewritten::Rewritten;
use crate::runner::Runner;

/// A view, and a way to get a real object that has it.
#[derive(Clone)]
pub(crate) struct State {
    pub view: Datum,
    /// Whose it is. One node's past is of no use to another, even if their views are equal.
    node: NodeId,
    input: Option<Value>,
    source: Source,
}

#[derive(Clone)]
enum Source {
    Lived(Past),
    /// A reduction made the view out of another. Most such views are met for real too, or never
    /// take a step, so the past is found only when it is needed.
    Rewritten(Arc<Rewritten>),
}

impl State {
    pub fn lived(view: Datum, past: Past) -> Self {
        let Origin { node, input, .. } = past.origin();
        Self { view, node: *node, input: input.clone(), source: Source::Lived(past) }
    }

    pub fn standing(&self) -> Standing {
        Standing::Up { node: self.node, input: self.input.clone(), view: self.view.clone() }
    }

    pub fn past(&self, runner: Runner) -> Result<Past, Misfit> {
        match &self.source {
            Source::Lived(past) => Ok(past.clone()),
            Source::Rewritten(rewritten) => rewritten.past_to(&self.view, runner),
        }
    }

    /// All that is compared.
    fn key(&self) -> (NodeId, &Option<Value>, &Datum) {
        (self.node, &self.input, &self.view)
    }

    /// This state as `by` makes it, but for the view.
    fn rewritten(&self, by: Rewriting) -> Self {
        let node = match by {
            Rewriting::Nodes(swap) => swap.apply(self.node),
            Rewriting::Terms(_) => self.node,
        };
        let source = Source::Rewritten(Arc::new(Rewritten::new(self.clone(), by)));
        Self { node, source, ..self.clone() }
    }
}

/// The state of a [`Hosted`](crate::Hosted) node. It dereferences to the view, and compares and
/// prints as the view does. The history that leads to it is hidden.
#[derive(Clone)]
pub struct Viewed<V> {
    pub(crate) state: State,
    view_type: PhantomData<V>,
}

impl<V> Viewed<V> {
    pub(crate) fn new(state: State) -> Self {
        Self { state, view_type: PhantomData }
    }
}

impl<V: Data> Deref for Viewed<V> {
    type Target = V;

    fn deref(&self) -> &V {
        self.state.view.get()
    }
}

impl<V> fmt::Debug for Viewed<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.state.view.fmt(f)
    }
}

impl<V> PartialEq for Viewed<V> {
    fn eq(&self, other: &Self) -> bool {
        self.state.key() == other.state.key()
    }
}

impl<V> Eq for Viewed<V> {}

impl<V> PartialOrd for Viewed<V> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<V> Ord for Viewed<V> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.state.key().cmp(&other.state.key())
    }
}

impl<V> Hash for Viewed<V> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.state.key().hash(hasher);
    }
}

thread_local! {
    /// A state is renamed or renumbered by writing it out and reading it back at once. Only the view
    /// goes that way, and the rest goes this way round.
    static IN_TRANSIT: Cell<Option<State>> = const { Cell::new(None) };
}

impl<V: Data> Serialize for Viewed<V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if let Some(by) = Rewriting::under_way() {
            // A past names its own node and its senders, even if the view names nobody.
            if let Rewriting::Nodes(_) = by {
                Rewriting::note_change();
            }
            IN_TRANSIT.set(Some(self.state.rewritten(by)));
        }
        (**self).serialize(serializer)
    }
}

impl<'de, V: Data> Deserialize<'de> for Viewed<V> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let view = Datum::new(V::deserialize(deserializer)?);
        let rest = IN_TRANSIT.take().ok_or_else(|| {
            de::Error::custom("a state may hold only one foreign node, and cannot be stored")
        })?;
        Ok(Self::new(State { view, ..rest }))
    }
}
