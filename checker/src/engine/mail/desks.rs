//! What one thread knows of each bare site and its slots. Each fact is worked out when a reachable
//! state first needs it, so the audits and the coverage see no more than the search did.

use std::ops::Range;

use foldhash::HashMap;

use crate::engine::counters::Counters;
use crate::engine::sites::{Guard, Move, Site, Sites};
use crate::engine::tables::{Outcome, Reaction};

/// In place of a slot: the message is dropped. In place of anything: it is not worked out yet.
pub(super) const DROPPED: u32 = u32::MAX - 1;
const UNKNOWN: u32 = u32::MAX;

/// One bare site.
pub(super) struct Desk<'s, 't> {
    pub node: usize,
    pub id: u32,
    pub site: &'s Site<'t>,
    pub local: u32,
    pub likeness: u64,
    /// What it does with no message: timers, requests, crashes and notices.
    own: Option<Doings>,
    /// By slot.
    letters: Vec<Option<Doings>>,
    /// By slot. It lags behind the numbering that all threads share.
    triggers: Vec<u32>,
    /// For each trigger that was sent here, the slot that holds it or its stand-in.
    held: HashMap<u32, u32>,
    /// For each swap, the way to the renamed desk.
    renamings: Box<[u32]>,
    /// By the desk that they lead to.
    ways_on: HashMap<u32, u32>,
    /// By what they do. Many messages come to the same step.
    steps: HashMap<(&'t Outcome, Counters, Guard), u32>,
}

/// The steps and the echoes of a slot, or of a desk alone.
#[derive(Clone)]
pub(super) struct Doings {
    /// In [`Desks::choices`].
    pub choices: Range<u32>,
    /// In [`Desks::sends`].
    pub echoes: Range<u32>,
}

/// A step, as one reaction comes to it.
pub(super) struct Choice<'t> {
    pub step: u32,
    /// Until it has been taken.
    pub reaction: Option<&'t Reaction>,
}

pub(super) struct Step<'t> {
    pub cost: Counters,
    pub guard: Guard,
    /// In [`Desks::sends`].
    pub sends: Range<u32>,
    /// The number of the last expansion that took it.
    pub taken_in: u64,
    way: u32,
    outcome: &'t Outcome,
    /// The notice that it uses up, if any.
    notice: Option<u32>,
}

/// How the slots of one desk become those of another.
pub(super) struct Way {
    from: u32,
    pub to: u32,
    /// The swap that renames the messages on the way. Without one, the spent ones are dropped.
    swap: Option<usize>,
    slots: Vec<u32>,
}

#[derive(Clone, Copy)]
pub(super) struct Send {
    pub to: u16,
    pub is_notice: bool,
    pub trigger: u32,
}

pub(super) struct Desks<'s, 't> {
    pub sites: &'s Sites<'t>,
    /// By node and site.
    numbers: Vec<Vec<u32>>,
    pub desks: Vec<Desk<'s, 't>>,
    pub choices: Vec<Choice<'t>>,
    pub steps: Vec<Step<'t>>,
    pub sends: Vec<Send>,
    pub ways: Vec<Way>,
}

impl<'s, 't> Desks<'s, 't> {
    pub fn new(sites: &'s Sites<'t>) -> Self {
        Self {
            sites,
            numbers: vec![Vec::new(); sites.node_count()],
            desks: Vec::new(),
            choices: Vec::new(),
            steps: Vec::new(),
            sends: Vec::new(),
            ways: Vec::new(),
        }
    }

    #[inline]
    pub fn get(&self, desk: u32) -> &Desk<'s, 't> {
        &self.desks[desk as usize]
    }

    /// The desk of a bare site.
    #[inline]
    pub fn of(&mut self, node: usize, id: u32) -> u32 {
        known(&self.numbers[node], id).unwrap_or_else(|| self.add_desk(node, id))
    }

    #[inline]
    pub fn own(&mut self, desk: u32) -> Doings {
        self.get(desk).own.clone().unwrap_or_else(|| self.list_own(desk))
    }

