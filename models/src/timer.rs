//! Timers, and the little that a model knows of time.

use std::fmt;
use std::time::Duration;

/// A named timer. Each node has at most one of each pending.
///
/// ```
/// # use synod_models::Timer;
/// const HEARTBEAT: Timer = Timer::short("heartbeat");
/// const ELECTION: Timer = Timer::long("election");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timer {
    name: &'static str,
    long: bool,
}

impl Timer {
    /// A timer that keeps things going: a heartbeat or a retry.
    pub const fn short(name: &'static str) -> Self {
        Self { name, long: false }
    }

    /// A timer that gives up on someone: an election or abort timeout. Termination assumes that
    /// it outlasts the short timers and the messages they cause.
    pub const fn long(name: &'static str) -> Self {
        Self { name, long: true }
    }

    /// The name that traces show.
    pub const fn name(self) -> &'static str {
        self.name
    }

    /// Whether this was made by [`Timer::long`].
    pub const fn is_long(self) -> bool {
        self.long
    }
}

impl fmt::Display for Timer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

/// A timer that is set. Only the `sync` and `timed` networks keep time; on the others both times
/// are zero, so the timer can fire at any moment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct PendingTimer {
    /// Which timer.
    pub timer: Timer,
    /// Milliseconds until it may fire.
    pub earliest: u32,
    /// Milliseconds until it must fire.
    pub latest: u32,
    /// The range that it was set within. It is kept only under [`Timers::Random`](crate::Timers).
    pub range: Option<(Duration, Duration)>,
}

impl PendingTimer {
    /// Whether it may fire now.
    pub fn is_due(&self) -> bool {
        self.earliest == 0
    }

    /// How far time can move before something changes for this timer.
    pub fn slack(&self) -> u32 {
        if self.is_due() { self.latest } else { self.earliest }
    }
}
