//! Testing that the view leaves out nothing.
//!
//! The book claims that an answer depends only on the view and the input. Each *trial* tests that on
//! one real object: it comes to a page by one of the ways that lead there, *lingers* on inputs that
//! leave the view as it is, takes one that does not, and walks on through the book. Every answer on
//! the way must be the book's.
//!
//! The first round takes every step of the book again. Later rounds pair each way in with other ways
//! out, and linger in other ways, for as many steps as the audit is allowed.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use foldhash::HashMap;
use itertools::Itertools;
use oorandom::Rand32;
use rayon::prelude::*;
use synod_models::{Fault, Stopper, ViewAudit};

use crate::blame;
use crate::book::{Book, Page, Step};
use crate::past::Past;
use crate::runner::{Live, Runner};

/// After the first round the audit takes at least this many steps for each in the book.
const LEAST_STEPS_FOR_EACH: u64 = 2;
/// A small book is soon tried in every way.
const MOST_STEPS_FOR_EACH: u64 = 2000;
/// How many pages a trial goes on through, in the first round and in the others.
const SHORT_WALK: usize = 2;
const LONG_WALK: usize = 30;
/// How often an input is repeated at first, and how many times later rounds double that.
const REPEATS: usize = 32;
const MOST_DOUBLINGS: usize = 5;

/// A page as the audit sees it.
struct Stop {
    page: Arc<Page>,
    /// The steps that leave the view as it is.
    stays: Vec<Arc<Step>>,
    /// The others, each with the stop that it leads to unless it panics.
    exits: Vec<(Arc<Step>, Option<usize>)>,
    /// The steps that lead here, each with the stop that it is taken from.
    entrances: Vec<(usize, Arc<Step>)>,
}

/// What a trial does before it leaves a page.
#[derive(Clone, Copy)]
enum Lingering {
    /// Nothing, so that no input can undo what the way in left behind.
    None,
    /// Every input, for a field that such an input sets: a vote that is not yet a majority.
    All,
    /// Some of them, since one may reset what another set.
    Some,
    /// One input so many times, for a counter: ticks before a timeout.
    Repeating(usize),
}

/// Returns false if it had to stop early. A fault goes into the ledger.
pub(crate) fn run(
    book: &Book,
    runner: Runner,
    must_stop: &Stopper,
    figures: &mut ViewAudit,
) -> bool {
    let ledger = &runner.host.bookkeeping().expect("a book is in a ledger").ledger;
    let must_stop = || must_stop() || ledger.fault().is_some();
    let audit = Audit { book, runner, stops: stops_of(book), repeats: AtomicU64::new(0) };
    let steps: u64 = audit.stops.iter().map(|it| (it.stays.len() + it.exits.len()) as u64).sum();
    let make_round = |round: usize, limit: u64| {
        let order = shuffled(0..audit.stops.len(), &mut Rand32::new(round as u64));
        order.into_par_iter().for_each(|stop| {
            let may_go_on = || audit.repeats() < limit && !must_stop();
            if let Err(fault) = audit.try_stop(stop, round, &may_go_on) {
                ledger.fail(fault);
            }
        });
    };

    make_round(0, u64::MAX);
    let allowance = runner.subject.audit_steps().min(MOST_STEPS_FOR_EACH * steps);
    let limit = audit.repeats() + allowance.max(LEAST_STEPS_FOR_EACH * steps);
    for round in (1..).take_while(|_| audit.repeats() < limit && !must_stop()) {
        make_round(round, limit);
    }

    let views = audit.stops.iter().filter(|stop| stop.page.standing.view().is_some());
    figures.views += views.count() as u64;
    figures.steps += steps;
    figures.repeats += audit.repeats();
    !must_stop()
}

/// In an order that does not depend on which thread found what.
fn stops_of(book: &Book) -> Vec<Stop> {
    let pages = book.pages().into_iter().sorted_by_cached_key(|page| hash_of(&page.standing));
    let blank = |page| Stop { page, stays: Vec::new(), exits: Vec::new(), entrances: Vec::new() };
    let mut stops = pages.map(blank).collect_vec();
    let first_pasts = stops.iter().map(|stop| stop.page.past.identity());
    let positions: HashMap<usize, usize> = first_pasts.zip(0..).collect();
    for from in 0..stops.len() {
        let steps = stops[from].page.steps().into_iter();
        for step in steps.sorted_by_cached_key(|step| hash_of(&step.stimulus)) {
            let to = step.onward.as_ref().and_then(|past| positions.get(&past.identity())).copied();
            if to == Some(from) {
                stops[from].stays.push(step);
                continue;
            }
            if let Some(to) = to {
                stops[to].entrances.push((from, Arc::clone(&step)));
            }
            stops[from].exits.push((step, to));
        }
    }
    stops
}

