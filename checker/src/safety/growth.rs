//! Noticing that the states have no end, long before they fill the memory.
//!
//! Breadth-first search stays shallow, so a few greedy walks look deep instead. They always take a
//! step that leads some node to a state that it has not had.

use std::collections::{BTreeMap, HashSet};

use serde_json::Value as Json;
use synod_models::{Grain, Model, Network, Node, NodeId, Shared, World};

/// A field that has reached a new height this often in one walk is taken to grow for ever.
pub(crate) const ENDLESS_RISES: usize = 300;
pub(crate) const WALKS: u64 = 3;
pub(crate) const MOST_STEPS: usize = 6000;
/// A walk ends after this many steps with nothing new.
const MOST_STALE_STEPS: usize = 40;
/// On a lossy network a walk loses all but this many of a node's messages, to stay quick.
const KEPT_MESSAGES: usize = 12;

/// A field's greatest size so far, and how often that has risen.
type Heights = BTreeMap<String, (f64, usize)>;

/// The sizes of the nodes' fields along one walk.
pub(crate) struct Growth {
    endless_rises: usize,
    heights: BTreeMap<NodeId, Heights>,
}

impl Growth {
    pub fn new(endless_rises: usize) -> Self {
        Self { endless_rises, heights: BTreeMap::new() }
    }

    /// Takes in a node's next state, and says what keeps growing, if anything now seems to.
    pub fn note(&mut self, node: &Node) -> Option<String> {
        let heights = self.heights.entry(node.id).or_default();
        node.state.iter().for_each(|state| measure("state", &state.to_json(), heights));
        measure("stored", &node.stored.to_json(), heights);
        measure("history", &node.history.iter().count().into(), heights);
        let (field, (height, _)) = heights.iter().find(|(_, it)| it.1 >= self.endless_rises)?;
        Some(format!("{}'s `{field}` keeps growing, and has reached {height}", node.id))
    }
}

/// Why a walk would take a step, the weightiest reason first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Appeal {
    /// A node that stops would soon end the walk.
    stops_no_node: bool,
    /// It leads a node to a state that it has not had.
    is_new: bool,
    /// It leaves more in flight than ever before.
    is_fuller: bool,
    luck: u32,
}

/// What keeps growing and how to bound it, if anything does.
pub(crate) fn diagnose(
    model: &Model,
    start: &World,
    grain: Grain,
    is_cancelled: impl Fn() -> bool,
) -> Option<String> {
    let mut generators = (0..WALKS).map(oorandom::Rand32::new);
    generators.find_map(|rng| walk(model, start.clone(), grain, rng, &is_cancelled))
}

fn walk(
    model: &Model,
    mut world: World,
    grain: Grain,
    mut rng: oorandom::Rand32,
    is_cancelled: &impl Fn() -> bool,
) -> Option<String> {
    let mut seen: HashSet<_> = world.nodes.iter().cloned().collect();
    let mut growth = Growth::new(ENDLESS_RISES);
    let mut stale_steps = 0;
    let mut fullest = 0;
    let in_flight = |world: &World| world.inboxes.iter().map(|inbox| inbox.len()).sum::<usize>();
    for _ in (0..MOST_STEPS).take_while(|_| !is_cancelled()) {
        let successors = model.successors_in_grains(&world, grain, |_| {});
        let ranked = successors.into_iter().map(|(step, next)| {
            let is_new = step.node().is_some_and(|node| !seen.contains(&next.nodes[node.index()]));
            let appeal = Appeal {
                stops_no_node: next.used.crashes == world.used.crashes,
                is_new,
                is_fuller: !is_new && in_flight(&next) > fullest,
                luck: rng.rand_u32(),
            };
            (appeal, step, next)
        });
        let (Appeal { is_new, is_fuller, .. }, step, next) = ranked.max_by_key(|(it, ..)| *it)?;
        world = next;
        stale_steps = if is_new || is_fuller { 0 } else { stale_steps + 1 };
        if stale_steps == MOST_STALE_STEPS {
            return None;
        }
        if model.setup().network == Network::Lossy {
            for inbox in world.inboxes.iter_mut().filter(|inbox| inbox.len() > KEPT_MESSAGES) {
                let mut kept = inbox.to_vec();
                while kept.len() > KEPT_MESSAGES {
                    kept.remove(rng.rand_range(0..kept.len() as u32) as usize);
                }
                *inbox = Shared::new(kept);
            }
        }
        fullest = fullest.max(in_flight(&world));
        if fullest > ENDLESS_RISES + 10 * world.nodes.len().pow(2) {
            let (to, inbox) =
                model.nodes().zip(&world.inboxes).max_by_key(|(_, inbox)| inbox.len())?;
            let message = model.describe(&inbox[inbox.len() / 2].event());
            return Some(format!(
                "messages pile up on their way to {to}, such as {message}. Repeat a message from \
                 a `Timer::short`, which waits for a backlog"
            ));
        }
        let Some(node) = step.node().filter(|_| is_new).map(|node| &world.nodes[node.index()])
        else {
            continue;
        };
        seen.insert(node.clone());
        if let Some(what) = growth.note(node) {
            return Some(with_advice(&what));
        }
    }
    None
}

/// What [`Growth::note`] found, and what to do about it.
pub(crate) fn with_advice(what: &str) -> String {
    format!(
        "{what}. Bound it in the actor, or call `ctx.campaign` when it grows and set a bound on terms"
    )
}

/// A number's size is its magnitude, and that of a list, a map or a text its length.
fn measure(path: &str, value: &Json, heights: &mut Heights) {
    let size = match value {
        Json::Number(number) => number.as_f64().map_or(0.0, f64::abs),
        Json::String(text) => text.parse().unwrap_or(text.len() as f64),
        Json::Array(items) => {
            items.iter().for_each(|item| measure(&format!("{path}[]"), item, heights));
            items.len() as f64
        }
        Json::Object(fields) => {
            fields
                .iter()
                .take(64)
                .for_each(|(key, field)| measure(&format!("{path}.{key}"), field, heights));
            fields.len() as f64
        }
        Json::Null | Json::Bool(_) => return,
    };
    let (height, rises) = heights.entry(path.to_owned()).or_default();
    if size > *height {
        *height = size;
        *rises += 1;
    }
}
