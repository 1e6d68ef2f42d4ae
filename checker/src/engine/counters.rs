//! The adversary's five counters in one word, so that one addition spends and one mask checks.

use std::ops::Add;

use synod_models::{Fate, Model, TermCount, Usage};

/// The highest bound that a counter can hold.
pub(crate) const MOST: u32 = 31;
/// How many commands the count has room for when it is a set.
pub(crate) const COMMAND_BITS: u32 = MOST.count_ones();
/// Five bits of count, and one that a sum past [`MOST`] carries into.
const FIELD_BITS: u32 = 6;
/// Where the counters lie that are read alone.
const CRASHES: u32 = FIELD_BITS;
const RESTARTS: u32 = 2 * FIELD_BITS;
const CAMPAIGNS: u32 = 4 * FIELD_BITS;
const CARRIES: u32 = 0b100000_100000_100000_100000_100000;

/// A packed [`Usage`]: what a run has used, or what a step costs. The top two bits stay clear.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Counters(pub u32);

impl Counters {
    pub const ZERO: Self = Self(0);

    pub fn of(usage: Usage) -> Self {
        Self::pack([usage.commands, usage.crashes, usage.restarts, usage.breaks, usage.campaigns])
    }

    fn pack(fields: [u32; 5]) -> Self {
        // A count of `MOST + 1` is already more than any bound allows, and cannot spill over.
        Self(fields.iter().rev().fold(0, |word, field| word << FIELD_BITS | (*field).min(MOST + 1)))
    }

    #[inline]
    pub fn commands(self) -> u32 {
        self.0 & MOST
    }

    pub fn restarts(self) -> u32 {
        self.0 >> RESTARTS & MOST
    }

    /// Whether a node goes down, for good or not.
    pub fn has_crash(self) -> bool {
        self.0 >> CRASHES & MOST > 0 || self.restarts() > 0
    }

    #[inline]
    pub fn campaigns(self) -> u32 {
        self.0 >> CAMPAIGNS & MOST
    }

    #[inline]
    pub fn with_commands(self, commands: u32) -> Self {
        self.with(0, commands)
    }

    #[inline]
    pub fn with_campaigns(self, campaigns: u32) -> Self {
        self.with(CAMPAIGNS, campaigns)
    }

    /// Only the crashes, the broken links and perhaps the restarts.
    #[inline]
    pub fn faults(self, with_restarts: bool) -> Self {
        let faults = self.with_commands(0).with_campaigns(0);
        if with_restarts { faults } else { faults.with(RESTARTS, 0) }
    }

    /// Where commands are a set, whether it has none that `other` lacks.
    #[inline]
    pub fn is_within(self, other: Self) -> bool {
        self.commands() & !other.commands() == 0
    }

    #[inline]
    fn with(self, place: u32, count: u32) -> Self {
        Self(self.0 & !(MOST << place) | count << place)
    }

    /// All that is still counted once the faults have ended.
    pub fn only_commands(self) -> Self {
        Self(self.commands())
    }
}

impl Add for Counters {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

/// What a model's bounds allow.
#[derive(Clone, Copy)]
pub(crate) struct Allowance {
    /// For each counter, what makes its bound up to [`MOST`].
    headroom: Counters,
    has_wipes: bool,
}

impl Allowance {
    pub fn of(model: &Model) -> Self {
        let setup = model.setup();
        let campaigns = setup.terms.filter(|_| model.term_count() == TermCount::Total).unwrap_or(0);
        let bounds = [setup.commands, setup.crashes, setup.restarts, setup.breaks, campaigns];
        Self {
            headroom: Counters::pack(bounds.map(|bound| MOST - bound)),
            has_wipes: setup.wipes > 0,
        }
    }

    #[inline]
    pub fn allows(self, used: Counters, cost: Counters) -> bool {
        (used + self.headroom + cost).0 & CARRIES == 0
    }

    /// As [`Model::may_disturb_after`].
    pub fn may_disturb(self, used: Counters) -> bool {
        let mut command = Usage::default();
        command.commands = 1;
        let costs = [command, Usage::of_crash(Fate::Stops), Usage::of_crash(Fate::Restarts)];
        self.has_wipes || costs.into_iter().any(|cost| self.allows(used, Counters::of(cost)))
    }
}
