//! Taking steps on rows of numbers.
//!
//! A row is a state: the adversary's packed counters, then each node's site. After stabilising it
//! also has a clock for each node.

use synod_models::World;

use crate::allowance::{Allowance, commands_in, pack};
use crate::cache::Cache;
use crate::sites::{Guard, Move, Sites};

/// One thread's way to step, with its own cache.
pub(crate) struct Stepper<'s, 't> {
    pub sites: &'s Sites<'t>,
    allowance: Allowance,
    absorbed: Cache,
}

impl<'s, 't> Stepper<'s, 't> {
    pub fn new(sites: &'s Sites<'t>) -> Self {
        Self { sites, allowance: Allowance::of(sites.tables.model), absorbed: Cache::new(3) }
    }

    /// The row of a plain world, reduced as the search reduces it, but not renamed.
    pub fn project(&mut self, world: &World) -> Vec<u32> {
        let nodes = world.nodes.iter().zip(&world.inboxes);
        let sites = nodes.map(|(node, inbox)| self.sites.project(node, inbox));
        let mut row: Vec<u32> = std::iter::once(pack(world.used)).chain(sites).collect();
        self.saturate(&mut row, (1 << world.nodes.len()) - 1);
        row
    }

    /// Calls `found` with each row that one step of the adversary's phase leads to.
    #[inline]
    pub fn successors(&mut self, row: &[u32], next: &mut [u32], mut found: impl FnMut(&mut [u32])) {
        let sites = self.sites;
        let congested = if sites.network.has_backlog() { sites.congested(row) } else { 0 };
        for (node, site) in sites.of(row).enumerate() {
            for step in sites.moves(node, site) {
                let is_open = match step.guard {
                    Guard::None | Guard::LongTimer => true,
                    Guard::ShortTimer => congested >> node & 1 == 0,
                    Guard::Command(position) => u32::from(position) == commands_in(row[0]),
                };
                if is_open && self.allowance.allows(row[0], step.cost) {
                    next.copy_from_slice(row);
                    if self.take(next, node, step) {
                        found(next);
                    }
                }
            }
        }
        next.copy_from_slice(row);
        if sites.elapse(next) {
            found(next);
        }
    }

    /// Takes one of the moves of `node`'s site. Returns whether anything changed.
    #[inline]
    pub fn take(&mut self, row: &mut [u32], node: usize, step: &Move<'t>) -> bool {
        let before = row[1 + node];
        row[0] += step.cost;
        row[1 + node] = self.sites.after(node, self.sites.get(node, before), step);
        let mut changed = u32::from(row[1 + node] != before) << node;
        for &(to, bundle) in step.outcome.sends.iter().filter(|(to, _)| *to as usize != node) {
            changed |= self.send(row, to, bundle);
        }
        self.saturate(row, changed);
        changed != 0 || step.cost != 0
    }

    /// Takes every step that changes no node, until none adds a message. `changed` has a bit for
    /// each node that may have something new to say.
    #[inline]
    fn saturate(&mut self, row: &mut [u32], mut changed: u32) {
        let sites = self.sites;
        while sites.saturates && changed != 0 {
            let node = changed.trailing_zeros() as usize;
            changed &= changed - 1;
            for &(to, bundle) in sites.echoes(node, sites.get(node, row[1 + node])) {
                changed |= self.send(row, to, bundle);
            }
        }
    }

    /// Returns the bit of the receiver if its site changed.
    #[inline]
    fn send(&mut self, row: &mut [u32], to: u32, bundle: u32) -> u32 {
        let site = &mut row[1 + to as usize];
        let key = [to, *site, bundle];
        *site = self.absorbed.get(&key).unwrap_or_else(|| {
            let after = self.sites.absorb(to as usize, *site, bundle);
            self.absorbed.put(&key, after);
            after
        });
        u32::from(*site != key[1]) << to
    }
}
