//! What the actor does, as tables of small numbers.
//!
//! Millions of states are made of a few thousand node states and messages. Each of those gets a
//! number, and each handler runs once for each pair. Every node has its own numbering.

mod claims;
mod entries;
mod features;
mod interner;
mod mismatch;
mod reaction;
mod renaming;
mod running;
mod sync;

use std::hash::{BuildHasher, Hash};
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64};
use std::sync::{Mutex, OnceLock};

use synod_models::{
    Datum, Event, Grain, History, Model, Node, NodeId, Status, Swap, Value, catch_panic,
};

pub(crate) use entries::{Cause, Local, Trigger};
pub(crate) use features::Feature;
pub(crate) use interner::{Interner, Memo};
pub(crate) use reaction::{Outcome, Phase, Reaction, ReactionKey};

use super::counters;
use crate::budget::Budget;
use crate::error::Setback;
use crate::reduction_set::{Reduction, Reductions};

pub(crate) fn hash_of(value: &(impl Hash + ?Sized)) -> u64 {
    foldhash::quality::FixedState::default().hash_one(value)
}

type Look<'a> = dyn Fn(&Node) -> Option<Datum> + Send + Sync + 'a;

/// A way to see something of a node's insides, which gives each local one more facet.
pub(crate) struct Lens<'a> {
    pub name: &'a str,
    pub look: Box<Look<'a>>,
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
    pub grain: Grain,
    pub nodes: Vec<NodeTables>,
    /// Swaps of neighbours within each group of interchangeable nodes; none without symmetry.
    pub swaps: Vec<Swap>,
    /// In the order of their facets.
    pub lenses: Vec<Lens<'a>>,
    facets: Interner<Facet>,
    highest_campaign: AtomicU64,
    /// A bit for each [`Feature`] that some tabled step has used.
    features: AtomicU8,
    setback: OnceLock<Setback>,
}

impl<'a> Tables<'a> {
    pub fn new(
        model: &'a Model,
        lenses: Vec<Lens<'a>>,
        reductions: Reductions,
        grain: Grain,
        budget: &'a Budget,
    ) -> Self {
        let groups = model.interchangeable().iter().filter(|_| reductions.has(Reduction::Symmetry));
        Self {
            model,
            budget,
            reductions,
            grain,
            nodes: model.nodes().map(|_| NodeTables::default()).collect(),
            swaps: groups
                .flat_map(|group| group.windows(2).map(|pair| Swap(pair[0], pair[1])))
                .collect(),
            lenses,
            facets: Interner::default(),
            highest_campaign: AtomicU64::new(0),
            features: AtomicU8::new(0),
            setback: OnceLock::new(),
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

    /// The event of a trigger that runs a handler.
    #[inline]
    pub fn event(&self, node: usize, trigger: u32) -> &Event {
        self.trigger(node, trigger).cause.event().expect("the trigger runs a handler")
    }

    /// The highest term that is followed past the bounds: enough for every node to campaign twice
    /// after the adversary's last term.
    pub fn ceiling(&self) -> u64 {
        let setup = self.model.setup();
        u64::from(setup.terms.unwrap_or(counters::MOST)) + 2 * setup.nodes as u64 + 2
    }

    pub fn local_id(&self, node: &Node) -> u32 {
        // A panic's text may name nodes, and text cannot be renamed. The replay brings it back.
        if matches!(&node.status, Status::Panicked(text) if !text.is_empty())
            && !self.swaps.is_empty()
        {
            let mut nameless = node.clone();
            nameless.status = Status::Panicked(String::new());
            return self.local_id(&nameless);
        }
        let hash = hash_of(node);
        let make = || {
            let lenses = std::iter::once(None).chain(self.lenses.iter().map(Some));
            Local {
                node: node.clone(),
                hash,
                is_out: self.model.setup().down_at_once.is_some() && self.model.is_out(node),
                facets: lenses.map(|lens| self.facet_id(node, lens)).collect(),
                hinted: Mutex::default(),
                derived: Mutex::default(),
                swapped: self.memo_for_each_swap(),
                likeness: OnceLock::new(),
                regards: OnceLock::new(),
            }
        };
        self.nodes[node.id.index()].locals.intern(hash, |local| local.node == *node, make)
    }

    pub fn trigger_id(&self, node: usize, cause: &Cause) -> u32 {
        let make = || {
            let sender = cause.event().and_then(Event::sender).map_or(0, NodeId::index);
            Trigger {
                cause: cause.clone(),
                sender,
                stand_in: OnceLock::new(),
                stands_in: AtomicBool::new(false),
                swapped: self.memo_for_each_swap(),
            }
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

    /// Each destination with each trigger of its bundle.
    pub fn unbundled<'s>(&'s self, sends: &'s [(u32, u32)]) -> impl Iterator<Item = (u32, u32)> {
        sends.iter().flat_map(|&(to, bundle)| {
            self.nodes[to as usize].bundles.get(bundle).iter().map(move |trigger| (to, *trigger))
        })
    }

    /// Notes that no result can be trusted. The tables stay usable, so callers need not unwind.
    pub fn fail(&self, setback: impl Into<Setback>) {
        self.setback.get_or_init(|| setback.into());
    }

    pub fn setback(&self) -> Result<(), Setback> {
        self.setback.get().cloned().map_or(Ok(()), Err)
    }

    /// Whether work should end now, because of a setback or a limit.
    pub fn must_stop(&self) -> bool {
        self.setback.get().is_some() || self.budget.is_spent()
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
            Cause::Wipe => "the loss of its disk".to_owned(),
            Cause::Persist => "a write that outlasts a crash".to_owned(),
            Cause::Elapse(_) => "the passing of time".to_owned(),
            Cause::Place(_) => "the others' answers".to_owned(),
        }
    }

    pub fn memo_for_each_swap(&self) -> Box<[Memo]> {
        self.swaps.iter().map(|_| Memo::default()).collect()
    }

    fn facet_id(&self, node: &Node, lens: Option<&Lens>) -> u32 {
        let facet = Facet {
            is_client: node.is_client,
            status: node.status.clone(),
            input: node.input.clone(),
            history: node.history.clone(),
            inside: catch_panic(|| lens.and_then(|lens| (lens.look)(node))),
        };
        self.facets.intern(hash_of(&facet), |known| *known == facet, || facet.clone())
    }
}
