//! How the simulated network behaves.

use std::ops::RangeInclusive;
use std::time::Duration;

use oorandom::Rand64;
use serde::Serialize;
use synod_models::{Network, Setup, SetupError};

/// Virtual time, in microseconds.
pub(crate) type Micros = u64;
pub(crate) const MILLI: Micros = 1000;

/// Delay, loss, duplication and partitions. Crashes, restarts and broken links are in the set-up.
///
/// The default has a delay of 1 to 5 ms, and no faults. The `sync` network has no delay at all,
/// and on `timed` it is anything up to the set-up's bound.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Conditions {
    /// The least and the most microseconds that a message takes.
    pub delay: (u64, u64),
    /// The chance that a message is lost.
    pub loss: f64,
    /// The chance that a message arrives once more.
    pub duplication: f64,
    /// How many times the nodes are split in two for a while.
    pub partitions: u32,
}

impl Default for Conditions {
    fn default() -> Self {
        Self { delay: (MILLI, 5 * MILLI), loss: 0.0, duplication: 0.0, partitions: 0 }
    }
}

impl Conditions {
    const MOST_DELAY: Duration = Duration::from_secs(60);
    const MOST_PARTITIONS: u32 = 1000;

    /// Sets the range of delays.
    pub fn delay(self, range: RangeInclusive<Duration>) -> Self {
        let micros = |time: &Duration| time.as_micros().try_into().unwrap_or(u64::MAX);
        Self { delay: (micros(range.start()), micros(range.end())), ..self }
    }

    /// Sets the chance of loss.
    pub fn loss(self, loss: f64) -> Self {
        Self { loss, ..self }
    }

    /// Sets the chance of duplication.
    pub fn duplication(self, duplication: f64) -> Self {
        Self { duplication, ..self }
    }

    /// Sets the number of partitions.
    pub fn partitions(self, partitions: u32) -> Self {
        Self { partitions, ..self }
    }

    /// Every message takes one microsecond, so no timer fires while one is in flight.
    pub(crate) fn instant() -> Self {
        Self { delay: (1, 1), ..Self::default() }
    }

    /// A mix of all that the network allows. Each run gets its own, since a bug that needs one kind
    /// of fault is often hidden by another.
    pub(crate) fn random(network: Network, rng: &mut Rand64) -> Self {
        let mut pick = |choices: [u64; 4]| choices[rng.rand_range(0..4) as usize];
        let is_lossy = f64::from(u8::from(network.is_lossy()));
        Self {
            delay: (MILLI, pick([5, 50, 150, 400]) * MILLI),
            loss: is_lossy * pick([0, 5, 20, 40]) as f64 / 100.0,
            duplication: is_lossy * pick([0, 10, 30, 60]) as f64 / 100.0,
            partitions: if network == Network::Sync { 0 } else { pick([0, 1, 2, 6]) as u32 },
        }
    }

    /// The `timed` network has its own range of delays.
    pub(crate) fn on(self, setup: &Setup) -> Self {
        match setup.network {
            Network::Timed => Self { delay: (0, Micros::from(setup.delay) * MILLI), ..self },
            _ => self,
        }
    }

    pub(crate) fn is_faulty(&self) -> bool {
        self.loss > 0.0 || self.duplication > 0.0 || self.partitions > 0
    }

    pub(crate) fn validate(&self, network: Network) -> Result<(), SetupError> {
        let problem = if !(0.0..1.0).contains(&self.loss)
            || !(0.0..=0.9).contains(&self.duplication)
        {
            "--loss must be from 0 to below 1, and --duplication from 0 to 0.9: use a chance such \
             as 0.1"
                .to_owned()
        } else if self.delay.0 > self.delay.1
            || self.delay.0 == 0
            || u128::from(self.delay.1) > Self::MOST_DELAY.as_micros()
        {
            "--delay must rise from above zero to at most a minute: use a range such as 1ms..5ms"
                .to_owned()
        } else if self.partitions > Self::MOST_PARTITIONS {
            format!(
                "--partitions {} is out of range: use 0 to {}",
                self.partitions,
                Self::MOST_PARTITIONS
            )
        } else if !network.is_lossy() && self.loss + self.duplication > 0.0 {
            format!("the {network} network neither loses nor duplicates: add --network lossy")
        } else if network == Network::Sync && self.partitions > 0 {
            "the sync network has no partitions: add --network lossy".to_owned()
        } else {
            return Ok(());
        };
        Err(SetupError::new(problem))
    }
}
