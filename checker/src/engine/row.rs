//! A whole state as a few words.

use std::borrow::Borrow;
use std::ops::{Deref, DerefMut};

use ref_cast::RefCast;

use super::counters::Counters;
use super::node_set::MOST_NODES;

/// The most words in a row, with the one that a search may store after it.
pub(crate) const MOST_COLUMNS: usize = 2 + 2 * MOST_NODES;
/// Shares the first word with the counters.
const IN_ROUND: u32 = 1 << 30;

/// The adversary's counters, and then the number of each node's site. After stabilising it goes on
/// with the number of each node's agenda. It is to [`RowBuf`] what `str` is to `String`.
#[derive(PartialEq, Eq, PartialOrd, Ord, Hash, RefCast)]
#[repr(transparent)]
pub(crate) struct Row([u32]);

impl Row {
    #[inline]
    pub fn of(words: &[u32]) -> &Self {
        Self::ref_cast(words)
    }

    #[inline]
    pub fn of_mut(words: &mut [u32]) -> &mut Self {
        Self::ref_cast_mut(words)
    }

    #[inline]
    pub fn words(&self) -> &[u32] {
        &self.0
    }

    #[inline]
    pub fn copy_from(&mut self, other: &Self) {
        self.0.copy_from_slice(&other.0);
    }

    #[inline]
    pub fn used(&self) -> Counters {
        Counters(self.0[0] & !IN_ROUND)
    }

    /// For a row before stabilising.
    #[inline]
    pub fn set_used(&mut self, used: Counters) {
        self.0[0] = used.0;
    }

    #[inline]
    pub fn spend(&mut self, cost: Counters) {
        self.0[0] += cost.0;
    }

    #[inline]
    pub fn site(&self, node: usize) -> u32 {
        self.0[1 + node]
    }

    /// Each node's site, in order. Any agendas follow, so zip this with something for each node.
    #[inline]
    pub fn sites(&self) -> impl Iterator<Item = u32> + Clone {
        self.0[1..].iter().copied()
    }

    /// Returns whether that changes it.
    #[inline]
    pub fn set_site(&mut self, node: usize, site: u32) -> bool {
        std::mem::replace(&mut self.0[1 + node], site) != site
    }

    /// Exchanges the places of two of `node_count` nodes, but renames nothing inside them.
    #[inline]
    pub fn exchange(&mut self, a: usize, b: usize, node_count: usize) {
        self.0[1..].chunks_mut(node_count).for_each(|columns| columns.swap(a, b));
    }
}

/// What only a row of the stable phase has.
impl Row {
    #[inline]
    pub fn agenda(&self, node: usize) -> u32 {
        self.0[self.agenda_column(node)]
    }

    #[inline]
    pub fn set_agenda(&mut self, node: usize, agenda: u32) {
        self.0[self.agenda_column(node)] = agenda;
    }

    /// True from the start of a round until its long timer fires.
    pub fn is_in_round(&self) -> bool {
        self.0[0] & IN_ROUND != 0
    }

    pub fn set_in_round(&mut self, is_in_round: bool) {
        self.0[0] = self.used().0 | if is_in_round { IN_ROUND } else { 0 };
    }

    /// Whether a campaign past the bound on terms has been noted. That takes the place of their count.
    pub fn is_past_bound(&self) -> bool {
        self.used().campaigns() > 0
    }

    pub fn set_past_bound(&mut self) {
        self.0[0] |= Counters::ZERO.with_campaigns(1).0;
    }

    #[inline]
    fn agenda_column(&self, node: usize) -> usize {
        1 + self.0.len() / 2 + node
    }
}

/// A row that owns its words.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct RowBuf(Vec<u32>);

impl RowBuf {
    pub fn new(used: Counters, sites: impl IntoIterator<Item = u32>) -> Self {
        Self(std::iter::once(used.0).chain(sites).collect())
    }

    /// A row of the stable phase, in which every node has this agenda.
    pub fn with_agendas(mut self, agenda: u32) -> Self {
        self.0.resize(2 * self.0.len() - 1, agenda);
        self
    }
}

impl Deref for RowBuf {
    type Target = Row;

    #[inline]
    fn deref(&self) -> &Row {
        Row::of(&self.0)
    }
}

impl DerefMut for RowBuf {
    #[inline]
    fn deref_mut(&mut self) -> &mut Row {
        Row::of_mut(&mut self.0)
    }
}

impl Borrow<Row> for RowBuf {
    fn borrow(&self) -> &Row {
        self
    }
}

impl ToOwned for Row {
    type Owned = RowBuf;

    fn to_owned(&self) -> RowBuf {
        RowBuf(self.0.to_vec())
    }
}
