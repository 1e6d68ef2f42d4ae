//! Writes, and when they reach the disk.

use synod_models::{Datum, NodeId, Status, Step, catch_panic};

use super::{Due, Simulation};

impl Simulation<'_> {
    pub(super) fn store(&mut self, node: NodeId, record: &Datum) {
        self.tally.writes += 1;
        let earlier = self.nodes[node.index()].unsynced.flush().to_vec();
        earlier.iter().chain([record]).for_each(|record| self.write(node, record));
    }

    /// A sync takes as long as one to eight messages, so that a crash can come after an answer.
    pub(super) fn store_later(&mut self, node: NodeId, record: Datum) {
        self.tally.writes += 1;
        self.nodes[node.index()].unsynced.push(record);
        let (least, most) = self.conditions.delay;
        let doublings = if least == most { 0 } else { self.rng.rand_range(0..4) };
        let latency = self.delay() << doublings;
        self.schedule(latency, Due::Sync(node, self.machines[node.index()].life));
    }

    pub(super) fn sync(&mut self, node: NodeId, life: u32) {
        let is_same_life = self.machines[node.index()].life == life;
        if let Some(synced) = self.nodes[node.index()].next_sync().filter(|_| is_same_life) {
            self.handle(node, synced, 0);
        }
    }

    pub(super) fn finish_oldest_write(&mut self, node: NodeId) {
        if let Some(record) = self.nodes[node.index()].unsynced.pop() {
            self.write(node, &record);
        }
    }

    /// Of the writes that were under way at a crash, any number of the oldest reach the disk.
    pub(super) fn keep_some_writes(&mut self, node: NodeId) {
        let in_doubt = self.nodes[node.index()].unsynced.records().len() as u64;
        if in_doubt == 0 {
            return;
        }
        for _ in 0..self.rng.rand_range(0..in_doubt + 1) {
            self.note(|| Step::Persist(node));
            if let Err(panic) = catch_panic(|| self.finish_oldest_write(node)) {
                return self.halt(node, Status::Panicked(panic));
            }
        }
    }

    fn write(&mut self, node: NodeId, record: &Datum) {
        self.model.program_of(node).write(&mut *self.machines[node.index()].disk, &**record);
    }
}
