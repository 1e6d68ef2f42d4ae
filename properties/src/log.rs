//! Properties of a replicated log.

use std::collections::BTreeMap;

use itertools::Itertools;
use serde::{Deserialize, Serialize};
use synod_models::{Actor, History, Index, Model, NodeId, Term, Value};

use crate::consensus::never_repeats;
use crate::{Property, View};

/// No two nodes deliver different commands at the same position.
pub fn agreement() -> Property {
    Property::always("agreement", |view| {
        let mut first_at = BTreeMap::new();
        for (node, index, value) in deliveries(view) {
            let (first, expected) = *first_at.entry(index).or_insert((node, value));
            if expected != value {
                return Err(format!(
                    "at position {index}, {first} delivered {expected}, but {node} delivered {value}"
                ));
            }
        }
        Ok(())
    })
    .meaning("no two nodes deliver different commands at one position")
}

/// A node delivers each position at most once, in order and with no gap but a snapshot's, and only a command that a
/// client sent or a no-op.
pub fn integrity() -> Property {
    integrity_where(|view, value| view.was_proposed(value))
}

/// [`integrity`] for a log whose entries are not the clients' commands word for word.
pub fn integrity_where(was_sent: fn(&View, &Value) -> bool) -> Property {
    Property::always("integrity", move |view| {
        never_repeats(view)?;
        for (node, history) in view.histories() {
            let mut expected = Index(1);
            for (index, _, value) in history.deliveries() {
                if index < expected {
                    return Err(format!(
                        "{node} delivered a second entry, {value}, at position {index}"
                    ));
                }
                if index > expected && !history.restorations().contains(&index.previous()) {
                    return Err(format!(
                        "{node} delivered position {index} before position {expected}"
                    ));
                }
                if *value != Value::NOOP && !was_sent(view, value) {
                    return Err(format!("{node} delivered {value}, which no client sent"));
                }
                expected = index.next();
            }
        }
        Ok(())
    })
    .meaning("a node delivers each position once, in order, and only what clients sent")
}

/// A command that is sent, and retried, after stabilising is delivered by every live node.
pub fn termination() -> Property {
    termination_except(Vec::new())
}

/// [`termination`] for a cluster that these nodes may be outside of.
pub fn termination_except(outsiders: Vec<NodeId>) -> Property {
    Property::eventually("termination", move |view| {
        match view
            .live_nodes()
            .find(|node| !outsiders.contains(node) && !has_delivered_probe(view.history(*node)))
        {
            Some(node) => Err(format!("{node} has not delivered the client's new command")),
            None => Ok(()),
        }
    })
    .with_client()
    .meaning("every live node delivers a new command that a client keeps retrying")
}

/// Sometimes, a client's command is delivered.
pub fn command_delivered() -> Property {
    Property::sometimes("command-delivered", |view| {
        deliveries(view).any(|(_, _, value)| *value != Value::NOOP)
    })
    .meaning("some node delivers a client's command")
}

/// If one node delivers a command before another, no node delivers the second without the first
/// before it.
pub fn total_order() -> Property {
    Property::always("total-order", |view| {
        let commands = |node| {
            let values = view.history(node).deliveries().map(|(_, _, value)| value);
            values.filter(|value| **value != Value::NOOP).unique().collect_vec()
        };
        for (node, other) in view.nodes().cartesian_product(view.nodes()) {
            if let Some((first, second)) = overtaken(&commands(node), &commands(other)) {
                return Err(format!("{node} delivered {first} before {second}, but {other} delivered {second} without it"));
            }
        }
        Ok(())
    })
    .meaning("all nodes deliver commands in one order")
}

/// A leader's command is delivered only after all that it proposed earlier in that term, and after
/// any that are delivered from earlier terms.
pub fn primary_order() -> Property {
    Property::always("primary-order", |view| {
        let proposals = || view.histories().flat_map(|(leader, history)| history.proposals().map(move |(term, value)| ((term, leader), value)));
        let terms: BTreeMap<_, _> = proposals().map(|((term, _), value)| (value, term)).collect();
 let reigns: BTreeMap<_, _> = proposals().into_group_map().into_iter().collect();
        for (node, history) in view.histories() {
            let delivered = history.deliveries().map(|(_, _, value)| value).collect_vec();
            for ((term, leader), proposed) in &reigns {
                if let Some((first, second)) = overtaken(proposed, &delivered) {
                    return Err(format!("{leader} proposed {first} and then {second} in {term}, but {node} delivered {second} without {first} before it"));
                }
            }
            let with_terms = delivered.iter().filter_map(|value| Some((*terms.get(value)?, value)));
if let Some(((late, first), (early, second))) = with_terms.tuple_windows().find(|(a, b)| a.0 > b.0) {
                return Err(format!("{node} delivered {first}, from {late}, before {second}, from {early}"));
            }
        }
        Ok(())
    })
    .meaning("commands are delivered in the order that their leaders proposed them, with no gap")
}

