//! Accepting connections, up to a limit.

use std::net::SocketAddr;
use std::sync::{Arc, Weak};
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{sleep, timeout};

use crate::seat::{Occupant, Seat};

const MOST_CONNECTIONS: usize = 1024;
const PATIENCE: Duration = Duration::from_secs(30);
/// A connection that has waited for less than this is never evicted, or a flood would push each
/// newcomer out before it could speak.
const GRACE: Duration = Duration::from_millis(500);
const RETRY: Duration = Duration::from_millis(20);

/// A listener that lets only so many connections in. The others queue in the kernel.
pub struct Door {
    listener: TcpListener,
    seats: Arc<Semaphore>,
    patience: Duration,
    occupants: Vec<Weak<Occupant>>,
}

/// A connection that was let in.
pub struct Arrival {
    /// The connection.
    pub stream: TcpStream,
    /// Who made it.
    pub from: SocketAddr,
    /// It counts against the limit until this is dropped.
    pub seat: Seat,
}

impl Door {
    /// Lets in 1,024 connections, or half as many as the process may open files if that is fewer.
    pub fn new(listener: TcpListener) -> Self {
        Self::with_limits(listener, (most_open_files() / 2).clamp(1, MOST_CONNECTIONS), PATIENCE)
    }

    pub(crate) fn with_limits(listener: TcpListener, seats: usize, patience: Duration) -> Self {
        Self { listener, seats: Arc::new(Semaphore::new(seats)), patience, occupants: Vec::new() }
    }

    /// Waits for the next connection, and makes room for it.
    pub async fn admit(&mut self) -> Arrival {
        loop {
            let Ok((stream, from)) = self.listener.accept().await else {
                // Most likely something else in the process has used up the file descriptors.
                self.evict_the_idlest();
                sleep(RETRY).await;
                continue;
            };
            _ = stream.set_nodelay(true);
            let seat = Seat::new(self.free_seat().await, self.patience);
            if self.occupants.len() >= 2 * MOST_CONNECTIONS {
                self.occupants.retain(|occupant| occupant.strong_count() > 0);
            }
            self.occupants.push(Arc::downgrade(&seat.occupant));
            return Arrival { stream, from, seat };
        }
    }

    async fn free_seat(&self) -> OwnedSemaphorePermit {
        loop {
            if self.seats.available_permits() == 0 {
                self.evict_the_idlest();
            }
            if let Ok(Ok(permit)) = timeout(RETRY, Arc::clone(&self.seats).acquire_owned()).await {
                return permit;
            }
        }
    }

    fn evict_the_idlest(&self) {
        let occupants = self.occupants.iter().filter_map(Weak::upgrade);
        let idlest = occupants.max_by_key(|occupant| occupant.waited());
        if let Some(idlest) = idlest.filter(|occupant| occupant.waited() >= GRACE) {
            idlest.evict();
        }
    }
}

#[cfg(unix)]
fn most_open_files() -> usize {
    let limit = rlimit::Resource::NOFILE.get_soft().ok();
    limit.and_then(|limit| limit.try_into().ok()).unwrap_or(usize::MAX)
}

#[cfg(not(unix))]
fn most_open_files() -> usize {
    usize::MAX
}
