//! One step of a foreign node.
//!
//! A search *recalls*: it takes a step from the book if it is there, and otherwise takes it from the
//! first past that led to the view. Any other run gives each object its own past, so a
//! counterexample, a replay or a simulation is real whatever the view leaves out. Either way a step
//! that is run is compared with the book.

use std::any::Any;
use std::panic::resume_unwind;
use std::sync::Arc;

use synod_models::{Actor, Bookkeeping, Context, Datum, Event, Fault, Host};

use crate::book::{Book, Page, Standing, Step};
use crate::past::{Origin, Past, Stimulus};
use crate::runner::{Answer, Live, Runner};
use crate::subject::Subject;
use crate::viewed::State;
use crate::{blame, shelf};

/// A simulation has no end of views. So outside a search, the book takes only this many steps, and
/// only from pasts this short.
const MOST_STEPS_NOTED: usize = 20_000;
const LONGEST_PAST_NOTED: usize = 200;

/// A step that the caller has yet to carry out.
pub(crate) struct Outcome {
    answer: Answer,
    /// The past that the new state gets.
    past: Option<Past>,
}

impl Outcome {
    fn recalled(step: &Step) -> Self {
        Self { answer: step.answer.clone(), past: step.onward.clone() }
    }

    /// Passes the draws and effects, or the panic, to the caller. Returns the new state.
    pub fn carry_out<A: Actor>(self, ctx: &mut Context<A>) -> State {
        for draw in &self.answer.draws {
            // The step was taken with a copy of these dice, so they fall the same way.
            ctx.choose(0..draw.among);
        }
        let view = self.answer.view.unwrap_or_else(|panic| unwind(panic));
        self.answer.effects.into_iter().for_each(|effect| ctx.pass_on(effect));
        State::lived(view, self.past.expect("it did not panic"))
    }
}

/// Panics with exactly this text.
pub(crate) fn unwind(text: String) -> ! {
    resume_unwind(Box::new(text))
}

/// Ends the handler, and with it the whole check.
pub(crate) fn fail(host: &Host, fault: Fault) -> ! {
    match host.bookkeeping() {
        Some(bookkeeping) => unwind(bookkeeping.ledger.fail(fault).to_string()),
        None => unwind(fault.to_string()),
    }
}

pub(crate) struct Stepper<'a> {
    book: Arc<Book>,
    host: &'a Host,
    bookkeeping: &'a Bookkeeping,
}

impl<'a> Stepper<'a> {
    pub fn new(subject: Arc<dyn Subject>, host: &'a Host) -> Self {
        // Without a ledger, nobody would audit the view.
        let bookkeeping = host.bookkeeping().unwrap_or_else(|| {
            unwind("an actor wraps a foreign node: call `with_foreign_nodes` on its model".into())
        });
        if let Some(fault) = bookkeeping.ledger.fault() {
            unwind(fault.to_string());
        }
        let key = Arc::as_ptr(&subject).addr();
        let book = bookkeeping.ledger.book(key, || Arc::new(Book::new(Arc::clone(&subject))));
        let book: Arc<dyn Any + Send + Sync> = book;
        Self { book: book.downcast().expect("all books are of this crate"), host, bookkeeping }
    }

    pub fn start(&self, origin: Origin) -> Outcome {
        let past = Past::before_boot(origin);
        if self.bookkeeping.recalls {
            self.recall(&self.book.open_page(&past, None), Event::Start)
        } else {
            self.live_through(&past, None, &Event::Start)
        }
    }

    pub fn step(&self, state: &State, event: Event) -> Outcome {
        let view = Some(&state.view);
        if !self.bookkeeping.recalls {
            return self.live_through(&self.past_of(state), view, &event);
        }
        let page = self.book.page(&state.standing());
        self.recall(&page.unwrap_or_else(|| self.book.open_page(&self.past_of(state), view)), event)
    }

