//! The ways to visit fewer states.

use std::fmt;
use std::str::FromStr;

use itertools::Itertools;
use serde::{Serialize, Serializer};
use synod_models::names::{self, UnknownName};
use synod_models::{Model, Network};

/// A way to visit fewer states without changing a verdict. `docs/reductions.md` says why each is
/// sound.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reduction {
    /// Drop messages that can never affect their receiver again.
    Spent,
    /// On the lossy network, take at once every step that only adds messages.
    Saturate,
    /// On the lossy network, skip a state if another has the same nodes and more messages.
    Subsume,
    /// Keep one of the states that differ only in the names of interchangeable nodes.
    Symmetry,
    /// On a reliable network, take two steps that commute in only one order.
    Por,
    /// On the lossy network, work out which messages are spent if the actor does not say.
    Derive,
}

impl Reduction {
    const ALL: [Self; 6] =
        [Self::Spent, Self::Saturate, Self::Subsume, Self::Symmetry, Self::Por, Self::Derive];

    /// The name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Spent => "spent",
            Self::Saturate => "saturate",
            Self::Subsume => "subsume",
            Self::Symmetry => "symmetry",
            Self::Por => "por",
            Self::Derive => "derive",
        }
    }

    fn applies_to(self, model: &Model) -> bool {
        match self {
            Self::Spent => true,
            Self::Por => model.setup().network != Network::Lossy,
            Self::Saturate | Self::Subsume | Self::Derive => {
                model.setup().network == Network::Lossy
            }
            Self::Symmetry => !model.interchangeable().is_empty(),
        }
    }
}

/// A set of reductions. It parses from `all`, `none` or a list such as `spent,symmetry`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reductions(u8);

impl Reductions {
    /// The plain search.
    pub const NONE: Self = Self(0);
    /// Every reduction that is valid for the model.
    pub const ALL: Self = Self(u8::MAX);

    /// The set with one more.
    pub fn with(self, reduction: Reduction) -> Self {
        Self(self.0 | 1 << reduction as u8)
    }

    /// The set with one less.
    pub fn without(self, reduction: Reduction) -> Self {
        Self(self.0 & !(1 << reduction as u8))
    }

    /// Whether a reduction is in the set.
    #[inline]
    pub fn has(self, reduction: Reduction) -> bool {
        self.0 >> reduction as u8 & 1 == 1
    }

    /// The members.
    pub fn iter(self) -> impl Iterator<Item = Reduction> {
        Reduction::ALL.into_iter().filter(move |reduction| self.has(*reduction))
    }

    pub(crate) fn valid_for(self, model: &Model) -> Self {
        self.iter().filter(|reduction| reduction.applies_to(model)).fold(Self::NONE, Self::with)
    }
}

impl FromStr for Reductions {
    type Err = UnknownName;

    fn from_str(list: &str) -> Result<Self, UnknownName> {
        let singles =
            Reduction::ALL.map(|reduction| (reduction.name(), Self::NONE.with(reduction)));
        let choices = || singles.into_iter().chain([("all", Self::ALL), ("none", Self::NONE)]);
        list.split(',').try_fold(Self::NONE, |set, name| {
            Ok(Self(set.0 | names::find("reduction", name, choices(), |choice| choice.0)?.1.0))
        })
    }
}

impl fmt::Display for Reductions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.iter().map(Reduction::name).join(", ") {
            names if names.is_empty() => f.write_str("none"),
            names => f.write_str(&names),
        }
    }
}

impl Serialize for Reductions {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.iter().map(Reduction::name))
    }
}