/// A pair from `order` whose second is in `delivered` without the first before it.
fn overtaken<'a>(order: &[&'a Value], delivered: &[&Value]) -> Option<(&'a Value, &'a Value)> {
    let places: BTreeMap<&Value, usize> =
        delivered.iter().copied().zip(0..delivered.len()).rev().collect();
    let place = |value: &Value| places.get(value);
    let is_overtaken = |(first, second): &(&Value, &Value)| {
        place(second).is_some_and(|second| place(first).is_none_or(|first| first > second))
    };
    order.iter().copied().tuple_windows().find(is_overtaken)
}

/// A leader that has committed in its own term is never followed by a later one. That can hold only
/// on the `sync` network and with no crash.
pub fn leader_stays() -> Property {
    Property::always("leader-stays", |view| {
        let reigns = || view.histories().flat_map(|(node, history)| history.terms_led().map(move |term| (term, node)));
        let has_committed = |(term, node): &(Term, NodeId)| view.history(*node).deliveries().any(|(_, created, _)| created == *term);
        match (reigns().filter(has_committed).min(), reigns().max()) {
            (Some((term, leader)), Some((later, usurper))) if later > term => {
                Err(format!("{leader} was committing in {term}, and then {usurper} had to be elected for {later}"))
            }
            _ => Ok(()),
        }
    })
    .meaning("a leader that is committing is never unseated")
}

/// A log's entries, each with the term that created it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Entries {
    compacted: Index,
    entries: Vec<(Term, Value)>,
}

impl Entries {
    /// The entries that follow position `compacted`; for a whole log, `Index(0)`.
    pub fn after(compacted: Index, entries: impl IntoIterator<Item = (Term, Value)>) -> Self {
        Self { compacted, entries: entries.into_iter().collect() }
    }

    /// `index` must not be before the last that is compacted.
    fn following(&self, index: Index) -> &[(Term, Value)] {
        self.entries.get((index.0 - self.compacted.0) as usize..).unwrap_or_default()
    }
}

/// Two logs that have an entry of the same term at the same position are equal up to there.
pub fn log_matching<A: Actor>(
    log: impl Fn(Option<&A::State>, &A::Stored) -> Entries + Send + Sync + 'static,
) -> Property {
    Property::invariant::<A, _>("log-matching", log, |view, logs| {
        for ((a, log_a), (b, log_b)) in view.nodes().zip(logs).tuple_combinations() {
            let base = log_a.compacted.max(log_b.compacted);
let (log_a, log_b, first) = (log_a.following(base), log_b.following(base), base.next().0 as usize);
let shared = log_a.iter().zip(log_b).rposition(|(x, y)| x.0 == y.0);
            let differs = log_a.iter().zip(log_b).position(|(x, y)| x != y);
            if let (Some(shared), Some(differs)) = (shared, differs)
                && differs <= shared
            {
                return Err(format!(
                    "{a} and {b} both have an entry of {} at position {}, but differ at position {}",
                    log_a[shared].0,
                    shared + first,
                    differs + first
                ));
            }
        }
        Ok(())
    })
    .meaning("logs that share an entry are equal up to it")
}

/// What [`leader_completeness`] needs to know of a node.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Standing {
    term: Term,
    leads_with: Option<Entries>,
}

impl Standing {
    /// A node in its current term, with its log if it leads that term.
    pub fn new(term: Term, leads_with: Option<Entries>) -> Self {
        Self { term, leads_with }
    }
}

/// An entry that is committed is in the log of every later leader.
///
/// A node's term is never below the term in which its deliveries were committed, so a leader of
/// that term or a later one must have them all.
pub fn leader_completeness<A: Actor>(
    standing: impl Fn(Option<&A::State>, &A::Stored) -> Standing + Send + Sync + 'static,
) -> Property {
    Property::invariant::<A, _>("leader-completeness", standing, |view, standings| {
        for (leader, Standing { term, leads_with }) in view.nodes().zip(standings) {
            let Some(log) = leads_with else { continue };
            for node in view.nodes().filter(|node| standings[node.index()].term <= *term) {
                for (index, created, value) in
                    view.history(node).deliveries().filter(|(index, ..)| *index > log.compacted)
                {
                    let held = log.following(index.previous()).first();
                    if held.is_none_or(|held| (held.0, &held.1) != (created, value)) {
                        let instead =
                            held.map_or("nothing".to_owned(), |(t, v)| format!("{v}@{t}"));
                        return Err(format!(
                            "{node} delivered {value}@{created} at position {index}, but {leader} \
                             leads {term} with {instead} there"
                        ));
                    }
                }
            }
        }
        Ok(())
    })
    .meaning("a committed entry is in the log of every later leader")
}

fn deliveries<'a>(view: &View<'a>) -> impl Iterator<Item = (NodeId, Index, &'a Value)> {
    view.histories().flat_map(|(node, history)| {
        history.deliveries().map(move |(index, _, value)| (node, index, value))
    })
}

/// Whether a node has delivered the command of [`termination`]'s client.
pub fn has_delivered_probe(history: &History) -> bool {
    history.deliveries().any(|(_, _, value)| *value == Model::PROBE)
}
