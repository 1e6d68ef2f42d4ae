//! What one message does to one node after stabilising, whatever else is in flight.

use foldhash::HashMap;
use itertools::Itertools;

use super::rounds::Rounds;
use super::traffic::Mail;
use crate::engine::row::Row;
use crate::engine::sites::Sites;
use crate::engine::tables::{Outcome, Reaction};

#[derive(Clone, Copy)]
pub(super) enum Arrival<'t> {
    /// The node and its agenda stay as they are, and it gives this answer or none.
    Echo(Option<Mail>),
    /// Any other delivery, with the node's next site and agenda.
    Step {
        site: u32,
        agenda: u32,
        /// Whether any property could tell.
        is_visible: bool,
        outcome: &'t Outcome,
    },
    /// It campaigns past the ceiling, and so is not followed.
    PastCeiling,
    /// It draws by chance, so [`Arrivals::falls`] has what comes of it.
    Drawn,
}

/// One thread's answers, for rows whose inboxes are empty and in which no node is down.
pub(super) struct Arrivals<'s, 't> {
    rounds: Rounds<'s, 't>,
    /// From a node, its site and its agenda to the position of their page. A scene asks many
    /// questions of each, and it pays to have the answers side by side in memory.
    positions: HashMap<[u32; 3], usize>,
    pages: Vec<Page<'t>>,
    /// For each node, the key that was last looked up, and its position.
    latest: Vec<Option<([u32; 3], usize)>>,
}

#[derive(Default)]
struct Page<'t> {
    /// Each trigger, with what an inbox would hold in its place.
    held: Vec<(u32, Option<u32>)>,
    arrivals: Vec<(u32, Arrival<'t>)>,
}

impl<'s, 't> Arrivals<'s, 't> {
    pub fn new(rounds: Rounds<'s, 't>) -> Self {
        let latest = vec![None; rounds.sites.node_count()];
        Self { rounds, positions: HashMap::default(), pages: Vec::new(), latest }
    }

    /// The message or its stand-in, unless it is spent or its receiver has stopped.
    pub fn as_held(&mut self, row: &Row, (node, trigger): Mail) -> Option<Mail> {
        let sites = self.rounds.sites;
        let page = self.page_of(row, node);
        let held = look_up(&mut self.pages[page].held, trigger, || {
            let alone = sites.settle(node, sites.at(row, node).local_id, vec![trigger]);
            sites.get(node, alone).inbox.first().copied()
        });
        Some((node, held?))
    }

    /// For a message that is held.
    pub fn of(&mut self, row: &Row, (node, trigger): Mail) -> Arrival<'t> {
        let page = self.page_of(row, node);
        let sites = self.rounds.sites;
        look_up(&mut self.pages[page].arrivals, trigger, || {
            let reaction = sites.reaction_to(node, sites.at(row, node), trigger);
            if reaction.is_by_chance() {
                return Arrival::Drawn;
            }
            let arrival = as_step(&mut self.rounds, row, node, reaction);
            if let Arrival::Step { site, agenda, outcome, .. } = arrival
                && (site, agenda) == (row.site(node), row.agenda(node))
                && let Ok(answer) = sent_in(sites, outcome).at_most_one()
            {
                return Arrival::Echo(answer);
            }
            arrival
        })
    }

    /// Each way that a trigger can fall. None is taken for an echo.
    pub fn falls(&mut self, row: &Row, (node, trigger): Mail) -> Vec<Arrival<'t>> {
        let sites = self.rounds.sites;
        let falls = sites.falls_of(node, sites.at(row, node), trigger);
        falls.map(|reaction| as_step(&mut self.rounds, row, node, reaction)).collect()
    }

    fn page_of(&mut self, row: &Row, node: usize) -> usize {
        let key = [node as u32, row.site(node), row.agenda(node)];
        if let Some((_, position)) = self.latest[node].filter(|(latest, _)| *latest == key) {
            return position;
        }
        let position = *self.positions.entry(key).or_insert_with(|| {
            self.pages.push(Page::default());
            self.pages.len() - 1
        });
        self.latest[node] = Some((key, position));
        position
    }
}

fn look_up<T: Copy>(known: &mut Vec<(u32, T)>, trigger: u32, work_out: impl FnOnce() -> T) -> T {
    if let Some((_, answer)) = known.iter().find(|(other, _)| *other == trigger) {
        return *answer;
    }
    let answer = work_out();
    known.push((trigger, answer));
    answer
}

fn as_step<'t>(
    rounds: &mut Rounds<'_, 't>,
    row: &Row,
    node: usize,
    reaction: &'t Reaction,
) -> Arrival<'t> {
    let sites = rounds.sites;
    let before = sites.at(row, node);
    if rounds.is_past_ceiling(reaction) {
        return Arrival::PastCeiling;
    }
    reaction.take();
    // With no crash and no bound, a handler has one outcome.
    let outcome = &reaction.outcomes[0];
    let site = sites.settle(node, outcome.local, Vec::new());
    let agenda = rounds.next_agenda(node, row.agenda(node), reaction, site);
    let is_visible = before.local.facets != sites.get(node, site).local.facets;
    Arrival::Step { site, agenda, is_visible, outcome }
}

pub(super) fn sent_in<'t>(
    sites: &Sites<'t>,
    outcome: &'t Outcome,
) -> impl Iterator<Item = Mail> + use<'t> {
    let tables = sites.tables;
    outcome.sends.iter().flat_map(move |&(to, bundle)| {
        let triggers = tables.nodes[to as usize].bundles.get(bundle);
        triggers.iter().map(move |trigger| (to as usize, *trigger))
    })
}
