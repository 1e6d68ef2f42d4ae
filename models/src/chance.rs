//! Chance: what a handler draws with [`Context::choose`](crate::Context::choose).

use std::sync::{Mutex, MutexGuard};

use oorandom::Rand32;

use crate::{Event, Model, Node, Reaction};

/// With given outcomes, a handler that draws until it is lucky would never end.
const MOST_DRAWS: usize = 1000;

/// One call of [`Context::choose`](crate::Context::choose).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Draw {
    /// The position of the option that came up, from 0.
    pub outcome: u32,
    /// How many options there were.
    pub among: u32,
}

impl Draw {
    /// The outcomes alone, as a step holds them.
    pub fn outcomes(draws: &[Self]) -> Vec<u32> {
        draws.iter().map(|draw| draw.outcome).collect()
    }

    /// The outcomes to try after these, so that in the end every way has been tried. A handler's
    /// later draws may depend on its earlier ones, so those past the one that changes are left open.
    pub fn next_after(draws: &[Self]) -> Option<Vec<u32>> {
        let last_open = draws.iter().rposition(|draw| draw.outcome + 1 < draw.among)?;
        let mut next = Self::outcomes(&draws[..=last_open]);
        next[last_open] += 1;
        Some(next)
    }
}

/// Where a host's outcomes come from. It belongs to the host and not to the list of effects, so an
/// actor that wraps another cannot hide a draw from the search by dropping an effect.
#[derive(Debug, Default)]
pub(crate) struct Dice(Mutex<Throws>);

#[derive(Clone, Debug, Default)]
struct Throws {
    /// The first outcomes. Later ones are random if there is a source, and else 0.
    given: Vec<u32>,
    random: Option<Rand32>,
    made: Vec<Draw>,
}

impl Dice {
    pub fn given(outcomes: &[u32]) -> Self {
        Self(Mutex::new(Throws { given: outcomes.to_vec(), ..Throws::default() }))
    }

    pub fn seeded(seed: u64) -> Self {
        Self(Mutex::new(Throws { random: Some(Rand32::new(seed)), ..Throws::default() }))
    }

    pub fn throw(&self, among: u32) -> u32 {
        let count = self.throws().made.len();
        assert!(count < MOST_DRAWS, "one handler may draw {MOST_DRAWS} times at most");
        let throws = &mut *self.throws();
        let outcome = match (throws.given.get(count), &mut throws.random) {
            (Some(given), _) => (*given).min(among - 1),
            (None, Some(random)) => random.rand_range(0..among),
            (None, None) => 0,
        };
        throws.made.push(Draw { outcome, among });
        outcome
    }

    pub fn take(&self) -> Vec<Draw> {
        std::mem::take(&mut self.throws().made)
    }

    fn throws(&self) -> MutexGuard<'_, Throws> {
        self.0.lock().expect("nothing panics while it is locked")
    }
}

impl Clone for Dice {
    fn clone(&self) -> Self {
        Self(Mutex::new(self.throws().clone()))
    }
}

impl Model {
    /// Runs the handler for `event` once for each way that its draws can fall.
    pub fn reactions<'a>(
        &'a self,
        node: &'a Node,
        event: &'a Event,
    ) -> impl Iterator<Item = Reaction> + 'a {
        std::iter::successors(Some(self.react(node, event)), move |last| {
            Some(self.react_drawing(node, event, &Draw::next_after(&last.draws)?))
        })
    }
}
