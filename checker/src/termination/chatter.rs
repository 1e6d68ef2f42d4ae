//! Whether messages that a lossy network keeps as it stabilises can go round for ever.
//!
//! If what it keeps dies out, the system is left where it could also have been before stabilising,
//! with nothing in flight. Those states are seeds already. So only a run that never falls quiet is
//! new. From some point on, each node in such a run stays among states that all lead to each other,
//! every message that is delivered was sent by a step among those states, and every message that
//! is sent is delivered by one. This finds the messages that could be part of that.

use foldhash::{HashMap, HashSet};
use itertools::Itertools;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use synod_models::{Event, Status, Timers};

use crate::engine::row::Row;
use crate::engine::sites::{Site, Sites};
use crate::engine::tables::{Reaction, Tables};

/// A node and one of its triggers.
pub(super) type Mail = (usize, u32);
/// A node and one of its locals.
type Place = (usize, u32);

/// One node's step.
struct Hop {
    from: Place,
    to: Place,
    /// `None` for a timer or a sync.
    takes: Option<Mail>,
    sends: Vec<Mail>,
}

/// A quick test over the tables alone, which most protocols pass: the messages that might go round
/// in any state at all. `None` stands for all of them.
pub(super) fn possible_anywhere(tables: &Tables) -> Option<HashSet<Mail>> {
    if tables.model.setup().timers == Timers::Unsettled {
        return None;
    }
    let mut hops = Vec::new();
    for (node, node_tables) in tables.nodes.iter().enumerate() {
        for reaction in node_tables.reactions.iter().filter(|reaction| !reaction.is_inert) {
            if let Some(Event::Message(..) | Event::Synced(_)) =
                tables.trigger(node, reaction.key.trigger).cause.event()
                && let Some(mut hop) = Hop::of(tables, node, reaction)
            {
                let stand_in = |&(to, trigger): &Mail| {
                    Some((to, *tables.trigger(to, trigger).stand_in.get()?))
                };
                hop.sends.extend(hop.sends.iter().filter_map(stand_in).collect_vec());
                hops.push(hop);
            }
        }
    }
    Some(messages_left(hops, |_| {}))
}

/// The messages of a lossy row that might go round with the nodes coming back to where they are.
pub(super) fn possible_in(sites: &Sites, row: &Row) -> HashSet<Mail> {
    // A fair run has long since dealt with restarts and notices.
    if sites.of(row).any(|site| site.notices > 0 || site.local.node.status == Status::Down) {
        return HashSet::default();
    }
    let hops = (0..sites.node_count()).flat_map(|node| hops_within(sites, row, node)).collect();
    let homes = sites.of(row).map(|site| site.local_id).collect_vec();
    messages_left(hops, |hops| {
        let component = components(hops);
        let is_at_home =
            |place: &Place| component.get(place) == component.get(&(place.0, homes[place.0]));
        let taken: HashSet<Mail> = hops.iter().filter_map(|hop| hop.takes).collect();
        hops.retain(|hop| is_at_home(&hop.from) && hop.sends.iter().all(|it| taken.contains(it)));
    })
}

/// What a lossy row holds in place of a message to `node`, unless it drops it.
pub(super) fn as_held(sites: &Sites, row: &Row, (node, trigger): Mail) -> Option<Mail> {
    Some((node, sites.as_held(node, sites.at(row, node).local_id, trigger)?))
}

/// The steps that one node can go on taking with the row's messages, without sending a new one.
fn hops_within(sites: &Sites, row: &Row, node: usize) -> Vec<Hop> {
    let home = sites.at(row, node);
    let is_in_flight = |(to, trigger): &Mail| sites.at(row, *to).inbox.contains(trigger);
    let mut hops = Vec::new();
    let mut seen = HashSet::from_iter([home.local_id]);
    let mut waiting: Vec<&Site> = vec![home];
    while let Some(site) = waiting.pop() {
        for reaction in sites.unprompted(node, site) {
            let Some(mut hop) = Hop::of(sites.tables, node, reaction) else { continue };
            hop.sends = hop.sends.iter().filter_map(|sent| as_held(sites, row, *sent)).collect();
            if !hop.sends.iter().all(is_in_flight) {
                continue;
            }
            if seen.insert(hop.to.1) && !sites.tables.must_stop() {
                waiting.push(sites.get(node, sites.settle(node, hop.to.1, home.inbox.to_vec())));
            }
            hops.push(hop);
        }
    }
    hops
}

/// Takes away hops that cannot recur, until none is left to take. `prune` may take more.
fn messages_left(mut hops: Vec<Hop>, prune: impl Fn(&mut Vec<Hop>)) -> HashSet<Mail> {
    loop {
        let count = hops.len();
        let component = components(&hops);
        hops.retain(|hop| component[&hop.from] == component[&hop.to]);
        let sent: HashSet<Mail> = hops.iter().flat_map(|hop| &hop.sends).copied().collect();
        hops.retain(|hop| hop.takes.is_none_or(|taken| sent.contains(&taken)));
        prune(&mut hops);
        if hops.len() == count {
            return hops.iter().filter_map(|hop| hop.takes).collect();
        }
    }
}

/// Gives the same number to places that lead to each other.
fn components(hops: &[Hop]) -> HashMap<Place, usize> {
    let mut graph = DiGraph::<Place, ()>::new();
    let mut numbers = HashMap::default();
    for hop in hops {
        let [from, to] = [hop.from, hop.to]
            .map(|place| *numbers.entry(place).or_insert_with(|| graph.add_node(place)));
        graph.add_edge(from, to, ());
    }
    let mut component = HashMap::default();
    for (number, places) in kosaraju_scc(&graph).into_iter().enumerate() {
        component.extend(places.into_iter().map(|place| (graph[place], number)));
    }
    component
}

impl Hop {
    /// `None` if the bound on terms holds the step back. The calm phase then has it.
    fn of(tables: &Tables, node: usize, reaction: &Reaction) -> Option<Self> {
        let whole = reaction.outcomes.first()?;
        let sends = whole.sends.iter().flat_map(|&(to, bundle)| {
            let triggers = tables.nodes[to as usize].bundles.get(bundle);
            triggers.iter().map(move |trigger| (to as usize, *trigger))
        });
        let trigger = reaction.key.trigger;
        Some(Self {
            from: (node, reaction.key.local),
            to: (node, whole.local),
            takes: tables.event(node, trigger).sender().map(|_| (node, trigger)),
            sends: sends.collect(),
        })
    }
}
