//! What can happen after the system has stabilised.
//!
//! Messages arrive in any order. Timers fire only when nothing is in flight, in rounds: first all
//! the short ones, and then, once their messages are handled, the oldest long one that was not set
//! again during the round. The `sync` network has no rounds: its timers fire when they are due.

use synod_models::{Event, Network, Status, Timer, Timers};
use synod_properties::{Property, log};

use crate::Search;
use crate::allowance::commands_in;
use crate::cache::Cache;
use crate::judge::Judge;
use crate::sites::{Guard, Move, Site, Sites};
use crate::stepper::Stepper;

/// Set in a row's first word while a long timer is the next to fire.
const LONG_TURN: u32 = 1 << 30;
/// A clock has four bits for each kind of long timer: 0 if it was set during this round or is not
/// pending, and otherwise the rank of its age.
const AGE_BITS: u32 = 4;
const OLDEST: u32 = (1 << AGE_BITS) - 1;
pub(super) const MOST_LONG_TIMERS: usize = (u32::BITS / AGE_BITS) as usize;

/// One plain step within a step between rows.
#[derive(Clone, Copy)]
pub(super) enum Act<'s, 't> {
    Move(usize, &'s Move<'t>),
    Elapse,
}

/// What the search must know of a state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Standing {
    Goal,
    Panicked,
    Stuck,
    /// It has successors, and a campaign past the ceiling is among them if this is true.
    Open {
        at_ceiling: bool,
    },
}

pub(super) struct Rounds<'s, 't> {
    pub sites: &'s Sites<'t>,
    stepper: Stepper<'s, 't>,
    judge: Judge<'s, 't>,
    has_client: bool,
    /// The highest term that is followed.
    pub ceiling: u64,
    /// For each node and local, the clock in which its pending long timers have age 1.
    pending: Cache,
    acts: Vec<Act<'s, 't>>,
    next: Vec<u32>,
}

impl<'s, 't> Rounds<'s, 't> {
    pub fn new(sites: &'s Sites<'t>, goal: &'t Property) -> Self {
        let setup = sites.tables.model.setup();
        Self {
            sites,
            stepper: Stepper::new(sites),
            judge: Judge::new(sites, [(0, goal)]),
            has_client: goal.needs_client(),
            // Enough for every node to campaign twice after the adversary's last term.
            ceiling: u64::from(setup.terms.unwrap_or(Search::MAX_BOUND))
                + 2 * setup.nodes as u64
                + 2,
            pending: Cache::new(2),
            acts: Vec::new(),
            next: vec![0; 1 + 2 * sites.node_count()],
        }
    }

    /// The row in which a state of the adversary's phase stabilises. All its long timers are
    /// equally old, so that every order of ages is tried.
    pub fn seed(&mut self, adversary: &Sites<'t>, row: &[u32]) -> Vec<u32> {
        let nodes = self.sites.node_count();
        let mut seed = vec![0; 1 + 2 * nodes];
        seed[0] = commands_in(row[0]);
        for (node, site) in adversary.of(row).enumerate() {
            let inbox = if adversary.network == Network::Lossy { &[] } else { &site.inbox[..] };
            seed[1 + node] = self.sites.settle(node, site.local_id, inbox.to_vec());
        }
        if self.sites.network != Network::Sync {
            self.age_timers(&mut seed);
        }
        seed
    }

    /// Calls `found` with each successor and the plain steps to it, unless the run ends here.
    pub fn successors(
        &mut self,
        row: &[u32],
        mut found: impl FnMut(&mut [u32], &[Act<'s, 't>]),
    ) -> Standing {
        let sites = self.sites;
        if sites.of(row).any(|site| matches!(site.local.node.status, Status::Panicked(_))) {
            return Standing::Panicked;
        }
        let mut is_goal = false;
        self.judge.evaluate(row, |_, is_true| is_goal = is_true);
        if is_goal {
            return Standing::Goal;
        }

        let (mut has_successor, mut at_ceiling) = (false, false);
        let ceiling = self.ceiling;
        let mut emit = |rounds: &mut Self| {
            has_successor = true;
            if rounds.acts.iter().any(|act| act.campaign() > ceiling) {
                at_ceiling = true;
            } else {
                found(&mut rounds.next, &rounds.acts);
            }
        };
        let is_quiet = sites
            .of(row)
            .all(|site| site.inbox.is_empty() && site.local.node.status != Status::Down);
        self.single_moves(row, &mut emit);
        if sites.network == Network::Sync {
            self.begin(row);
            if sites.elapse(&mut self.next) {
                self.acts.push(Act::Elapse);
                emit(self);
            }
        } else if is_quiet {
            self.fire_timers(row, &mut emit);
        }
        if has_successor { Standing::Open { at_ceiling } } else { Standing::Stuck }
    }

    /// Whether the client still retries at this node.
    pub fn client_asks(&self, site: &Site) -> bool {
        self.has_client && !log::has_delivered_probe(&site.local.node.history)
    }

    /// The steps that do not wait for their turn in a round.
    fn single_moves(&mut self, row: &[u32], emit: &mut impl FnMut(&mut Self)) {
        let sites = self.sites;
        let keeps_time = sites.network == Network::Sync;
        let unsettled = sites.tables.model.setup().timers == Timers::Unsettled;
        for (node, site) in sites.of(row).enumerate() {
            for step in sites.moves(node, site) {
                let is_open = match step.guard {
                    Guard::None => true,
                    Guard::ShortTimer => keeps_time,
                    Guard::LongTimer => {
                        keeps_time || (unsettled && sites.congested(row) >> node & 1 == 0)
                    }
                    Guard::Command(_) => keeps_time && self.client_asks(site),
                };
                if is_open {
                    self.begin(row);
                    self.take(node, step);
                    emit(self);
                }
            }
        }
    }

