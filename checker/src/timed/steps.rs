//! Taking steps from one configuration and zone to the next.

use synod_models::{Network, World};

use super::lifetimes;
use super::menus::{Choice, Deadline, Menus, UNPROMPTED, deadline_of};
use super::zone::{Message, Moment, NOW, Zone};
use crate::engine::cache::Cache;
use crate::engine::counters::Counters;
use crate::engine::node_set::MOST_NODES;
use crate::engine::row::RowBuf;
use crate::engine::sites::Sites;
use crate::engine::stepper::Stepper;

/// In the cache of stand-ins, a message that is not kept at all.
const DROPPED: u32 = u32::MAX;

/// The zone's deadlines are those of the row's timers, node after node.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct State {
    pub row: RowBuf,
    pub zone: Zone,
}

impl State {
    /// Room for a state, to be filled in.
    pub fn blank(sites: &Sites) -> Self {
        Self {
            row: RowBuf::new(Counters::ZERO, vec![0; sites.node_count()]),
            zone: Zone::default(),
        }
    }
}

/// A step that was taken.
#[derive(Clone, Copy)]
pub(super) struct Taken<'m, 't> {
    pub node: usize,
    pub choice: &'m Choice<'t>,
    /// The message that arrived, if one did.
    pub message: Option<Message>,
}

/// One thread's way to step, with its own caches.
pub(super) struct ZoneStepper<'m, 't> {
    sites: &'m Sites<'t>,
    menus: &'m Menus<'m, 't>,
    untimed: Stepper<'m, 't>,
    menu_numbers: Cache,
    /// From a node, its local and a trigger to what is kept in flight for that.
    stand_ins: Cache,
    columns: Vec<Moment>,
    messages: Vec<(Message, Moment)>,
    /// The part of a zone in which a step can happen, and where it leads. They are kept for reuse.
    scratch: Option<(Zone, State)>,
}

impl<'m, 't> ZoneStepper<'m, 't> {
    pub fn new(menus: &'m Menus<'m, 't>) -> Self {
        Self {
            sites: menus.sites,
            menus,
            untimed: Stepper::new(menus.sites),
            menu_numbers: Cache::new(3),
            stand_ins: Cache::new(3),
            columns: Vec::new(),
            messages: Vec::new(),
            scratch: None,
        }
    }

    /// The state of a plain world, and of all that waiting leads to from there.
    pub fn project(&mut self, world: &World) -> State {
        let sites = self.sites;
        let site_ids = world.nodes.iter().map(|node| {
            let mut notices = world.inbox(node.id).to_vec();
            notices.retain(|envelope| world.lifetime(node.id, envelope).is_none());
            sites.project(node, &notices)
        });
        let row = RowBuf::new(Counters::of(world.used), site_ids);
        let timers = world.nodes.iter().flat_map(|node| &node.timers);
        let deadlines = timers.map(|pending| deadline_of(sites.tables, pending));
        self.columns = std::iter::once(Moment::kept(NOW)).chain(deadlines).collect();
        self.messages.clear();
        for (message, lifetime) in in_flight(sites, world) {
            let kept = self.in_place_of(message, sites.at(&row, message.to()).local_id);
            self.messages.extend(kept.map(|kept| (kept, Moment::within(0, lifetime))));
        }
        let mut state = State { row, zone: Zone::default() };
        self.derive(&Zone::default(), &mut state);
        state
    }

    /// Calls `found` with each state that one step leads to, always in the same order, for as long
    /// as it returns true.
    pub fn steps(&mut self, state: &State, mut found: impl FnMut(&State, Taken<'m, 't>) -> bool) {
        let mut scratch =
            self.scratch.take().unwrap_or_else(|| (Zone::default(), State::blank(self.sites)));
        self.try_steps(state, &mut scratch, &mut found);
        self.scratch = Some(scratch);
    }

