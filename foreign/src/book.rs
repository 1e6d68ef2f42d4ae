//! Every view that was met, with what each input did there.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock};

use foldhash::HashMap;
use synod_models::{Datum, Host, NodeId, Stopper, Value, ViewAudit};

use crate::past::{Origin, Past, Stimulus};
use crate::runner::{Answer, Runner};
use crate::subject::Subject;

/// All that an answer may depend on, besides its input.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Standing {
    Off(Origin),
    Up { node: NodeId, input: Option<Value>, view: Datum },
}

impl Standing {
    /// That of an object with this origin, which has a view unless it has yet to boot.
    pub fn of(origin: &Origin, view: Option<&Datum>) -> Self {
        match view.cloned() {
            Some(view) => Self::Up { node: origin.node, input: origin.input.clone(), view },
            None => Self::Off(origin.clone()),
        }
    }

    pub fn view(&self) -> Option<&Datum> {
        match self {
            Self::Off(_) => None,
            Self::Up { view, .. } => Some(view),
        }
    }
}

/// One standing, and the steps that were taken from it.
pub(crate) struct Page {
    pub standing: Standing,
    /// The first past that led here.
    pub past: Past,
    steps: Mutex<HashMap<Stimulus, Arc<Step>>>,
}

/// The first time that an input was given in some standing.
pub(crate) struct Step {
    /// The past that the object had then.
    pub before: Past,
    pub stimulus: Stimulus,
    pub answer: Answer,
    /// The first past of the page that it leads to, unless it panics.
    pub onward: Option<Past>,
}

pub(crate) struct Book {
    pub subject: Arc<dyn Subject>,
    pages: RwLock<HashMap<Standing, Arc<Page>>>,
    step_count: AtomicUsize,
}

impl Page {
    pub fn step(&self, stimulus: &Stimulus) -> Option<Arc<Step>> {
        self.locked_steps().get(stimulus).cloned()
    }

    pub fn steps(&self) -> Vec<Arc<Step>> {
        self.locked_steps().values().cloned().collect()
    }

    fn locked_steps(&self) -> MutexGuard<'_, HashMap<Stimulus, Arc<Step>>> {
        self.steps.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Book {
    pub fn new(subject: Arc<dyn Subject>) -> Self {
        Self { subject, pages: RwLock::default(), step_count: AtomicUsize::new(0) }
    }

    pub fn page(&self, standing: &Standing) -> Option<Arc<Page>> {
        self.pages.read().unwrap_or_else(PoisonError::into_inner).get(standing).cloned()
    }

    pub fn pages(&self) -> Vec<Arc<Page>> {
        self.pages.read().unwrap_or_else(PoisonError::into_inner).values().cloned().collect()
    }

    pub fn step_count(&self) -> usize {
        self.step_count.load(Ordering::Relaxed)
    }

    /// The page of a view that `past` has been seen to lead to.
    pub fn open_page(&self, past: &Past, view: Option<&Datum>) -> Arc<Page> {
        let standing = Standing::of(past.origin(), view);
        self.page(&standing).unwrap_or_else(|| {
            let mut pages = self.pages.write().unwrap_or_else(PoisonError::into_inner);
            let page = pages.entry(standing.clone()).or_insert_with(|| {
                Arc::new(Page { standing, past: past.clone(), steps: Mutex::default() })
            });
            Arc::clone(page)
        })
    }

    /// Writes down a step from `page` unless it is known, and returns the one that stands.
    /// `pasts` are those of the object before the step and after it.
    pub fn note(
        &self,
        page: &Page,
        [before, after]: [&Past; 2],
        stimulus: &Stimulus,
        answer: &Answer,
    ) -> Arc<Step> {
        if let Some(known) = page.step(stimulus) {
            return known;
        }
        let mut answer = answer.clone();
        let mut onward = None;
        if let Ok(view) = &mut answer.view {
            let next = self.open_page(after, Some(view));
            // Equal views then share their memory, and compare at once.
            *view = next.standing.view().expect("it has booted").clone();
            onward = Some(next.past.clone());
        }
        let step = Step { before: before.clone(), stimulus: stimulus.clone(), answer, onward };
        self.step_count.fetch_add(1, Ordering::Relaxed);
        Arc::clone(page.locked_steps().entry(stimulus.clone()).or_insert(Arc::new(step)))
    }
}

impl synod_models::Book for Book {
    fn audit(&self, host: &Host, must_stop: &Stopper, figures: &mut ViewAudit) -> bool {
        crate::audit::run(self, Runner { subject: &*self.subject, host }, must_stop, figures)
    }
}
