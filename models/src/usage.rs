//! How much of its bounds the adversary has used.

use std::ops::Add;

use crate::{Fate, Model, TermCount};

/// Counts of the adversary's moves: those of a whole run, or the cost of one step.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Usage {
    /// Nodes stopped for good.
    pub crashes: u32,
    /// Crashes that a restart follows.
    pub restarts: u32,
    /// Broken links.
    pub breaks: u32,
    /// Client commands.
    pub commands: u32,
    /// Campaigns, where the model bounds their total.
    pub campaigns: u32,
}

impl Usage {
    /// The cost of a crash.
    pub fn of_crash(fate: Fate) -> Self {
        match fate {
            Fate::Stops => Self { crashes: 1, ..Self::default() },
            Fate::Restarts => Self { restarts: 1, ..Self::default() },
        }
    }

    /// The cost of breaking a link.
    pub fn of_break() -> Self {
        Self { breaks: 1, ..Self::default() }
    }

    /// Whether the model's bounds allow this much.
    pub fn fits(&self, model: &Model) -> bool {
        let setup = model.setup();
        let campaigns_fit = match (model.term_count(), setup.terms) {
            (TermCount::Total, Some(most)) => self.campaigns <= most,
            _ => true,
        };
        campaigns_fit
            && self.crashes <= setup.crashes
            && self.restarts <= setup.restarts
            && self.breaks <= setup.breaks
            && self.commands <= setup.commands
    }
}

impl Add for Usage {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            crashes: self.crashes + other.crashes,
            restarts: self.restarts + other.restarts,
            breaks: self.breaks + other.breaks,
            commands: self.commands + other.commands,
            campaigns: self.campaigns + other.campaigns,
        }
    }
}