struct Audit<'a> {
    book: &'a Book,
    runner: Runner<'a>,
    stops: Vec<Stop>,
    repeats: AtomicU64,
}

impl Audit<'_> {
    fn repeats(&self) -> u64 {
        self.repeats.load(Ordering::Relaxed)
    }

    /// Makes enough trials to take each way in and each way out. Each round shifts how they pair up.
    fn try_stop(&self, at: usize, round: usize, may_go_on: &dyn Fn() -> bool) -> Result<(), Fault> {
        let stop = &self.stops[at];
        let mut dice = Rand32::new(hash_of(&(at, round)));
        // The first round takes each way in as some other stop's way out.
        let ways =
            if round == 0 { stop.exits.len() } else { stop.exits.len().max(stop.entrances.len()) };
        for trial in (0..ways.max(1)).take_while(|_| may_go_on()) {
            let lingering = match (round, dice.rand_range(0..8)) {
                (0, _) if trial == 0 => Lingering::All,
                (0, _) | (_, 0..3) => Lingering::None,
                (_, 3) => Lingering::All,
                (_, 4..7) => Lingering::Some,
                _ => Lingering::Repeating(REPEATS << (round - 1).min(MOST_DOUBLINGS)),
            };
            let mut live = match nth_of(&stop.entrances, trial + round) {
                Some((from, entrance)) => {
                    let mut live = self.replay(&self.stops[*from].page)?;
                    self.take(&mut live, entrance)?;
                    live
                }
                None => self.replay(&stop.page)?,
            };
            self.linger(&mut live, stop, lingering, &mut dice)?;
            let exit = nth_of(&stop.exits, trial + 2 * round + round / ways.max(1));
            self.walk(&mut live, exit, round, &mut dice)?;
        }
        Ok(())
    }

    /// Takes an exit and walks on, since what was left out may tell only some steps later.
    fn walk<'s>(
        &'s self,
        live: &mut Live,
        mut exit: Option<&'s (Arc<Step>, Option<usize>)>,
        round: usize,
        dice: &mut Rand32,
    ) -> Result<(), Fault> {
        for _ in 0..=if round == 0 { SHORT_WALK } else { LONG_WALK } {
            let Some((step, to)) = exit else { break };
            self.take(live, step)?;
            let Some(stop) = to.map(|to| &self.stops[to]) else { break };
            if let Some(stay) = nth_of(&stop.stays, dice.rand_u32() as usize) {
                self.take(live, stay)?;
            }
            exit = nth_of(&stop.exits, dice.rand_u32() as usize);
        }
        Ok(())
    }

    fn linger(
        &self,
        live: &mut Live,
        stop: &Stop,
        lingering: Lingering,
        dice: &mut Rand32,
    ) -> Result<(), Fault> {
        let steps = match lingering {
            Lingering::None => Vec::new(),
            Lingering::All => shuffled(&stop.stays, dice),
            Lingering::Some => {
                let count = 1 + dice.rand_u32() as usize % stop.stays.len().max(1);
                shuffled(&stop.stays, dice).into_iter().take(count).collect()
            }
            Lingering::Repeating(times) => {
                // Most stays are old messages, which a node ignores. A tick sets its timer again.
                let mut stays = shuffled(&stop.stays, dice);
                if dice.rand_range(0..4) > 0 {
                    stays.sort_by_key(|step| step.stimulus.event.sender().is_some());
                }
                stays.into_iter().take(1).flat_map(|step| vec![step; times]).collect()
            }
        };
        steps.into_iter().try_for_each(|step| self.take(live, step))
    }

    fn replay(&self, page: &Page) -> Result<Live, Fault> {
        let is_there = |live: &Live| self.runner.view(live).as_ref() == page.standing.view();
        let live = self.runner.replay(&page.past).ok().filter(is_there);
        live.ok_or_else(|| blame::lost_way(self.runner, self.book, &page.past))
    }

    fn take(&self, live: &mut Live, step: &Step) -> Result<(), Fault> {
        let before: Past = live.past.clone();
        let answer = self.runner.give(live, &step.stimulus);
        if !answer.agrees_with(&step.answer) {
            return Err(blame::difference(self.runner, step, &before, &answer));
        }
        self.repeats.fetch_add(1, Ordering::Relaxed);
        Ok(())
    }
}

/// The item at this position, counting round and round.
fn nth_of<T>(items: &[T], position: usize) -> Option<&T> {
    items.get(position.checked_rem(items.len())?)
}

fn shuffled<T>(items: impl IntoIterator<Item = T>, dice: &mut Rand32) -> Vec<T> {
    items.into_iter().sorted_by_cached_key(|_| dice.rand_u32()).collect()
}

fn hash_of(value: &impl std::hash::Hash) -> u64 {
    std::hash::BuildHasher::hash_one(&foldhash::quality::FixedState::default(), value)
}
