//! What can happen after the system has stabilised: "Termination" in `docs/properties.md`, as code.

use std::collections::BTreeSet;

use synod_models::{Draw, Event, Network, NodeId, Step, Timer, Timers, World};
use synod_properties::{View, log};

use super::agenda::{Agenda, Agendas};
use super::ties::Tie;
use crate::engine::cache::Cache;
use crate::engine::counters::Counters;
use crate::engine::node_set::NodeSet;
use crate::engine::row::{Row, RowBuf};
use crate::engine::sites::{Guard, Move, Site, Sites};
use crate::engine::stepper::Stepper;
use crate::engine::tables::Reaction;
use crate::reduction_set::Reduction;

/// The step from one row to another.
#[derive(Clone)]
pub(super) enum Act<'s, 't> {
    Move(usize, &'s Move<'t>),
    PassTime(Step),
}

/// What a row's steps come to, apart from the rows that they lead to.
#[derive(Clone, Copy, Default)]
pub(super) struct Outlook {
    pub has_step: bool,
    /// A step campaigns past the ceiling, and so is not followed.
    pub meets_ceiling: bool,
    /// Each step fires another long timer, and chance decides which.
    pub is_drawn: bool,
}

/// Takes each row that a step leads to.
pub(super) type Found<'f, 's, 't> = &'f mut dyn FnMut(&mut Row, Act<'s, 't>);

/// One thread's way to step.
pub(super) struct Rounds<'s, 't> {
    pub sites: &'s Sites<'t>,
    agendas: &'s Agendas,
    stepper: Stepper<'s, 't>,
    /// The highest term that is followed.
    pub ceiling: u64,
    /// Where luck is judged, the bound on terms. A row then says whether a timer has passed it.
    pub bound: Option<u64>,
    /// The steps of the last row that campaign past the ceiling.
    pub unfollowed: Vec<Act<'s, 't>>,
    has_client: bool,
    /// Whether short timers that only send go first, and not in every order.
    saturates: bool,
    /// From each node's facet to [`Self::asked_nodes`].
    asked: Cache,
    /// From a node, its agenda, its local, a trigger and a fall to its next agenda.
    next_agendas: Cache,
    next: RowBuf,
    outlook: Outlook,
}

impl<'s, 't> Rounds<'s, 't> {
    /// Calls `found` with each row that one step leads to.
    pub fn successors(&mut self, row: &Row, found: Found<'_, 's, 't>) -> Outlook {
        self.outlook = Outlook::default();
        self.unfollowed.clear();
        if self.sites.network == Network::Sync {
            self.deliver_or_restart(row, found);
            self.keep_time(row, found);
        } else {
            self.fire_unsettled_timers(row, found);
            self.go_on_with_rounds(row, found);
        }
        self.outlook
    }

    fn go_on_with_rounds(&mut self, row: &Row, found: Found<'_, 's, 't>) {
        // First come the short timers and the client's retries, in any order.
        if self.fire_short(row, found) {
            return;
        }
        // Then their messages arrive, and the answers to those, in any order.
        if self.deliver_or_restart(row, found) {
            return;
        }
        // When nothing is in flight, the oldest long timer fires, unless all were set again.
        if row.is_in_round() && self.fire_oldest(row, found) {
            return;
        }
        // Else the round is over, and the next begins.
        let row = self.new_round(row);
        if !self.fire_short(&row, found) {
            self.fire_oldest(&row, found);
        }
    }

    /// Returns whether anything is in flight, any write is under way, or any node is down.
    fn deliver_or_restart(&mut self, row: &Row, found: Found<'_, 's, 't>) -> bool {
        self.take_each(row, found, |_, step| step.guard == Guard::None)
    }

    /// On `sync` there are no rounds: timers fire on time, and the client retries at any moment.
    fn keep_time(&mut self, row: &Row, found: Found<'_, 's, 't>) {
        let asked = self.asked_nodes(row);
        self.take_each(row, found, |node, step| match step.guard {
            Guard::None | Guard::Wipe => false,
            Guard::ShortTimer | Guard::LongTimer => true,
            Guard::Command(_) => asked.has(node),
        });
        if let Some((step, millis)) = self.sites.time_step(row, self.has_client) {
            self.outlook.has_step = true;
            self.next.copy_from(row);
            self.sites.elapse(&mut self.next, millis);
            found(&mut self.next, Act::PassTime(step));
        }
    }