    #[inline]
    pub fn letter(&mut self, desk: u32, slot: u32) -> Doings {
        let known = self.get(desk).letters.get(slot as usize).cloned().flatten();
        known.unwrap_or_else(|| self.list_letter(desk, slot))
    }

    /// The slot in which a desk holds a message that is sent to it, or [`DROPPED`].
    #[inline]
    pub fn hold(&mut self, desk: u32, trigger: u32) -> u32 {
        self.get(desk).held.get(&trigger).copied().unwrap_or_else(|| self.ask(desk, trigger))
    }

    /// The way that a step of this desk takes.
    #[inline]
    pub fn way_of(&mut self, desk: u32, step: u32) -> u32 {
        match self.steps[step as usize].way {
            UNKNOWN => self.find_way_of(desk, step),
            way => way,
        }
    }

    #[inline]
    pub fn renaming(&mut self, desk: u32, swap: usize) -> u32 {
        known(&self.get(desk).renamings, swap as u32).unwrap_or_else(|| self.rename(desk, swap))
    }

    /// What a slot becomes along a way.
    #[inline]
    pub fn carry(&mut self, way: u32, slot: u32) -> u32 {
        known(&self.ways[way as usize].slots, slot).unwrap_or_else(|| self.find_slot(way, slot))
    }

    /// The way to another bare site of the same node.
    pub fn way_to(&mut self, from: u32, site: u32) -> u32 {
        let to = self.of(self.get(from).node, site);
        let ways = &mut self.ways;
        *self.desks[from as usize].ways_on.entry(to).or_insert_with(|| {
            ways.push(Way { from, to, swap: None, slots: Vec::new() });
            ways.len() as u32 - 1
        })
    }

    /// The slot of this very trigger, spent or not.
    pub fn slot_of(&mut self, desk: u32, trigger: u32) -> u32 {
        let Desk { node, id, triggers, .. } = self.get(desk);
        match triggers.iter().position(|known| *known == trigger) {
            Some(slot) => slot as u32,
            None => {
                let slot = self.sites.slots.number(*node, *id, trigger);
                self.trigger(desk, slot);
                slot
            }
        }
    }

    fn trigger(&mut self, desk: u32, slot: u32) -> u32 {
        let desk = &mut self.desks[desk as usize];
        if desk.triggers.len() <= slot as usize {
            desk.triggers = self.sites.slots.triggers(desk.node, desk.id);
        }
        desk.triggers[slot as usize]
    }

    #[cold]
    fn add_desk(&mut self, node: usize, id: u32) -> u32 {
        let site = self.sites.get(node, id);
        self.desks.push(Desk {
            node,
            id,
            site,
            local: site.local_id,
            likeness: site.likeness,
            own: None,
            letters: Vec::new(),
            triggers: Vec::new(),
            held: HashMap::default(),
            renamings: vec![UNKNOWN; self.sites.tables.swaps.len()].into(),
            ways_on: HashMap::default(),
            steps: HashMap::default(),
        });
        note(&mut self.numbers[node], id, self.desks.len() as u32 - 1)
    }

    #[cold]
    fn list_own(&mut self, desk: u32) -> Doings {
        let sites = self.sites;
        let Desk { node, site, .. } = *self.get(desk);
        let echoes = if sites.saturates { sites.echoes(node, site) } else { &[] };
        let doings = self.add_doings(desk, sites.moves(node, site), sites.tables.unbundled(echoes));
        self.desks[desk as usize].own = Some(doings.clone());
        doings
    }

    #[cold]
    fn list_letter(&mut self, desk: u32, slot: u32) -> Doings {
        let sites = self.sites;
        let trigger = self.trigger(desk, slot);
        let Desk { node, site, .. } = *self.get(desk);
        let is_up = site.local.node.is_up();
        let moves = if is_up { sites.moves_on(node, site, trigger) } else { Vec::new() };
        let echoes = (is_up && sites.saturates).then(|| sites.echo(node, site, trigger));
        let doings = self.add_doings(desk, &moves, echoes.into_iter().flatten());
        let letters = &mut self.desks[desk as usize].letters;
        letters.resize(letters.len().max(slot as usize + 1), None);
        letters[slot as usize] = Some(doings.clone());
        doings
    }

