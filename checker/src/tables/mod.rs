//! What the actor does, as tables of small numbers.
//!
//! Millions of states are made of a few thousand node states and messages. Each of those gets a
//! number, and each handler runs once for each pair. Every node has its own numbering.

mod interner;
mod reaction;
mod renaming;

mod sync {
    pub use std::sync::Mutex;
    pub use std::sync::atomic::{AtomicU32, Ordering};
}

use std::hash::{BuildHasher, Hash};
use std::sync::{Mutex, MutexGuard, OnceLock};

use fixedbitset::FixedBitSet;
use synod_models::{
    Datum, Event, Fate, History, Model, Node, NodeId, Status, Swap, Timer, Value, catch_panic,
};
use synod_properties::Property;

pub(crate) use interner::{Interner, Memo};
pub(crate) use reaction::{Outcome, Phase, Reaction, ReactionKey};

use crate::budget::Budget;
use crate::{CheckError, Reduction, Reductions};

pub(crate) fn hash_of(value: &(impl Hash + ?Sized)) -> u64 {
    foldhash::quality::FixedState::default().hash_one(value)
}

/// Anything that changes one node.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Cause {
    Event(Event),
    Crash(Fate),
    Elapse(u32),
}

/// A numbered [`Cause`].
pub(crate) struct Trigger {
    pub cause: Cause,
    /// The node that it comes from, or 0 if it does not come over the network.
    pub sender: usize,
    swapped: Box<[Memo]>,
}

/// A numbered [`Node`].
pub(crate) struct Local {
    pub node: Node,
    pub hash: u64,
    /// The numbers of what properties can see of it: first with no lens, then with each lens.
    pub facets: Box<[u32]>,
    hinted: Mutex<Claims>,
    derived: Mutex<Claims>,
    swapped: Box<[Memo]>,
    orbit: OnceLock<u64>,
}

/// The triggers that the actor was asked about in one state, and those that it called spent.
#[derive(Default)]
pub(crate) struct Claims {
    asked: FixedBitSet,
    pub spent: FixedBitSet,
    /// When spent triggers are derived: those known to matter here or later, and those tested here.
    pub needed: FixedBitSet,
    pub ignored: FixedBitSet,
}

impl Local {
    /// The two kinds are kept apart: the stable phase goes by hints even after spent messages were
    /// derived, and a counterexample is then traced through both.
    pub fn claims(&self, derived: bool) -> MutexGuard<'_, Claims> {
        let claims = if derived { &self.derived } else { &self.hinted };
        claims.lock().expect("the actor's panics are caught")
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Facet {
    is_client: bool,
    status: Status,
    input: Option<Value>,
    history: History,
    inside: Result<Option<Datum>, String>,
}

#[derive(Default)]
pub(crate) struct NodeTables {
    pub locals: Interner<Local>,
    pub triggers: Interner<Trigger>,
    /// Lists of triggers that are sent to this node together.
    pub bundles: Interner<Box<[u32]>>,
    pub reactions: Interner<Reaction>,
}

pub(crate) struct Tables<'a> {
    pub model: &'a Model,
    pub budget: &'a Budget,
    pub reductions: Reductions,
    pub nodes: Vec<NodeTables>,
    /// Swaps of neighbours within each group of interchangeable nodes; none without symmetry.
    pub swaps: Vec<Swap>,
    pub properties: &'a [Property],
    /// The properties that have a lens, in the order of their facets.
    pub lenses: Vec<&'a Property>,
    facets: Interner<Facet>,
    long_timers: Interner<Timer>,
    failure: OnceLock<CheckError>,
}

impl<'a> Tables<'a> {
    pub fn new(
        model: &'a Model,
        properties: &'a [Property],
        reductions: Reductions,
        budget: &'a Budget,
    ) -> Self {
        let groups = model.interchangeable().iter().filter(|_| reductions.has(Reduction::Symmetry));
        Self {
            model,
            budget,
            reductions,
            nodes: model.nodes().map(|_| NodeTables::default()).collect(),
            swaps: groups
                .flat_map(|group| group.windows(2).map(|pair| Swap(pair[0], pair[1])))
                .collect(),
            properties,
            lenses: properties.iter().filter(|property| property.has_lens()).collect(),
            facets: Interner::default(),
            long_timers: Interner::default(),
            failure: OnceLock::new(),
        }
    }

    #[inline]
    pub fn local(&self, node: usize, id: u32) -> &Local {
        self.nodes[node].locals.get(id)
    }

    #[inline]
    pub fn trigger(&self, node: usize, id: u32) -> &Trigger {
        self.nodes[node].triggers.get(id)
    }