    /// Long timers that never settle also fire out of turn, unless a link has a backlog.
    fn fire_unsettled_timers(&mut self, row: &Row, found: Found<'_, 's, 't>) {
        if self.sites.tables.model.setup().timers == Timers::Unsettled {
            let congested = self.sites.congested(row);
            self.take_each(row, found, |node, step| {
                step.guard == Guard::LongTimer && !congested.has(node)
            });
        }
    }

    /// Returns whether the round has any short timer or retry left.
    fn fire_short(&mut self, row: &Row, found: Found<'_, 's, 't>) -> bool {
        let sites = self.sites;
        let agenda = self.agendas_in(row);
        if !(0..sites.node_count()).map(agenda).any(Agenda::owes_anything) {
            return false;
        }
        if self.saturates
            && let Some(first) = (0..sites.node_count()).find_map(|it| self.only_sends(row, it))
        {
            return self.take_each(row, found, |_, step| std::ptr::eq(step, first));
        }
        let asked = self.asked_nodes(row);
        self.take_each(row, found, |node, step| match step.guard {
            Guard::ShortTimer | Guard::LongTimer => {
                agenda(node).timers.contains(&timer_of(sites, node, step))
            }
            Guard::Command(_) => agenda(node).retry && asked.has(node),
            Guard::None | Guard::Wipe => false,
        })
    }

    /// One of a node's owed timers, if all that it is owed leaves it as it is. No message arrives
    /// before they have fired, so it makes no difference when they do.
    fn only_sends(&self, row: &Row, node: usize) -> Option<&'s Move<'t>> {
        let sites = self.sites;
        let agenda = self.agendas.get(row.agenda(node));
        if agenda.retry || agenda.timers.is_empty() || agenda.timers.iter().any(|it| it.is_long()) {
            return None;
        }
        let site = sites.at(row, node);
        let mut owed = sites.moves(node, site).iter().filter(|step| {
            step.guard == Guard::ShortTimer && agenda.timers.contains(&timer_of(sites, node, step))
        });
        let stays = |step: &Move| {
            step.outcome.local == site.local_id
                && !step.reaction.is_by_chance()
                && !self.is_past_ceiling(step.reaction)
        };
        let first = owed.next()?;
        (stays(first) && owed.all(stays)).then_some(first)
    }

    /// Ends the round with each long timer that is among the oldest. Returns whether there is one.
    fn fire_oldest(&mut self, row: &Row, found: Found<'_, 's, 't>) -> bool {
        let sites = self.sites;
        let agenda = self.agendas_in(row);
        let ages = (0..sites.node_count()).flat_map(|node| agenda(node).ages.values());
        let Some(&oldest) = ages.max() else { return false };
        let mut ended = row.to_owned();
        ended.set_in_round(false);
        let is_oldest = |node: usize, timer: Timer| agenda(node).age_of(timer) == oldest;
        let any = self.take_each(&ended, found, |node, step| {
            step.guard == Guard::LongTimer && is_oldest(node, timer_of(sites, node, step))
        });
        if sites.tables.model.setup().timers == Timers::Random {
            let tie = Tie::among(sites.of(row).map(|site| &site.local.node), is_oldest);
            self.outlook.is_drawn = tie.is_drawn();
            for together in tie.ways_to_fire_together() {
                self.fire_together(&ended, &together, found);
            }
        }
        any
    }

    /// Puts these timers on their nodes' agendas, so that all fire before any message arrives.
    fn fire_together(&mut self, row: &Row, timers: &[(usize, Timer)], found: Found<'_, 's, 't>) {
        let mut owing = row.to_owned();
        for &(node, timer) in timers {
            let mut agenda = self.agendas.get(owing.agenda(node)).clone();
            agenda.timers.insert(timer);
            owing.set_agenda(node, self.agendas.number(&agenda));
        }
        self.fire_short(&owing, found);
    }