    fn try_steps(
        &mut self,
        state: &State,
        (part, next): &mut (Zone, State),
        found: &mut impl FnMut(&State, Taken<'m, 't>) -> bool,
    ) -> Option<()> {
        let State { row, zone } = state;
        let mut own = [self.sites.at(row, 0); MOST_NODES];
        own.iter_mut().zip(self.sites.of(row)).for_each(|(own, site)| *own = site);
        let own = &own[..self.sites.node_count()];
        let mut first_columns = [NOW + 1; MOST_NODES + 1];
        for (node, site) in own.iter().enumerate() {
            first_columns[node + 1] = first_columns[node] + site.local.node.timers.len();
        }

        let arrivals = zone.messages().filter(|(_, message)| own[message.to()].local.node.is_up());
        let arrivals = arrivals.map(|arrival| (arrival.1.to(), Some(arrival)));
        for (node, arrival) in arrivals.chain((0..own.len()).map(|node| (node, None))) {
            let message = arrival.map(|(_, message)| message);
            let trigger = message.map_or(UNPROMPTED, Message::trigger);
            for choice in self.menu([node as u32, row.site(node), trigger]) {
                // A timer fires at its deadline, and a message arrives by its expiry.
                let order = match (choice.fires, arrival) {
                    (Some(position), _) => Some((first_columns[node] + position, NOW)),
                    (_, Some((expiry, _))) => Some((NOW, expiry)),
                    _ => None,
                };
                if order.is_some_and(|(earlier, later)| !zone.may_order(earlier, later))
                    || !self.untimed.admits(
                        own,
                        row.used(),
                        node,
                        choice.guard,
                        choice.outcome.cost,
                    )
                {
                    continue;
                }
                if !choice.reaction.was_taken() {
                    choice.reaction.take();
                }
                if does_nothing(choice, row.site(node)) {
                    continue;
                }
                let when = order.map_or(zone, |(earlier, later)| {
                    part.order(zone, earlier, later);
                    part
                });
                let taken = Taken { node, choice, message };
                next.row.copy_from(row);
                self.change_nodes(taken, next);
                self.list_deadlines(taken, first_columns[node]..first_columns[node + 1], when);
                self.list_messages(taken, when, next);
                self.derive(when, next);
                found(next, taken).then_some(())?;
            }
        }
        Some(())
    }

    #[inline]
    fn menu(&mut self, key: [u32; 3]) -> &'m [Choice<'t>] {
        let number = self.menu_numbers.get(&key).unwrap_or_else(|| {
            let number = self.menus.number(key);
            self.menu_numbers.put(&key, number);
            number
        });
        self.menus.get(number)
    }

    fn change_nodes(&mut self, Taken { node, choice, .. }: Taken, next: &mut State) {
        next.row.set_site(node, choice.site);
        next.row.spend(choice.outcome.cost);
        self.sites.place_calls(&mut next.row, node);
        for notice in &choice.notices {
            let bundle = self.sites.tables.bundle_id(notice.to(), &[notice.trigger()]);
            self.untimed.send(&mut next.row, notice.to() as u32, bundle);
        }
    }

    /// `own` are the columns that the node's timers had.
    fn list_deadlines(&mut self, taken: Taken, own: std::ops::Range<usize>, old: &Zone) {
        self.columns.clear();
        self.columns.extend((NOW..own.start).map(Moment::kept));
        self.columns.extend(taken.choice.deadlines.iter().map(|deadline| match *deadline {
            Deadline::Kept(position) => Moment::kept(own.start + position),
            Deadline::Set(moment) => moment,
        }));
        self.columns.extend((own.end..old.columns()).map(Moment::kept));
    }

    fn list_messages(&mut self, taken: Taken, old: &Zone, next: &State) {
        let sites = self.sites;
        let local = |message: Message| sites.at(&next.row, message.to()).local_id;
        self.messages.clear();
        for (row, message) in old.messages() {
            let kept = match message.to() == taken.node {
                true => self.in_place_of(message, local(message)),
                false => Some(message),
            };
            self.messages.extend(kept.map(|kept| (kept, Moment::kept(row))));
        }
        let expiry = Moment::within(0, sites.tables.model.setup().delay);
        for &message in &taken.choice.messages {
            let kept = self.in_place_of(message, local(message));
            self.messages.extend(kept.map(|kept| (kept, expiry)));
        }
    }

    fn derive(&mut self, old: &Zone, next: &mut State) {
        self.messages.sort_unstable_by_key(|(message, _)| *message);
        next.zone.derive(old, &self.columns, &self.messages);
    }

    /// What stays in flight for a message whose receiver has this local: nothing, its stand-in, or
    /// the message itself.
    #[inline]
    pub fn in_place_of(&mut self, message: Message, local: u32) -> Option<Message> {
        let to = message.to();
        let key = [to as u32, local, message.trigger()];
        let trigger = self.stand_ins.get(&key).unwrap_or_else(|| {
            let tables = self.sites.tables;
            let kept = if !tables.local(to, local).node.receives_on(Network::Timed) {
                None
            } else if self.sites.drops_spent() {
                tables.questioner(to, local, false).in_place_of(message.trigger())
            } else {
                Some(message.trigger())
            };
            self.stand_ins.put(&key, kept.unwrap_or(DROPPED));
            kept.unwrap_or(DROPPED)
        });
        (trigger != DROPPED).then(|| Message::new(to, trigger))
    }
}

/// Such a step could only narrow the zone.
fn does_nothing(choice: &Choice, site: u32) -> bool {
    choice.site == site
        && choice.outcome.cost == Counters::ZERO
        && choice.outcome.sends.is_empty()
        && choice.reaction.timers_set.is_empty()
}

/// [`lifetimes`], over numbers.
pub(super) fn in_flight(sites: &Sites, world: &World) -> Vec<(Message, u32)> {
    let messages = lifetimes(world).map(|(to, envelope, lifetime)| {
        let trigger = sites.tables.event_id(to.index(), envelope.event());
        (Message::new(to.index(), trigger), lifetime)
    });
    messages.collect()
}
