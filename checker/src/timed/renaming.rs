//! Renaming a configuration together with its zone.

use foldhash::HashMap;
use itertools::Itertools;

use super::steps::State;
use super::zone::{Message, Moment, NOW, Zone};
use crate::engine::row::{Row, RowBuf};
use crate::engine::sites::Sites;
use crate::reductions::symmetry::Canon;

/// Every order of five nodes that tie. To try fewer orders only merges fewer states.
const MOST_ORDERS: usize = 120;
const MOST_REMEMBERED: usize = 1 << 17;

/// Some swaps, and what they make of one row.
#[derive(Clone)]
pub(super) struct Renaming {
    pub swaps: Vec<usize>,
    pub row: RowBuf,
    /// For each node, the position that it had before.
    origins: Vec<usize>,
}

impl Renaming {
    pub fn of(sites: &Sites, row: &Row, swaps: impl IntoIterator<Item = usize>) -> Self {
        let origins = (0..sites.node_count()).collect();
        let none = Self { swaps: Vec::new(), row: row.to_owned(), origins };
        swaps.into_iter().fold(none, |renaming, swap| renaming.then(sites, swap))
    }

    fn then(mut self, sites: &Sites, swap: usize) -> Self {
        let pair = sites.tables.swaps[swap];
        Canon::new(sites).apply(swap, &mut self.row);
        self.origins.swap(pair.0.index(), pair.1.index());
        self.swaps.push(swap);
        self
    }

    /// The state renamed. Its row must be the one that this was made for.
    pub fn applied_to(&self, sites: &Sites, state: &State) -> State {
        let mut zone = Zone::default();
        Way::new(sites, &state.row, self).rename(sites, &state.zone, &mut Vec::new(), &mut zone);
        State { row: self.row.clone(), zone }
    }
}

/// A renaming, as it is applied to a zone.
struct Way {
    swaps: Box<[usize]>,
    columns: Box<[Moment]>,
}

impl Way {
    fn new(sites: &Sites, row: &Row, renaming: &Renaming) -> Self {
        let counts = sites.of(row).map(|site| site.local.node.timers.len()).collect_vec();
        let deadlines = renaming.origins.iter().flat_map(|&node| {
            let first = NOW + 1 + counts[..node].iter().sum::<usize>();
            first..first + counts[node]
        });
        let columns = std::iter::once(NOW).chain(deadlines).map(Moment::kept).collect();
        Self { swaps: renaming.swaps.as_slice().into(), columns }
    }

    fn rename(&self, sites: &Sites, old: &Zone, list: &mut Vec<(Message, Moment)>, new: &mut Zone) {
        if self.swaps.is_empty() {
            return new.load(old.columns(), old.words());
        }
        let tables = sites.tables;
        let swapped = |message: Message, swap: &usize| {
            let trigger = tables.swap_trigger(*swap, message.to(), message.trigger());
            Message::new(tables.swap_node(*swap, message.to()), trigger)
        };
        let renamed = |message| self.swaps.iter().fold(message, swapped);
        list.clear();
        list.extend(old.messages().map(|(row, message)| (renamed(message), Moment::kept(row))));
        list.sort_unstable_by_key(|(message, _)| *message);
        new.derive(old, &self.columns, list);
    }
}

/// The renamings that lead to the row which stands for this one. There is at least one.
pub(super) fn to_representative(sites: &Sites, row: &Row) -> Vec<Renaming> {
    let swaps = &sites.tables.swaps;
    let compare = |row: &Row, swap: usize| {
        let likeness = |node: synod_models::NodeId| sites.at(row, node.index()).likeness;
        likeness(swaps[swap].0).cmp(&likeness(swaps[swap].1))
    };
    let mut sorted = Renaming::of(sites, row, []);
    while let Some(swap) = (0..swaps.len()).find(|swap| compare(&sorted.row, *swap).is_gt()) {
        sorted = sorted.then(sites, swap);
    }
    let ties = (0..swaps.len()).filter(|swap| compare(&sorted.row, *swap).is_eq()).collect_vec();

    // Two orders with the same row can still differ in their zones, so both are kept.
    let mut orders = vec![sorted];
    let mut done = 0;
    while done < orders.len() && orders.len() < MOST_ORDERS {
        for swap in &ties {
            let order = orders[done].clone().then(sites, *swap);
            if orders.iter().all(|known| known.origins != order.origins) {
                orders.push(order);
            }
        }
        done += 1;
    }
    let locals = |it: &Renaming| sites.of(&it.row).map(|site| site.local_id).collect_vec();
    orders.into_iter().min_set_by_key(|it| (locals(it), it.row.words().to_vec()))
}

/// One thread's way to the representatives of states.
pub(super) struct Renamer<'s, 't> {
    sites: &'s Sites<'t>,
    known: HashMap<RowBuf, (RowBuf, Box<[Way]>)>,
    messages: Vec<(Message, Moment)>,
    images: Vec<Zone>,
}

impl<'s, 't> Renamer<'s, 't> {
    pub fn new(sites: &'s Sites<'t>) -> Self {
        Self { sites, known: HashMap::default(), messages: Vec::new(), images: Vec::new() }
    }

    /// The row that stands for the state's, and its zone under each of [`to_representative`].
    #[inline]
    pub fn images<'a>(&'a mut self, state: &'a State) -> (&'a Row, &'a [Zone]) {
        let sites = self.sites;
        if sites.tables.swaps.is_empty() {
            return (&state.row, std::slice::from_ref(&state.zone));
        }
        if !self.known.contains_key(&state.row) {
            if self.known.len() == MOST_REMEMBERED {
                self.known.clear();
            }
            let renamings = to_representative(sites, &state.row);
            let ways = renamings.iter().map(|it| Way::new(sites, &state.row, it)).collect();
            self.known.insert(state.row.clone(), (renamings[0].row.clone(), ways));
        }
        let (row, ways) = &self.known[&state.row];
        if self.images.len() < ways.len() {
            self.images.resize_with(ways.len(), Zone::default);
        }
        for (way, image) in ways.iter().zip(&mut self.images) {
            way.rename(sites, &state.zone, &mut self.messages, image);
        }
        (row, &self.images[..ways.len()])
    }
}