    /// Puts on each agenda the node's short timers, and a retry if the node would take one.
    fn new_round(&mut self, row: &Row) -> RowBuf {
        let sites = self.sites;
        let agenda = self.agendas_in(row);
        let asked = self.asked_nodes(row);
        let mut ages_in_use = BTreeSet::new();
        for (node, site) in sites.of(row).enumerate() {
            let timers = site.local.node.timers.iter().map(|pending| pending.timer);
            ages_in_use.extend(timers.filter(|it| it.is_long()).map(|it| agenda(node).age_of(it)));
        }
        let mut renewed = row.to_owned();
        renewed.set_in_round(true);
        for (node, site) in sites.of(row).enumerate() {
            let retry = asked.has(node) && self.takes_request(node, site);
            let agenda = agenda(node).renewed(&site.local.node, retry, &ages_in_use);
            renewed.set_agenda(node, self.agendas.number(&agenda));
        }
        renewed
    }

    /// A short timer leaves the agenda when it fires or is cancelled, and a retry when it is made
    /// or the node would no longer take it. A long timer loses its age when it is set again too.
    fn agenda_after(
        &self,
        agenda: &Agenda,
        node: usize,
        reaction: &Reaction,
        after: &Site<'t>,
    ) -> Agenda {
        let event = self.sites.tables.event(node, reaction.key.trigger);
        let still_waits = |timer: &Timer| {
            *event != Event::Timer(*timer)
                && after.local.node.timers.iter().any(|pending| pending.timer == *timer)
        };
        let mut agenda = agenda.clone();
        agenda.timers.retain(still_waits);
        agenda.retry =
            agenda.retry && !matches!(event, Event::Request(_)) && self.takes_request(node, after);
        agenda.ages.retain(|it, _| still_waits(it) && !reaction.timers_set.contains(it));
        agenda
    }
}

/// The bookkeeping under those rules.
impl<'s, 't> Rounds<'s, 't> {
    pub fn new(sites: &'s Sites<'t>, agendas: &'s Agendas, has_client: bool) -> Self {
        Self {
            sites,
            agendas,
            stepper: Stepper::new(sites),
            ceiling: sites.tables.ceiling(),
            bound: None,
            unfollowed: Vec::new(),
            has_client,
            saturates: false,
            asked: Cache::new(sites.node_count()),
            next_agendas: Cache::new(5),
            next: RowBuf::new(Counters::ZERO, vec![0; sites.node_count()])
                .with_agendas(Agendas::EMPTY),
            outlook: Outlook::default(),
        }
    }

    /// For a search that need not see every order.
    pub fn saturating(self) -> Self {
        Self { saturates: self.may_saturate(), ..self }
    }

    /// Whether steps that only send may be taken at once: messages must be free of each other, and
    /// no long timer may come between.
    pub fn may_saturate(&self) -> bool {
        let tables = self.sites.tables;
        tables.reductions.has(Reduction::Saturate)
            && self.sites.network == Network::Unordered
            && tables.model.setup().timers != Timers::Unsettled
    }

    /// The row after `Step::Stabilise` from a row of an earlier phase. No timer has an age yet, so
    /// all tie in the first round, and every order of ages is tried.
    pub fn seed(&self, earlier: &Sites<'t>, row: &Row) -> RowBuf {
        let sites = earlier.of(row).enumerate().map(|(node, site)| {
            let is_lossy = earlier.network == Network::Lossy;
            let mut inbox = site.inbox.to_vec();
            inbox.retain(|trigger| !is_lossy || earlier.is_notice(node, *trigger));
            self.sites.settle(node, site.local_id, inbox)
        });
        RowBuf::new(row.used().only_commands(), sites).with_agendas(Agendas::EMPTY)
    }

    /// The row of a plain world that has just stabilised.
    pub fn project(&mut self, world: &World) -> RowBuf {
        self.stepper.project(world).with_agendas(Agendas::EMPTY)
    }