    fn fire_timers(&mut self, row: &[u32], emit: &mut impl FnMut(&mut Self)) {
        self.begin(row);
        if row[0] & LONG_TURN != 0 && self.fire_oldest(emit) {
            return;
        }
        // A new round.
        self.next[0] |= LONG_TURN;
        let mut next = std::mem::take(&mut self.next);
        self.age_timers(&mut next);
        self.next = next;
        self.fire_short_timers(row);
        if self.acts.is_empty() {
            self.fire_oldest(emit);
        } else {
            emit(self);
        }
    }

    fn fire_short_timers(&mut self, row: &[u32]) {
        let sites = self.sites;

        for (node, site) in sites.of(row).enumerate() {
            let client_asks = self.client_asks(site);
            let is_due = |step: &&Move| {
                step.guard == Guard::ShortTimer || (client_asks && step.guard == Guard::Command(0))
            };
            for due in sites.moves(node, site).iter().filter(is_due) {
                // An earlier one of this node's timers may have changed it, or cancelled this one.
                let moves = sites.moves(node, sites.get(node, self.next[1 + node]));
                if let Some(step) =
                    moves.iter().find(|step| step.reaction.key.trigger == due.reaction.key.trigger)
                {
                    self.take(node, step);
                }
            }
        }
    }

    /// Emits one successor for each long timer that is among the oldest. Returns whether any is.
    fn fire_oldest(&mut self, emit: &mut impl FnMut(&mut Self)) -> bool {
        let (sites, row) = (self.sites, self.next.clone());
        let clocks = &row[1 + sites.node_count()..];
        let oldest = clocks.iter().flat_map(|clock| ages(*clock)).max().unwrap_or(0);
        for (node, site) in sites.of(&row).enumerate().filter(|_| oldest > 0) {
            for step in sites.moves(node, site).iter().filter(|step| step.guard == Guard::LongTimer)
            {
                let Some(Event::Timer(timer)) =
                    sites.tables.trigger(node, step.reaction.key.trigger).cause.event()
                else {
                    continue;
                };
                if clocks[node] >> self.shift(*timer) & OLDEST == oldest {
                    self.begin(&row);
                    self.next[0] &= !LONG_TURN;
                    self.take(node, step);
                    emit(self);
                }
            }
        }
        oldest > 0
    }

    fn begin(&mut self, row: &[u32]) {
        self.acts.clear();
        self.next.copy_from_slice(row);
    }

    fn take(&mut self, node: usize, step: &'s Move<'t>) {
        self.acts.push(Act::Move(node, step));
        let site = self.sites.get(node, self.next[1 + node]);
        self.stepper.take(&mut self.next, node, site, step);
        let at = 1 + self.sites.node_count() + node;
        let keeps_its_timers =
            step.reaction.timers_set.is_empty() && step.outcome.local == site.local_id;
        if self.next[at] != 0 && !keeps_its_timers {
            let set_again = step.reaction.timers_set.iter().filter(|timer| timer.is_long());
            let set_again = set_again.fold(0, |mask, timer| mask | OLDEST << self.shift(*timer));
            self.next[at] &= (self.pending(node, step.outcome.local) * OLDEST) & !set_again;
        }
    }

    /// Makes every pending long timer older, and closes the gaps between ranks.
    fn age_timers(&mut self, row: &mut [u32]) {
        let nodes = self.sites.node_count();
        let (head, clocks) = row.split_at_mut(1 + nodes);
        let pending: Vec<u32> = self
            .sites
            .of(head)
            .enumerate()
            .map(|(node, site)| self.pending(node, site.local_id))
            .collect();
        let pending_ages = |node: usize, clock: u32| ages(clock).zip(ages(pending[node]));
        let in_use = (0..nodes)
            .flat_map(|node| pending_ages(node, clocks[node]))
            .fold(0u32, |bits, (age, is_pending)| bits | is_pending << age);
        let rank = |age: u32| (in_use & ((2 << age) - 1)).count_ones().min(OLDEST);
        for (node, clock) in clocks.iter_mut().enumerate() {
            let aged = pending_ages(node, *clock).map(|(age, is_pending)| rank(age) * is_pending);
            *clock = aged.zip(0..).fold(0, |clock, (age, kind)| clock | age << (kind * AGE_BITS));
        }
    }

    fn pending(&mut self, node: usize, local: u32) -> u32 {
        let key = [node as u32, local];
        self.pending.get(&key).unwrap_or_else(|| {
            let timers = self
                .sites
                .tables
                .local(node, local)
                .node
                .timers
                .iter()
                .map(|pending| pending.timer);
            let clock = timers
                .filter(|timer| timer.is_long())
                .fold(0, |clock, timer| clock | 1 << self.shift(timer));
            self.pending.put(&key, clock);
            clock
        })
    }

    /// Where a timer's age is in a clock. The search fails if there are too many kinds.
    fn shift(&self, timer: Timer) -> u32 {
        self.sites.tables.long_timer_id(timer) % MOST_LONG_TIMERS as u32 * AGE_BITS
    }
}

fn ages(clock: u32) -> impl Iterator<Item = u32> {
    (0..MOST_LONG_TIMERS as u32).map(move |kind| clock >> (kind * AGE_BITS) & OLDEST)
}

impl Act<'_, '_> {
    /// The term that it campaigns for, or 0.
    pub fn campaign(&self) -> u64 {
        match self {
            Self::Move(_, step) => step.reaction.campaign.map_or(0, |term| term.0),
            Self::Elapse => 0,
        }
    }
}
