//! Finding a past for a view that came of renaming nodes, or of renumbering terms.
//!
//! The old past is rewritten too, as a guess. A guess counts only if a real object, given it, ends
//! with the new view. So nothing here has to be right for a verdict to be.

use std::sync::OnceLock;

use itertools::Itertools;
use synod_models::{
    Datum, Effect, Event, Misfit, Renumbering, Rewriting, Swap, Term, WithTerms, catch_panic,
};

use crate::past::{Origin, Past, Stimulus};
use crate::runner::Runner;
use crate::viewed::State;

pub(crate) struct Rewritten {
    pub of: State,
    pub by: Rewriting,
    found: OnceLock<Result<Past, Misfit>>,
}

/// An input of a past, with what is known of it from running it.
struct Moment {
    disk_before: Datum,
    stimulus: Stimulus,
    campaign: Option<Term>,
}

impl Rewritten {
    pub fn new(of: State, by: Rewriting) -> Self {
        Self { of, by, found: OnceLock::new() }
    }

    /// A past that leads to `view`, which is the old one rewritten.
    pub fn past_to(&self, view: &Datum, runner: Runner) -> Result<Past, Misfit> {
        self.found.get_or_init(|| self.find(view, runner)).clone()
    }

    fn find(&self, view: &Datum, runner: Runner) -> Result<Past, Misfit> {
        let old = self.of.past(runner)?;
        let fits = |past: &Past| {
            runner.replay(past).is_ok_and(|live| runner.view(&live).as_ref() == Some(view))
        };
        let node = old.origin().node;
        let old_view = &self.of.view;
        match &self.by {
            Rewriting::Nodes(swap @ Swap(a, b)) => {
                let guess = catch_panic(|| renamed(&old, *swap, runner)).flatten();
                guess.ok().filter(fits).ok_or_else(|| {
                    Misfit::Renamed(format!(
                        "{node} comes to the view {old_view:?}, but with {a} and {b} swapped in \
                         its inputs, it does not come to {view:?}"
                    ))
                })
            }
            Rewriting::Terms(new) => {
                let found = catch_panic(|| renumbered(&old, old_view, new, runner, fits));
                found.ok().flatten().ok_or_else(|| {
                    Misfit::Renumbered(format!(
                        "{node} comes to the view {old_view:?}, but no history was found for the \
                         same with other terms, {view:?}. Either some term is not a `Term` and is \
                         missed by `Codec::rewrite`, or the view outlasts a term with something \
                         that is not on disk"
                    ))
                })
            }
        }
    }
}

fn renamed(old: &Past, swap: Swap, runner: Runner) -> Result<Past, String> {
    let by = Rewriting::Nodes(swap);
    let origin = Origin {
        node: swap.apply(old.origin().node),
        disk: runner.subject.rewritten_disk(&old.origin().disk, &by)?,
        ..old.origin().clone()
    };
    let stimuli = old.stimuli().into_iter().map(|stimulus| rewritten(stimulus, &by, runner));
    stimuli.process_results(|stimuli| Past::of(origin, stimuli))
}

fn rewritten(stimulus: &Stimulus, by: &Rewriting, runner: Runner) -> Result<Stimulus, String> {
    let event = runner.subject.rewritten_event(&stimulus.event, by)?;
    Ok(Stimulus { event, outcomes: stimulus.outcomes.clone() })
}

/// A past may go through terms that the view has forgotten, and the new numbers may leave no room
/// for those. So it tries the shortest pasts first: a boot from the last disk, then one from the
/// disk before the last input and that input, and so on.
fn renumbered(
    old: &Past,
    old_view: &Datum,
    new: &Renumbering,
    runner: Runner,
    fits: impl Fn(&Past) -> bool,
) -> Option<Past> {
    let held = old_view.terms().ok()?.into_iter().chain([Term(0)]).sorted().dedup().collect_vec();
    let (moments, last_disk) = moments_of(old, runner)?;
    let guess = |(first, merging)| {
        let disk = match first {
            0 => &old.origin().disk,
            _ => moments.get(first + 1).map_or(&last_disk, |moment| &moment.disk_before),
        };
        let origin = Origin {
            disk: disk.clone(),
            is_initiator: old.origin().is_initiator && first == 0,
            ..old.origin().clone()
        };
        let kept = moments[..1].iter().chain(&moments[first + 1..]).collect_vec();
        renumbered_from(origin, &kept, Numbers { held: &held, new, merging }, runner)
    };
    let guesses = (0..moments.len()).rev().cartesian_product([Merging::Down, Merging::Up]);
    guesses.filter_map(guess).find(fits)
}

