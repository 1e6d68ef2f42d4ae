//! One connection's place within the limit.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Notify, OwnedSemaphorePermit, watch};
use tokio::time::{Instant, sleep};

/// One connection's place within the limit.
pub struct Seat {
    pub(crate) occupant: Arc<Occupant>,
    patience: Duration,
}

/// What the door and a connection's requests know of the connection.
pub(crate) struct Occupant {
    permit: OwnedSemaphorePermit,
    /// `None` while it is the caller that waits for the server.
    awaited_since: watch::Sender<Option<Instant>>,
    eviction: Notify,
}

impl Seat {
    pub(crate) fn new(permit: OwnedSemaphorePermit, patience: Duration) -> Self {
        let awaited_since = watch::Sender::new(Some(Instant::now()));
        let occupant = Occupant { permit, awaited_since, eviction: Notify::new() };
        Self { occupant: Arc::new(occupant), patience }
    }

    /// Runs `work`, unless the seat is lost first.
    pub async fn while_held<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        tokio::select! {
            // A request that has just arrived saves its connection.
            biased;
            result = work => Some(result),
            () = self.lost() => None,
        }
    }

    async fn lost(&self) {
        while let Some(left) = self.patience.checked_sub(self.occupant.waited()) {
            tokio::select! {
                () = sleep(left) => {}
                () = self.occupant.eviction.notified() => {
                    if self.occupant.awaited_since.borrow().is_some() {
                        return;
                    }
                }
            }
        }
    }
}

impl Occupant {
    /// For how long the caller has kept the server waiting.
    pub fn waited(&self) -> Duration {
        self.awaited_since.borrow().map_or(Duration::ZERO, |since| since.elapsed())
    }

    pub fn await_the_caller(&self) {
        self.awaited_since.send_replace(Some(Instant::now()));
    }

    pub fn begin_work(&self) {
        self.awaited_since.send_replace(None);
    }

    pub fn evict(&self) {
        self.eviction.notify_one();
    }

    pub fn is_house_full(&self) -> bool {
        self.permit.semaphore().available_permits() == 0
    }
}