    fn add_doings(
        &mut self,
        desk: u32,
        moves: &[Move<'t>],
        echoes: impl Iterator<Item = (u32, u32)>,
    ) -> Doings {
        let first = self.choices.len() as u32;
        for plain in moves {
            let step = self.step_of(desk, plain);
            self.choices.push(Choice { step, reaction: Some(plain.reaction) });
        }
        Doings { choices: first..self.choices.len() as u32, echoes: self.add_sends(echoes) }
    }

    fn step_of(&mut self, desk: u32, plain: &Move<'t>) -> u32 {
        let Move { outcome, cost, guard, .. } = *plain;
        let notice = (plain.consumed_count() > 0).then_some(plain.reaction.key.trigger);
        let new = self.steps.len() as u32;
        if notice.is_none() {
            let step =
                *self.desks[desk as usize].steps.entry((outcome, cost, guard)).or_insert(new);
            if step != new {
                return step;
            }
        }
        let sends = self.add_sends(self.sites.tables.unbundled(&outcome.sends));
        self.steps.push(Step { cost, guard, sends, taken_in: 0, way: UNKNOWN, outcome, notice });
        new
    }

    fn add_sends(&mut self, sends: impl Iterator<Item = (u32, u32)>) -> Range<u32> {
        let first = self.sends.len() as u32;
        for (to, trigger) in sends {
            let is_notice = self.sites.is_notice(to as usize, trigger);
            self.sends.push(Send { to: to as u16, is_notice, trigger });
        }
        first..self.sends.len() as u32
    }

    #[cold]
    fn ask(&mut self, desk: u32, trigger: u32) -> u32 {
        let slot = self.slot_in_place_of(desk, trigger);
        self.desks[desk as usize].held.insert(trigger, slot);
        slot
    }

    fn slot_in_place_of(&mut self, desk: u32, trigger: u32) -> u32 {
        let Desk { node, local, .. } = *self.get(desk);
        self.sites.as_held(node, local, trigger).map_or(DROPPED, |held| self.slot_of(desk, held))
    }

    #[cold]
    fn find_way_of(&mut self, desk: u32, step: u32) -> u32 {
        let Desk { node, site, .. } = *self.get(desk);
        let Step { outcome, notice, .. } = self.steps[step as usize];
        let mut notices = site.inbox.to_vec();
        if let Some(position) = notices.iter().position(|waiting| Some(*waiting) == notice) {
            notices.remove(position);
        }
        let way = self.way_to(desk, self.sites.settle(node, outcome.local, notices));
        self.steps[step as usize].way = way;
        way
    }

    #[cold]
    fn rename(&mut self, from: u32, swap: usize) -> u32 {
        let Desk { node, id, .. } = *self.get(from);
        let to = self.of(self.sites.tables.swap_node(swap, node), self.sites.swap(swap, node, id));
        self.ways.push(Way { from, to, swap: Some(swap), slots: Vec::new() });
        self.desks[from as usize].renamings[swap] = self.ways.len() as u32 - 1;
        self.ways.len() as u32 - 1
    }

    #[cold]
    fn find_slot(&mut self, way: u32, slot: u32) -> u32 {
        let Way { from, to, swap, .. } = self.ways[way as usize];
        let trigger = self.trigger(from, slot);
        let onward = match swap {
            Some(swap) => {
                self.slot_of(to, self.sites.tables.swap_trigger(swap, self.get(from).node, trigger))
            }
            None => self.slot_in_place_of(to, trigger),
        };
        note(&mut self.ways[way as usize].slots, slot, onward)
    }
}

#[inline]
fn known(numbers: &[u32], at: u32) -> Option<u32> {
    numbers.get(at as usize).copied().filter(|number| *number != UNKNOWN)
}

fn note(numbers: &mut Vec<u32>, at: u32, number: u32) -> u32 {
    numbers.resize(numbers.len().max(at as usize + 1), UNKNOWN);
    numbers[at as usize] = number;
    number
}
