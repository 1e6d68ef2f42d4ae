//! A set of nodes in one word.

use std::ops::BitOr;

/// The most nodes that a search can have.
pub(crate) const MOST_NODES: usize = u16::BITS as usize;

/// A bit for each node, by its position.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct NodeSet(pub u16);

impl NodeSet {
    pub const EMPTY: Self = Self(0);

    /// The node alone if `is_member`, and else nothing. It has no branch to mispredict.
    #[inline]
    pub fn when(is_member: bool, node: usize) -> Self {
        Self(u16::from(is_member) << node)
    }

    #[inline]
    pub fn only(node: usize) -> Self {
        Self::when(true, node)
    }

    #[inline]
    pub fn has(self, node: usize) -> bool {
        self.0 >> node & 1 == 1
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// Takes out the first member.
    #[inline]
    pub fn pop(&mut self) -> Option<usize> {
        let first = (!self.is_empty()).then_some(self.0.trailing_zeros() as usize)?;
        self.0 &= self.0 - 1;
        Some(first)
    }
}

impl BitOr for NodeSet {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl FromIterator<usize> for NodeSet {
    fn from_iter<I: IntoIterator<Item = usize>>(nodes: I) -> Self {
        nodes.into_iter().map(Self::only).fold(Self::EMPTY, BitOr::bitor)
    }
}
