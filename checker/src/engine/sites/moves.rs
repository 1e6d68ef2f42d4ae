//! The steps that a site can take. This is `Model::successors` for one node, over numbers.

use std::ops::Range;

use itertools::Itertools;
use synod_models::{Answers, Event, Model, Network, Node, NodeId, Status, Step, Timers, Usage};

use super::{Guard, Move, Site, Sites};
use crate::engine::counters::Counters;
use crate::engine::row::Row;
use crate::engine::tables::{Cause, Memo, Outcome, Phase, Reaction, ReactionKey};

/// A trigger that a site may get.
struct Candidate {
    trigger: u32,
    guard: Guard,
    consumed: Range<usize>,
    link_cost: Counters,
}

impl Candidate {
    fn free(trigger: u32, guard: Guard) -> Self {
        Self { trigger, guard, consumed: 0..0, link_cost: Counters::ZERO }
    }
}

impl<'t> Sites<'t> {
    #[inline]
    pub fn moves<'a>(&self, node: usize, site: &'a Site<'t>) -> &'a [Move<'t>] {
        site.moves.get_or_init(|| self.list_moves(node, site))
    }

    /// The site of the node that takes a move, with what it sent to itself.
    #[inline]
    pub fn after(&self, node: usize, site: &Site<'t>, step: &Move<'t>) -> u32 {
        step.next.get_or(|| {
            step.reaction.take();
            let mut inbox = site.inbox.to_vec();
            inbox.drain(usize::from(step.consumed.start)..usize::from(step.consumed.end));
            if let Some((_, bundle)) =
                step.outcome.sends.iter().find(|(to, _)| *to as usize == node)
            {
                inbox.extend_from_slice(self.tables.nodes[node].bundles.get(*bundle));
            }
            self.settle(node, step.outcome.local, inbox)
        })
    }

    /// What a site sends in the steps that leave it as it is: a bundle for each destination.
    #[inline]
    pub fn echoes<'a>(&self, node: usize, site: &'a Site<'t>) -> &'a [(u32, u32)] {
        site.echoes.get_or_init(|| {
            let candidates = self.deliveries(node, site).into_iter().chain(self.timers(node, site));
            let candidates = candidates.filter(|candidate| candidate.consumed.is_empty());
            let mut sent =
                candidates.flat_map(|it| self.echo(node, site, it.trigger)).collect_vec();
            sent.sort_unstable();
            sent.dedup();
            let bundle = |link: &[(u32, u32)]| {
                let triggers = link.iter().map(|(_, trigger)| *trigger).collect_vec();
                (link[0].0, self.tables.bundle_id(link[0].0 as usize, &triggers))
            };
            sent.chunk_by(|a, b| a.0 == b.0).map(bundle).collect()
        })
    }

    /// What a site sends if one trigger leaves it as it is: each destination with a trigger.
    pub fn echo(&self, node: usize, site: &Site<'t>, trigger: u32) -> Vec<(u32, u32)> {
        let mut sent = Vec::new();
        for reaction in self.falls_of(node, site, trigger) {
            if let Some(whole) = reaction.outcomes.first().filter(|whole| is_echo(site, whole)) {
                reaction.take();
                sent.extend(self.tables.unbundled(&whole.sends));
            }
        }
        sent
    }

    /// The moves that a site on the lossy network gains from one more message.
    pub fn moves_on(&self, node: usize, site: &Site<'t>, trigger: u32) -> Vec<Move<'t>> {
        self.moves_among(node, site, &[Candidate::free(trigger, Guard::None)])
    }

    /// The triggers among which [`Self::echoes`] looks.
    pub fn echo_triggers(&self, node: usize, site: &Site) -> Vec<u32> {
        let candidates = self.deliveries(node, site).into_iter().chain(self.timers(node, site));
        candidates.map(|candidate| candidate.trigger).collect()
    }

    /// On the `sync` network, the plain step in which time moves on, if it can, and how far. It
    /// goes one grain if `is_eventful` or a node could act after that, and else to the next timer.
    pub fn time_step(&self, row: &Row, is_eventful: bool) -> Option<(Step, u32)> {
        let has_mail = |site: &Site| {
            let node = &site.local.node;
            node.is_up() && !(site.inbox.is_empty() && node.unsynced.is_empty())
        };
        if self.network != Network::Sync || self.of(row).any(has_mail) {
            return None;
        }
        let nodes = || self.of(row).map(|site| &site.local.node);
        let slacks = nodes().flat_map(|node| &node.timers).map(|pending| pending.slack());
        let to_next_timer = slacks.min().filter(|millis| *millis > 0)?;
        match self.tables.grain.step_before(to_next_timer) {
            Some(grain) if is_eventful || nodes().any(Node::may_act_at_any_moment) => {
                Some((Step::Wait(grain), grain))
            }
            _ => Some((Step::Elapse, to_next_timer)),
        }
    }

    pub fn elapse(&self, row: &mut Row, millis: u32) {
        for node in 0..self.node_count() {
            let trigger = self.tables.trigger_id(node, &Cause::Elapse(millis));
            let site = self.at(row, node);
            let later = self.reaction_to(node, site, trigger).outcomes[0].local;
            row.set_site(node, self.intern(node, later, &site.inbox));
        }
    }

    /// Ends a step of `node`: if it made a call, that gets its place among the others' answers.
    #[inline]
    pub fn place_calls(&self, row: &mut Row, node: usize) {
        let site = self.at(row, node);
        if site.local.node.history.has_unplaced_calls() {
            let histories = self.of(row).map(|it| (it.local.node.id, &it.local.node.history));
            let answers = Answers::beside(NodeId::new(node), histories);
            let trigger = self.tables.trigger_id(node, &Cause::Place(answers));
            let placed = self.reaction_to(node, site, trigger).outcomes[0].local;
            row.set_site(node, self.intern(node, placed, &site.inbox));
        }
    }

    /// What the site does in the steps that need no turn once the system has stabilised:
    /// deliveries, a sync, a restart, and long timers that never settle.
    pub fn unprompted(&self, node: usize, site: &Site) -> Vec<&'t Reaction> {
        let mut candidates = self.deliveries(node, site);
        candidates.extend(self.sync(node, site));
        candidates.extend(self.timers(node, site).filter(|timer| self.never_waits(timer.guard)));
        if site.local.node.status == Status::Down {
            candidates.push(Candidate::free(self.tables.event_id(node, Event::Start), Guard::None));
        }
        candidates.iter().flat_map(|it| self.falls_of(node, site, it.trigger)).collect()
    }