/// The start and the inputs of a past, and the disk at its end.
fn moments_of(past: &Past, runner: Runner) -> Option<(Vec<Moment>, Datum)> {
    let mut live = runner.replay(&Past::before_boot(past.origin().clone())).ok()?;
    let mut disk = past.origin().disk.clone();
    let mut moments = Vec::new();
    for stimulus in past.stimuli() {
        let answer = runner.give(&mut live, stimulus);
        answer.view.ok()?;
        let mut moment =
            Moment { disk_before: disk.clone(), stimulus: stimulus.clone(), campaign: None };
        for effect in &answer.effects {
            match effect {
                Effect::Store(record) => disk = runner.subject.written(&disk, record),
                Effect::Campaign(term) => moment.campaign = Some(*term),
                _ => {}
            }
        }
        moments.push(moment);
    }
    Some((moments, disk))
}

fn renumbered_from(
    mut origin: Origin,
    moments: &[&Moment],
    numbers: Numbers,
    runner: Runner,
) -> Option<Past> {
    // The node's own terms must stay below those that it goes on to.
    let own = Numbers { merging: Merging::DownEvenToZero, ..numbers };
    origin.disk =
        runner.subject.rewritten_disk(&origin.disk, &own.for_terms_of(&origin.disk)?).ok()?;
    let node = origin.node;
    let mut past = Past::before_boot(origin);
    for Moment { stimulus, campaign, .. } in moments {
        // A campaign counts up by one, so the node must first be brought to the term before.
        if let Some(term) = campaign.filter(|term| term.0 > 0 && past.len() > 0)
            && own.of(Term(term.0 - 1)).next() < own.of(term)
        {
            let news = runner.host.bookkeeping()?.ledger.term_news(Term(own.of(term).0 - 1))?;
            past = past.then(Event::Message(node, news).into());
        }
        past =
            past.then(rewritten(stimulus, &numbers.for_terms_of(&stimulus.event)?, runner).ok()?);
    }
    Some(past)
}

/// New numbers for all terms, where `new` gives those of the `held` ones.
#[derive(Clone, Copy)]
struct Numbers<'a> {
    /// In ascending order, from term 0.
    held: &'a [Term],
    new: &'a Renumbering,
    merging: Merging,
}

/// Which held term another becomes, if there is no room between its two neighbours.
#[derive(Clone, Copy, PartialEq)]
enum Merging {
    /// But not to term 0, which in a message often means "no term".
    Down,
    DownEvenToZero,
    Up,
}

impl Numbers<'_> {
    /// A term that is not held keeps its distance from the next one that is, as far as there is room.
    fn of(self, term: Term) -> Term {
        let position = self.held.partition_point(|held| *held <= term);
        let below = self.held[position - 1];
        let floor = self.new.apply(below).0;
        let Some(above) = self.held.get(position).filter(|_| below != term) else {
            return Term(floor + (term.0 - below.0));
        };
        let ceiling = self.new.apply(*above).0;
        let number = ceiling.saturating_sub(above.0 - term.0).max(floor + 1);
        Term(match self.merging {
            _ if number < ceiling => number,
            Merging::Down => floor.max(1),
            Merging::DownEvenToZero => floor,
            Merging::Up => ceiling,
        })
    }

    fn for_terms_of(self, value: &impl WithTerms) -> Option<Rewriting> {
        let terms = value.terms().ok()?.into_iter();
        Some(Rewriting::Terms(terms.map(|term| (term, self.of(term))).collect()))
    }
}
