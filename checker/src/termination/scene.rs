//! A state of the sweep.

use std::collections::BTreeSet;

use super::traffic::Traffic;
use crate::engine::row::{Row, RowBuf};
use crate::engine::sites::Sites;
use crate::engine::sorting;
use crate::reductions::symmetry::Canon;

/// A row, and the exchanges that are in flight besides. It stands for one plain state for each way
/// to settle what each exchange is. If there is any exchange, the row's own inboxes are empty.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Scene {
    pub row: RowBuf,
    pub exchanges: Vec<u32>,
}

impl Scene {
    /// The row and the number of the list of exchanges, from what [`Self::pack`] wrote.
    pub fn unpack(packed: &Row) -> (&Row, u32) {
        let (list, row) = packed.words().split_last().expect("a packed scene is not empty");
        (Row::of(row), *list)
    }

    /// A scene as the store keeps it.
    pub fn pack<'a>(row: &Row, list: u32, words: &'a mut Vec<u32>) -> &'a Row {
        words.clear();
        words.extend_from_slice(row.words());
        words.push(list);
        Row::of(words)
    }

    /// Turns it into the one that stands for all its renamings, in the way that `Canon` does a row.
    pub fn make_representative(&mut self, sites: &Sites, traffic: &Traffic) {
        let canon = Canon::new(sites);
        let ties = canon.sort(&mut self.row, |swap| rename(&mut self.exchanges, swap, traffic));
        self.exchanges.sort_unstable();
        if ties == 0 {
            return;
        }
        let mut seen = BTreeSet::from([self.words()]);
        let mut waiting = vec![self.clone()];
        while let Some(scene) = waiting.pop().filter(|_| !sites.tables.must_stop()) {
            for swap in sorting::tied(ties) {
                let mut renamed = scene.clone();
                canon.apply(swap, &mut renamed.row);
                rename(&mut renamed.exchanges, swap, traffic);
                renamed.exchanges.sort_unstable();
                if seen.insert(renamed.words()) {
                    waiting.push(renamed);
                }
            }
        }
        let least = seen.first().expect("a scene is a renaming of itself");
        let (row, exchanges) = least.split_at(self.row.words().len());
        self.row.copy_from(Row::of(row));
        self.exchanges.copy_from_slice(exchanges);
    }

    fn words(&self) -> Vec<u32> {
        [self.row.words(), &self.exchanges].concat()
    }
}

fn rename(exchanges: &mut [u32], swap: usize, traffic: &Traffic) {
    exchanges.iter_mut().for_each(|exchange| *exchange = traffic.swap(swap, *exchange));
}
