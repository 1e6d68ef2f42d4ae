//! What a node can do, and what each such step does to the timers and the messages.
//!
//! The tables hold the nodes with time standing still, so a pending timer keeps the bounds that it
//! was set with. A site's inbox has only the failure detector's notices, which take any time.

use synod_models::{Event, PendingTimer, SetupError};

use super::zone::{LONGEST, Message, Moment};
use crate::engine::sites::{Guard, Site, Sites};
use crate::engine::tables::{Interner, Outcome, Reaction, Tables, hash_of};

/// In place of a message's trigger, it asks for every step that needs no message.
pub(super) const UNPROMPTED: u32 = u32::MAX;

/// One step of one site.
pub(super) struct Choice<'t> {
    pub reaction: &'t Reaction,
    pub outcome: &'t Outcome,
    pub guard: Guard,
    /// The position, among the node's timers, of the one that fires.
    pub fires: Option<usize>,
    pub site: u32,
    /// One for each timer that the node has afterwards.
    pub deadlines: Box<[Deadline]>,
    pub messages: Box<[Message]>,
    pub notices: Box<[Message]>,
}

#[derive(Clone, Copy)]
pub(super) enum Deadline {
    /// That of the timer which had this position among the node's.
    Kept(usize),
    Set(Moment),
}

pub(super) struct Menus<'s, 't> {
    pub sites: &'s Sites<'t>,
    menus: Interner<([u32; 3], Box<[Choice<'t>]>)>,
}

impl<'s, 't> Menus<'s, 't> {
    pub fn new(sites: &'s Sites<'t>) -> Self {
        Self { sites, menus: Interner::default() }
    }

    /// The number of the menu for a node, its site, and a trigger or [`UNPROMPTED`].
    pub fn number(&self, key: [u32; 3]) -> u32 {
        let [node, site, trigger] = key;
        let node = node as usize;
        let site = self.sites.get(node, site);
        let make = || match trigger {
            UNPROMPTED => (key, self.unprompted(node, site)),
            _ => (key, self.on(node, site, trigger).collect()),
        };
        self.menus.intern(hash_of(&key), |(known, _)| *known == key, make)
    }

    #[inline]
    pub fn get(&self, number: u32) -> &[Choice<'t>] {
        &self.menus.get(number).1
    }

    fn unprompted(&self, node: usize, site: &Site<'t>) -> Box<[Choice<'t>]> {
        // The engine lists only the timers that are due at once. Here the zone says which are.
        let timers = site.local.node.timers.iter().enumerate().flat_map(|(position, pending)| {
            let trigger = self.sites.tables.event_id(node, Event::Timer(pending.timer));
            self.on(node, site, trigger).map(move |it| Choice { fires: Some(position), ..it })
        });
        let others = self.sites.moves(node, site).iter();
        let others = others.filter(|it| !matches!(it.guard, Guard::ShortTimer | Guard::LongTimer));
        let others = others.map(|it| Choice {
            guard: it.guard,
            ..self.choice(node, site, it.reaction, it.outcome)
        });
        timers.chain(others).collect()
    }

    fn on(&self, node: usize, site: &Site, trigger: u32) -> impl Iterator<Item = Choice<'t>> {
        self.sites.falls_of(node, site, trigger).flat_map(move |reaction| {
            reaction.outcomes.iter().map(move |outcome| self.choice(node, site, reaction, outcome))
        })
    }

    fn choice(
        &self,
        node: usize,
        site: &Site,
        reaction: &'t Reaction,
        outcome: &'t Outcome,
    ) -> Choice<'t> {
        let tables = self.sites.tables;
        let mut waiting = site.inbox.to_vec();
        if let Some(taken) = waiting.iter().position(|notice| *notice == reaction.key.trigger) {
            waiting.remove(taken);
        }
        let deadline = |pending: &PendingTimer| {
            let before = site.local.node.timers.iter().position(|it| it.timer == pending.timer);
            match before.filter(|_| !reaction.timers_set.contains(&pending.timer)) {
                Some(position) => Deadline::Kept(position),
                None => Deadline::Set(deadline_of(tables, pending)),
            }
        };
        let sent = outcome.sends.iter().flat_map(|&(to, bundle)| {
            let triggers = tables.nodes[to as usize].bundles.get(bundle).iter();
            triggers.map(move |trigger| Message::new(to as usize, *trigger))
        });
        let (notices, messages): (Vec<_>, Vec<_>) =
            sent.partition(|it| self.sites.is_notice(it.to(), it.trigger()));
        Choice {
            reaction,
            outcome,
            guard: Guard::None,
            fires: None,
            site: self.sites.settle(node, outcome.local, waiting),
            deadlines: tables.local(node, outcome.local).node.timers.iter().map(deadline).collect(),
            messages: messages.into(),
            notices: notices.into(),
        }
    }
}

/// When a timer will fire, as seen from the moment at which it has these bounds.
pub(super) fn deadline_of(tables: &Tables, pending: &PendingTimer) -> Moment {
    if pending.latest > LONGEST {
        tables.fail(SetupError::new(format!(
            "the {} timer can take more than five days, which is the most that a search of the \
             timed network allows: shorten it",
            pending.timer
        )));
    }
    Moment::within(pending.earliest, pending.latest)
}
