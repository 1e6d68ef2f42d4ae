//! Partial-order reduction by sleeping nodes. It saves steps, and still reaches every state.
//!
//! Two steps of different nodes that do not touch each other's sites lead to the same state in either
//! order, so only one order is taken: the node with the lower orbit goes first. `docs/reductions.md`
//! has the proof.

use crate::sites::{Guard, Move, Site};

/// What a state remembers of the step that first reached it: a bit for each node that is asleep, and
/// above those a bit for the node that moved.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sleep(pub u32);

const MOVER: u32 = 16;

impl Sleep {
    /// After `node` takes `step`, in a state with these sites.
    #[inline]
    pub fn after(sites: &[&Site], node: usize, step: &Move) -> Self {
        // Another node's step can hold back a short timer, by filling a link.
        if step.guard == Guard::ShortTimer {
            return Self::default();
        }
        let earlier = sites
            .iter()
            .rev()
            .fold(0, |bits, site| bits << 1 | u32::from(site.orbit < sites[node].orbit));
        Self(earlier & !step.receivers | 1 << MOVER << node)
    }

    /// Whether `node`'s step was also possible before the last one, and is taken first from there.
    #[inline]
    pub fn skips(self, node: usize, step: &Move) -> bool {
        self.0 >> node & 1 == 1
            && step.receivers & self.0 >> MOVER == 0
            && matches!(step.guard, Guard::None | Guard::LongTimer)
    }

    /// The same with two nodes exchanged.
    #[inline]
    pub fn swapped(self, a: usize, b: usize) -> Self {
        let differing = (self.0 >> a ^ self.0 >> b) & (1 | 1 << MOVER);
        Self(self.0 ^ differing << a ^ differing << b)
    }
}
