//! Writing records on another thread, and holding back what must wait for them.
//!
//! One write is under way at a time, and all that comes meanwhile shares the next. An effect that
//! follows a `store` is let out once that write is durable, so a crash before then is as if the
//! handler had never run. A `store_later` holds nothing back.

use std::collections::VecDeque;

use synod_models::{AnyData, Datum, Effect, Model, NodeId, catch_panic};
use tokio::task::JoinHandle;

use crate::NodeError;
use crate::storage::Storage;

/// With more than this waiting for a slow disk, the node takes no more input.
const MOST_WAITING: usize = 1 << 16;

pub(crate) struct Journal {
    /// `None` while it is away with a write.
    disk: Option<Disk>,
    writing: Option<JoinHandle<Result<Disk, NodeError>>>,
    next: Batch,
    /// Writes are numbered from 1. This many have begun, and this many are durable.
    begun: u64,
    durable: u64,
    /// The write that new effects must wait for.
    barrier: u64,
    /// Each with the write that it waits for.
    held: VecDeque<(u64, Effect)>,
    unsynced: VecDeque<(u64, Datum)>,
    pub events_kept: u64,
}

/// The actor's disk, and the files that hold it.
struct Disk {
    model: Model,
    me: NodeId,
    contents: Box<dyn AnyData>,
    storage: Storage,
}

#[derive(Default)]
struct Batch {
    records: Vec<Datum>,
    events: Vec<Vec<u8>>,
}

impl Journal {
    pub fn new(model: Model, me: NodeId, contents: Box<dyn AnyData>, storage: Storage) -> Self {
        Self {
            events_kept: storage.events_kept,
            disk: Some(Disk { model, me, contents, storage }),
            writing: None,
            next: Batch::default(),
            begun: 0,
            durable: 0,
            barrier: 0,
            held: VecDeque::new(),
            unsynced: VecDeque::new(),
        }
    }

    pub fn store(&mut self, record: Datum) {
        self.next.records.push(record);
        self.barrier = self.begun + 1;
    }

    pub fn store_later(&mut self, record: Datum) {
        self.next.records.push(record.clone());
        self.unsynced.push_back((self.begun + 1, record));
    }

    /// A recording must have the cause of all that another node has seen, so this holds effects back.
    pub fn record(&mut self, event: Vec<u8>) {
        self.next.events.push(event);
        self.events_kept += 1;
        self.barrier = self.begun + 1;
    }

    pub fn hold(&mut self, effect: Effect) {
        self.held.push_back((self.barrier, effect));
    }

    pub fn is_full(&self) -> bool {
        self.held.len() + self.next.records.len() > MOST_WAITING
    }

    /// The next effect that need wait no longer.
    pub fn take_free(&mut self) -> Option<Effect> {
        take_durable(&mut self.held, self.durable)
    }

    /// The next record that was stored later, and is now durable.
    pub fn take_synced(&mut self) -> Option<Datum> {
        take_durable(&mut self.unsynced, self.durable)
    }

    /// Writes and waits, even if there is nothing. No other write may be under way.
    pub fn write_now(&mut self) -> Result<(), NodeError> {
        let disk = self.disk.take().expect("no write is under way");
        self.disk = Some(disk.after(std::mem::take(&mut self.next))?);
        self.begun += 1;
        self.durable = self.begun;
        Ok(())
    }

    /// Begins a write, if there is anything to write and none is under way. Says whether it did.
    pub fn begin_write(&mut self) -> bool {
        let is_due = !self.next.records.is_empty() || !self.next.events.is_empty();
        let Some(disk) = self.disk.take_if(|_| is_due) else { return false };
        let batch = std::mem::take(&mut self.next);
        self.writing = Some(tokio::task::spawn_blocking(|| disk.after(batch)));
        self.begun += 1;
        true
    }

    /// Waits for the write that is under way, or for ever if there is none. It may be cancelled.
    pub async fn written(&mut self) -> Result<(), NodeError> {
        let Some(writing) = &mut self.writing else { return std::future::pending().await };
        let outcome = writing.await;
        self.writing = None;
        self.disk = Some(outcome.map_err(NodeError::new)??);
        self.durable = self.begun;
        Ok(())
    }
}

fn take_durable<T>(waiting: &mut VecDeque<(u64, T)>, durable: u64) -> Option<T> {
    waiting.front().filter(|(write, _)| *write <= durable)?;
    waiting.pop_front().map(|(_, thing)| thing)
}

impl Disk {
    fn after(mut self, batch: Batch) -> Result<Self, NodeError> {
        let program = self.model.program_of(self.me);
        for record in &batch.records {
            catch_panic(|| program.write(&mut *self.contents, &**record))
                .map_err(NodeError::of_panic)?;
        }
        self.storage.commit(&batch.records, &*self.contents, &batch.events)?;
        Ok(self)
    }
}

#[cfg(test)]
mod tests {
    use synod_models::{Actor, Context, Network, Setup};

    use super::*;

    struct Scribe;

    impl Actor for Scribe {
        type State = ();
        type Message = ();
        type Stored = Option<u8>;

        fn start(&self, _: &Option<u8>, _: &mut Context<Self>) {}

        fn on_message(&self, (): &mut (), _: NodeId, (): &(), _: &mut Context<Self>) {}
    }

    #[tokio::test]
    async fn an_effect_waits_for_the_stores_before_it_and_for_no_late_write() {
        let folder = tempfile::tempdir().unwrap();
        let model = Model::new("scribe", Scribe, Setup::new(1, Network::Lossy));
        let mut storage = Storage::open(folder.path(), None).unwrap();
        storage.read(model.program()).unwrap();
        let disk = model.program().blank_disk();
        let mut journal = Journal::new(model, NodeId::new(0), disk, storage);

        journal.store_later(Datum::new(1u8));
        journal.hold(Effect::Mark("beside the write"));
        journal.begin_write();
        journal.store(Datum::new(2u8));
        journal.hold(Effect::Mark("after the store"));
        assert_eq!(journal.take_free(), Some(Effect::Mark("beside the write")));
        assert_eq!((journal.take_free(), journal.take_synced()), (None, None));

        journal.written().await.unwrap();
        assert_eq!((journal.take_free(), journal.take_synced()), (None, Some(Datum::new(1u8))));
        journal.begin_write();
        journal.written().await.unwrap();
        assert_eq!(journal.take_free(), Some(Effect::Mark("after the store")));
    }
}