    fn runner(&self) -> Runner<'_> {
        Runner { subject: &*self.book.subject, host: self.host }
    }

    fn past_of(&self, state: &State) -> Past {
        state.past(self.runner()).unwrap_or_else(|misfit| {
            let text = format!("{misfit:?}");
            if self.bookkeeping.recalls {
                self.bookkeeping.ledger.note_misfit(misfit);
            }
            unwind(text)
        })
    }

    /// Takes the step on an object that has this very past.
    fn live_through(&self, past: &Past, view: Option<&Datum>, event: &Event) -> Outcome {
        let latest = shelf::take_latest(&self.book, past.origin().node);
        let mut live = match latest {
            Some((live, _)) if live.past.identity() == past.identity() => live,
            _ => self.rebuilt(past, view),
        };
        let (stimulus, answer) = self.runner().give_drawing(&mut live, event);
        if past.len() <= LONGEST_PAST_NOTED && self.book.step_count() < MOST_STEPS_NOTED {
            self.note(&self.book.open_page(past, view), [past, &live.past], &stimulus, &answer);
        }
        let past = Some(live.past.clone());
        self.keep(live, &answer);
        Outcome { answer, past }
    }

    fn recall(&self, page: &Page, event: Event) -> Outcome {
        // A step that draws is in the book under its outcomes, so it is always run.
        let plain = Stimulus::from(event);
        let step = page.step(&plain).unwrap_or_else(|| self.discover(page, &plain.event));
        Outcome::recalled(&step)
    }

    fn discover(&self, page: &Page, event: &Event) -> Arc<Step> {
        let view = page.standing.view();
        // Most steps change no view, and an object that has only taken such steps needs no replay.
        let latest = shelf::take_latest(&self.book, page.past.origin().node);
        if let Some((mut live, its_view)) = latest
            && Standing::of(live.past.origin(), Some(&its_view)) == page.standing
        {
            let before = live.past.clone();
            let (stimulus, answer) = self.runner().give_drawing(&mut live, event);
            let is_first_past = before.identity() == page.past.identity();
            if is_first_past || answer.view.as_ref().ok() == view {
                return self.finish(page, &before, live, &stimulus, &answer);
            }
            // A new page is better begun with a short past. The two results must agree.
            let after = live.past.clone();
            drop(live);
            self.discover(page, event);
            return self.note(page, [&before, &after], &stimulus, &answer);
        }
        let mut live = self.copied(&page.past).unwrap_or_else(|| {
            let live = self.rebuilt(&page.past, view);
            self.keep_original(&live);
            live
        });
        let (stimulus, answer) = self.runner().give_drawing(&mut live, event);
        self.finish(page, &page.past, live, &stimulus, &answer)
    }

    /// Notes a step that `live` has just taken, and keeps it for the next.
    fn finish(
        &self,
        page: &Page,
        before: &Past,
        live: Live,
        stimulus: &Stimulus,
        answer: &Answer,
    ) -> Arc<Step> {
        let step = self.note(page, [before, &live.past], stimulus, answer);
        if step.onward.as_ref().is_some_and(|first| first.identity() == live.past.identity()) {
            self.keep_original(&live);
        }
        self.keep(live, &step.answer);
        step
    }

    fn note(
        &self,
        page: &Page,
        pasts: [&Past; 2],
        stimulus: &Stimulus,
        answer: &Answer,
    ) -> Arc<Step> {
        let step = self.book.note(page, pasts, stimulus, answer);
        if !step.answer.agrees_with(answer) {
            fail(self.host, blame::difference(self.runner(), &step, pasts[0], answer));
        }
        step
    }

    /// A new object with a past that has led to this view before.
    fn rebuilt(&self, past: &Past, view: Option<&Datum>) -> Live {
        let runner = self.runner();
        match runner.replay(past) {
            Ok(live) if runner.view(&live).as_ref() == view => live,
            _ => fail(self.host, blame::lost_way(runner, &self.book, past)),
        }
    }

    fn copied(&self, past: &Past) -> Option<Live> {
        let object = shelf::copy_original(&self.book, past, |it| self.book.subject.copy(it))?;
        Some(Live { object: Some(object), past: past.clone() })
    }

    fn keep_original(&self, live: &Live) {
        if let Some(copy) = live.object.as_ref().and_then(|it| self.book.subject.copy(it)) {
            shelf::put_original(&self.book, &live.past, copy);
        }
    }

    fn keep(&self, live: Live, answer: &Answer) {
        if let Ok(view) = &answer.view {
            shelf::put_latest(&self.book, live, view.clone());
        }
    }
}