    /// A reaction for each way that the handler's draws can fall, unless it must wait for the disk.
    pub fn falls_of(
        &self,
        node: usize,
        site: &Site,
        trigger: u32,
    ) -> impl Iterator<Item = &'t Reaction> + use<'t> {
        let tables = self.tables;
        let key = ReactionKey { local: site.local_id, trigger, phase: self.phase };
        let must_wait = move |reaction: &Reaction| {
            let before = &tables.local(node, key.local).node;
            reaction.writes_later
                && key.phase != Phase::Stable
                && tables.model.waits_for_disk(before, tables.event(node, trigger))
        };
        tables.falls(node, key).filter(move |reaction| !must_wait(reaction))
    }

    /// For a trigger that draws nothing.
    pub fn reaction_to(&self, node: usize, site: &Site, trigger: u32) -> &'t Reaction {
        self.tables.reaction(node, ReactionKey { local: site.local_id, trigger, phase: self.phase })
    }

    fn never_waits(&self, timer: Guard) -> bool {
        timer == Guard::LongTimer && self.tables.model.setup().timers == Timers::Unsettled
    }

    fn list_moves(&self, node: usize, site: &Site<'t>) -> Box<[Move<'t>]> {
        let mut candidates = self.deliveries(node, site);
        candidates.extend(self.sync(node, site));
        candidates.extend(self.timers(node, site));
        candidates.extend(self.outside_events(node, site));
        self.moves_among(node, site, &candidates).into()
    }

    fn moves_among(&self, node: usize, site: &Site<'t>, candidates: &[Candidate]) -> Vec<Move<'t>> {
        let mut moves = Vec::new();
        let ways = candidates.iter().flat_map(|candidate| {
            self.falls_of(node, site, candidate.trigger).map(move |reaction| (candidate, reaction))
        });
        for (&Candidate { guard, ref consumed, link_cost, .. }, reaction) in ways {
            if reaction.is_inert && matches!(guard, Guard::Command(_)) {
                continue;
            }
            for outcome in &reaction.outcomes {
                let stays = self.network == Network::Lossy
                    && link_cost == Counters::ZERO
                    && consumed.is_empty()
                    && is_echo(site, outcome);
                if stays && (self.saturates || outcome.sends.is_empty()) {
                    reaction.take();
                    continue;
                }
                let consumed = consumed.start as u16..consumed.end as u16;
                let cost = outcome.cost + link_cost;
                let receivers = outcome.sends.iter().map(|(to, _)| *to as usize);
                let receivers = receivers.filter(|to| *to != node).collect();
                moves.push(Move {
                    receivers,
                    reaction,
                    outcome,
                    cost,
                    guard,
                    consumed,
                    next: Memo::default(),
                });
            }
        }
        moves
    }

    fn deliveries(&self, node: usize, site: &Site) -> Vec<Candidate> {
        if !site.local.node.is_up() {
            return Vec::new();
        }
        let trigger = |at: usize| self.tables.trigger(node, site.inbox[at]);
        let can_arrive = |&at: &usize| match at.checked_sub(1) {
            None => true,
            Some(before) if self.network.is_ordered() => {
                trigger(before).sender != trigger(at).sender
            }
            Some(before) => site.inbox[before] != site.inbox[at],
        };
        let arrive = |at: usize| {
            let stays = self.network == Network::Lossy && !self.is_notice(node, site.inbox[at]);
            let consumed = if stays { 0..0 } else { at..at + 1 };
            Candidate { consumed, ..Candidate::free(site.inbox[at], Guard::None) }
        };
        (0..site.inbox.len()).filter(can_arrive).map(arrive).collect()
    }

    fn sync(&self, node: usize, site: &Site) -> Option<Candidate> {
        let synced = site.local.node.next_sync()?;
        Some(Candidate::free(self.tables.event_id(node, synced), Guard::None))
    }

    fn timers(&self, node: usize, site: &Site) -> impl Iterator<Item = Candidate> {
        let due = site.local.node.timers.iter().filter(|pending| pending.is_due());
        let timers = due.map(move |pending| {
            let guard = if pending.timer.is_long() { Guard::LongTimer } else { Guard::ShortTimer };
            Candidate::free(self.tables.event_id(node, Event::Timer(pending.timer)), guard)
        });
        timers.filter(|timer| self.phase != Phase::Calm || self.never_waits(timer.guard))
    }

    /// Restarts, requests and faults.
    fn outside_events(&self, node: usize, site: &Site) -> Vec<Candidate> {
        let tables = self.tables;
        let model = tables.model;
        let event = |event, guard| Candidate::free(tables.event_id(node, event), guard);
        match (&site.local.node.status, self.phase) {
            (Status::Down, Phase::Adversary) => {
                let restart = event(Event::Start, Guard::None);
                std::iter::once(restart).chain(self.disk_faults(node, site)).collect()
            }
            (Status::Down, _) => vec![event(Event::Start, Guard::None)],
            (Status::Up, Phase::Stable) => {
                let mut candidates = self.broken_links(node, site);
                candidates.retain(|broken| broken.link_cost == Counters::ZERO);
                candidates.push(event(Event::Request(Model::PROBE), Guard::Command(0)));
                candidates
            }
            (Status::Up, Phase::Adversary) => {
                let commands = model.commands().iter().zip(0..);
                let requests = commands.map(|(command, at)| {
                    event(Event::Request(command.clone()), Guard::Command(at))
                });
                let may_fail = model.may_fail(site.local.node.id);
                let crashes = model.fates_within(Usage::default()).filter(|_| may_fail);
                let crashes = crashes.map(|fate| {
                    Candidate::free(tables.trigger_id(node, &Cause::Crash(fate)), Guard::None)
                });
                let faults = crashes.chain(self.disk_faults(node, site));
                requests.chain(faults).chain(self.broken_links(node, site)).collect()
            }
            _ => Vec::new(),
        }
    }

    fn disk_faults(&self, node: usize, site: &Site) -> impl Iterator<Item = Candidate> {
        let model = self.tables.model;
        let plain = &site.local.node;
        let fault = |cause, guard| Candidate::free(self.tables.trigger_id(node, &cause), guard);
        let may_be_wiped = plain.wipes < model.setup().wipes && model.may_fail(plain.id);
        let wipe = may_be_wiped.then(|| fault(Cause::Wipe, Guard::Wipe));
        wipe.into_iter().chain(plain.may_persist().then(|| fault(Cause::Persist, Guard::None)))
    }

    /// Each way for a `tcp` link to break and lose the messages at its front. The end of a link
    /// that has lost nothing is among the ordinary deliveries.
    fn broken_links(&self, node: usize, site: &Site) -> Vec<Candidate> {
        let mut found = Vec::new();
        let peers = (0..self.node_count()).filter(|peer| *peer != node && self.network.can_break());
        for peer in peers {
            let closed = self.tables.event_id(node, Event::Disconnect(NodeId::new(peer)));
            if self.network == Network::Lossy {
                let notice = Candidate {
                    link_cost: Counters::of(Usage::of_break()),
                    ..Candidate::free(closed, Guard::None)
                };
                found.extend((self.tables.model.setup().breaks > 0).then_some(notice));
                continue;
            }
            let start = site
                .inbox
                .partition_point(|trigger| self.tables.trigger(node, *trigger).sender < peer);
            for end in start.. {
                let next = site.inbox.get(end).map(|trigger| self.tables.trigger(node, *trigger));
                let broken =
                    Candidate { consumed: start..end, ..Candidate::free(closed, Guard::None) };
                if site.inbox.get(end) == Some(&closed) {
                    found.extend(
                        (end > start).then_some(Candidate { consumed: start..end + 1, ..broken }),
                    );
                } else if self.tables.model.setup().breaks > 0 {
                    found.push(Candidate { link_cost: Counters::of(Usage::of_break()), ..broken });
                }
                let is_message = |cause: &Cause| matches!(cause, Cause::Event(Event::Message(..)));
                if !next.is_some_and(|next| next.sender == peer && is_message(&next.cause)) {
                    break;
                }
            }
        }
        found
    }
}

fn is_echo(site: &Site, outcome: &Outcome) -> bool {
    outcome.local == site.local_id && outcome.cost == Counters::ZERO
}
