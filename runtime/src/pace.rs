//! Slowing a ring down and calling its elections, so that a person can follow its log.

use std::collections::VecDeque;
use std::time::Duration;

use synod_models::{Announcement, Datum, NodeId};
use tokio::time::Instant;

use crate::NodeError;

/// The one algorithm that takes calls for an election, and has no timeout for a delay to upset.
const RING: &str = "chang-roberts";
const LONGEST: Duration = Duration::from_secs(24 * 3600);

#[derive(Clone, Copy, Default)]
pub(crate) struct Pace {
    pub elect_every: Option<Duration>,
    pub step_delay: Option<Duration>,
}

/// What a node has put off to keep its pace.
pub(crate) struct Pacer {
    pace: Pace,
    /// Only the leader calls the next election, so none is called while one is under way.
    next_election: Option<Instant>,
    delayed: VecDeque<(Instant, NodeId, Datum)>,
}

impl Pace {
    pub fn validate(self, algorithm: Option<&str>) -> Result<(), NodeError> {
        let is_ring = algorithm
            .is_some_and(|name| synod_impls::find(name).is_ok_and(|found| found.name == RING));
        for (flag, time) in [("--elect-every", self.elect_every), ("--step-delay", self.step_delay)]
        {
            let Some(time) = time else { continue };
            if !is_ring {
                return Err(NodeError::new(format!("{flag} is only for {RING}: leave it out")));
            }
            if time.is_zero() || time > LONGEST {
                return Err(NodeError::new(format!(
                    "{flag} is out of range: use more than 0s, and at most 24h"
                )));
            }
        }
        Ok(())
    }
}

impl Pacer {
    pub fn new(pace: Pace) -> Self {
        Self { pace, next_election: None, delayed: VecDeque::new() }
    }

    pub fn delays_steps(&self) -> bool {
        self.pace.step_delay.is_some()
    }

    pub fn delay(&mut self, to: NodeId, message: Datum) {
        let due = Instant::now() + self.pace.step_delay.unwrap_or_default();
        self.delayed.push_back((due, to, message));
    }

    pub fn note(&mut self, announcement: &Announcement) {
        if let Announcement::Elected(_) = announcement {
            self.next_election = self.pace.elect_every.map(|period| Instant::now() + period);
        }
    }

    pub fn next_due(&self) -> Option<Instant> {
        self.delayed.front().map(|(due, ..)| *due).into_iter().chain(self.next_election).min()
    }

    pub fn take_due_message(&mut self) -> Option<(NodeId, Datum)> {
        self.delayed.front().filter(|(due, ..)| *due <= Instant::now())?;
        self.delayed.pop_front().map(|(_, to, message)| (to, message))
    }

    pub fn take_due_election(&mut self) -> bool {
        self.next_election.take_if(|due| *due <= Instant::now()).is_some()
    }
}