    /// The nodes at which the client still retries.
    pub fn asked_nodes(&mut self, row: &Row) -> NodeSet {
        if !self.has_client {
            return NodeSet::EMPTY;
        }
        let facets: Vec<u32> = self.sites.of(row).map(|site| site.facet).collect();
        if let Some(bits) = self.asked.get(&facets) {
            return NodeSet(bits as u16);
        }
        let view = View::new(self.sites.of(row).map(|site| &site.local.node), &[]);
        let asked = view.nodes().filter(|node| !log::has_probe(&view, *node));
        let asked: NodeSet = asked.map(NodeId::index).collect();
        self.asked.put(&facets, asked.0.into());
        asked
    }

    /// Takes, each from `row`, the moves that are wanted. Returns whether there is one.
    fn take_each(
        &mut self,
        row: &Row,
        found: Found<'_, 's, 't>,
        is_wanted: impl Fn(usize, &Move) -> bool,
    ) -> bool {
        let sites = self.sites;
        let mut any = false;
        for (node, site) in sites.of(row).enumerate() {
            for step in sites.moves(node, site).iter().filter(|step| is_wanted(node, step)) {
                any = true;
                if self.is_past_ceiling(step.reaction) {
                    self.outlook.meets_ceiling = true;
                    self.unfollowed.push(Act::Move(node, step));
                    continue;
                }
                self.next.copy_from(row);
                self.stepper.take(&mut self.next, node, site, step);
                let agenda =
                    self.next_agenda(node, row.agenda(node), step.reaction, self.next.site(node));
                self.next.set_agenda(node, agenda);
                if self.bound.is_some_and(|bound| Act::Move(node, step).campaign() > bound) {
                    self.next.set_past_bound();
                }
                found(&mut self.next, Act::Move(node, step));
            }
        }
        self.outlook.has_step |= any;
        any
    }

    pub fn is_past_ceiling(&self, reaction: &Reaction) -> bool {
        reaction.campaign.is_some_and(|term| term.0 > self.ceiling)
    }

    /// The number of a node's agenda after a reaction that leaves it at `site`.
    pub fn next_agenda(&mut self, node: usize, before: u32, reaction: &Reaction, site: u32) -> u32 {
        if before == Agendas::EMPTY {
            return before;
        }
        let key = [node as u32, before, reaction.key.local, reaction.key.trigger, reaction.fall];
        self.next_agendas.get(&key).unwrap_or_else(|| {
            let site = self.sites.get(node, site);
            let after = self.agenda_after(self.agendas.get(before), node, reaction, site);
            let number = self.agendas.number(&after);
            self.next_agendas.put(&key, number);
            number
        })
    }

    fn agendas_in<'r>(
        &self,
        row: &'r Row,
    ) -> impl Fn(usize) -> &'s Agenda + Copy + use<'r, 's, 't> {
        let agendas = self.agendas;
        move |node| agendas.get(row.agenda(node))
    }

    fn takes_request(&self, node: usize, site: &Site<'t>) -> bool {
        self.sites.moves(node, site).iter().any(|step| matches!(step.guard, Guard::Command(_)))
    }
}

fn timer_of(sites: &Sites, node: usize, step: &Move) -> Timer {
    match sites.tables.event(node, step.reaction.key.trigger) {
        Event::Timer(timer) => *timer,
        other => unreachable!("a move for {other:?} has a timer's guard"),
    }
}

impl Act<'_, '_> {
    /// The term that it campaigns for, or 0.
    pub fn campaign(&self) -> u64 {
        match self {
            Self::Move(_, step) => step.reaction.campaign.map_or(0, |term| term.0),
            Self::PassTime(_) => 0,
        }
    }

    pub fn is_by_chance(&self) -> bool {
        matches!(self, Self::Move(_, step) if step.reaction.is_by_chance())
    }

    pub fn to_step(&self, sites: &Sites) -> Step {
        match self {
            Self::PassTime(step) => step.clone(),
            Self::Move(node, step) => Step::Handle {
                node: NodeId::new(*node),
                event: sites.tables.event(*node, step.reaction.key.trigger).clone(),
                // The end of a closed link takes with it the messages that were lost there.
                lost: step.consumed_count().saturating_sub(1),
                crash: None,
            }
            .drawing(Draw::outcomes(&step.reaction.draws)),
        }
    }
}