    pub fn local_id(&self, node: &Node) -> u32 {
        let hash = hash_of(node);
        let make = || {
            let lenses = std::iter::once(None).chain(self.lenses.iter().copied().map(Some));
            Local {
                node: node.clone(),
                hash,
                facets: lenses.map(|lens| self.facet_id(node, lens)).collect(),
                hinted: Mutex::default(),
                derived: Mutex::default(),
                swapped: self.memo_for_each_swap(),
                orbit: OnceLock::new(),
            }
        };
        self.nodes[node.id.index()].locals.intern(hash, |local| local.node == *node, make)
    }

    pub fn trigger_id(&self, node: usize, cause: &Cause) -> u32 {
        let make = || {
            let sender = cause.event().and_then(Event::sender).map_or(0, NodeId::index);
            Trigger { cause: cause.clone(), sender, swapped: self.memo_for_each_swap() }
        };
        self.nodes[node].triggers.intern(hash_of(cause), |trigger| trigger.cause == *cause, make)
    }

    pub fn event_id(&self, node: usize, event: Event) -> u32 {
        self.trigger_id(node, &Cause::Event(event))
    }

    pub fn bundle_id(&self, node: usize, triggers: &[u32]) -> u32 {
        self.nodes[node].bundles.intern(
            hash_of(triggers),
            |known| **known == *triggers,
            || triggers.into(),
        )
    }

    /// The long timers of all nodes are numbered together.
    pub fn long_timer_id(&self, timer: Timer) -> u32 {
        self.long_timers.intern(hash_of(&timer), |known| *known == timer, || timer)
    }

    pub fn long_timer_count(&self) -> usize {
        self.long_timers.len()
    }

    /// Lends `ask` a test of whether the actor calls a trigger spent in this state or, if the
    /// search `derives` that, ignores it here. The answers are kept for the audit.
    pub fn with_claims<T>(
        &self,
        node: usize,
        local: u32,
        derives: bool,
        ask: impl FnOnce(&mut dyn FnMut(u32) -> bool) -> T,
    ) -> T {
        let local = self.local(node, local);
        let mut claims = local.claims(derives);
        ask(&mut |trigger| {
            let bit = trigger as usize;
            if !claims.asked.contains(bit) {
                claims.asked.grow_and_insert(bit);
                let event = self.trigger(node, trigger).cause.event();
                let is_spent = match derives {
                    true => {
                        !claims.needed.contains(bit)
                            && self.model.ignores(&local.node, event).contains(&true)
                    }
                    false => event.is_some_and(|event| self.model.claims_spent(&local.node, event)),
                };
                if is_spent {
                    claims.spent.grow_and_insert(bit);
                }
            }
            claims.spent.contains(bit)
        })
    }

    /// Whether the actor has called any message spent.
    pub fn has_hints(&self) -> bool {
        let mut locals = self
            .nodes
            .iter()
            .flat_map(|node| (0..node.locals.len() as u32).map(|id| node.locals.get(id)));
        locals.any(|local| !local.claims(false).spent.is_clear())
    }

    /// Notes that no result can be trusted. The tables stay usable, so callers need not unwind.
    pub fn fail(&self, error: CheckError) {
        self.failure.get_or_init(|| error);
    }

    pub fn failure(&self) -> Result<(), CheckError> {
        self.failure.get().cloned().map_or(Ok(()), Err)
    }

    /// Whether work should end now, because of a failure or a limit.
    pub fn must_stop(&self) -> bool {
        self.failure.get().is_some() || self.budget.is_spent()
    }

    /// A node for an error message.
    pub fn describe_local(&self, node: usize, local: u32) -> String {
        let node = &self.local(node, local).node;
        match &node.state {
            Some(state) => format!("{} in state {state:?}", node.id),
            None => format!("{}, down with {:?} stored", node.id, node.stored),
        }
    }

    pub fn describe_trigger(&self, node: usize, trigger: u32) -> String {
        match &self.trigger(node, trigger).cause {
            Cause::Event(event) => self.model.describe(event),
            Cause::Crash(_) => "a crash".to_owned(),
            Cause::Elapse(_) => "the passing of time".to_owned(),
        }
    }

    pub fn memo_for_each_swap(&self) -> Box<[Memo]> {
        self.swaps.iter().map(|_| Memo::default()).collect()
    }

    fn facet_id(&self, node: &Node, lens: Option<&Property>) -> u32 {
        let facet = Facet {
            is_client: node.is_client,
            status: node.status.clone(),
            input: node.input.clone(),
            history: node.history.clone(),
            inside: catch_panic(|| lens.and_then(|lens| lens.look_inside(node))),
        };
        self.facets.intern(hash_of(&facet), |known| *known == facet, || facet.clone())
    }
}

impl Cause {
    pub fn event(&self) -> Option<&Event> {
        match self {
            Self::Event(event) => Some(event),
            Self::Crash(_) | Self::Elapse(_) => None,
        }
    }
}
