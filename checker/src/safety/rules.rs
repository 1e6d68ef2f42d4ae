//! Which steps a safety search takes.

use super::{Cut, Safety, growth};
use crate::Stop;
use crate::engine::row::Row;
use crate::engine::sites::Sites;
use crate::engine::stepper::Stepper;

/// Once a search is this large, it asks whether it will ever end, and whether it should start again
/// and derive the hints that the actor does not give.
pub(crate) const LARGE: u64 = 30_000;

/// One thread's way through the states.
pub(crate) trait Rules: Send {
    /// Whether these are just the steps that the bounds allow, which can be taken on mail too.
    const ARE_PLAIN: bool = false;

    /// As [`Stepper::successors`].
    fn successors(&mut self, row: &Row, found: impl FnMut(&mut Row, u64));

    /// Called on the first thread's rules after each batch. It may end the search.
    fn take_stock(&mut self, safety: &Safety) -> Option<Cut>;
}

/// Every step that the bounds allow.
pub(super) struct WithinBounds<'s, 't> {
    stepper: Stepper<'s, 't>,
    has_taken_stock: bool,
}

impl<'s, 't> WithinBounds<'s, 't> {
    pub fn new(sites: &'s Sites<'t>) -> Self {
        Self { stepper: Stepper::new(sites), has_taken_stock: false }
    }
}

impl Rules for WithinBounds<'_, '_> {
    const ARE_PLAIN: bool = true;

    #[inline]
    fn successors(&mut self, row: &Row, found: impl FnMut(&mut Row, u64)) {
        self.stepper.successors(row, found);
    }

    fn take_stock(&mut self, safety: &Safety) -> Option<Cut> {
        let is_calm = safety.earlier.is_some();
        if self.has_taken_stock || is_calm || safety.has_violation() || !safety.is_past(LARGE) {
            return None;
        }
        self.has_taken_stock = true;
        let plan = safety.plan;
        let must_stop = || safety.sites.tables.must_stop();
        if !plan.search.keep_going
            && let Some((_, start)) = plan.beginnings().next()
            && let Some(why) = growth::diagnose(plan.model(), &start, plan.grain, must_stop)
        {
            plan.budget.stop(Stop::Endless(why));
            return None;
        }
        safety.needs_hints().then_some(Cut::NeedsHints)
    }
}
