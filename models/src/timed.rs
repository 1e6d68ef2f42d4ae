//! The `timed` network: a message arrives within a bound or never, and clocks drift within a bound.

use std::time::Duration;

use crate::step::require;
use crate::{Envelope, Grain, Model, Network, NodeId, Refusal, Shared, Step, World};

/// How many more milliseconds a message on its way to a node may take.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Lifetime {
    pub to: NodeId,
    pub envelope: Envelope,
    millis: u32,
}

impl World {
    /// On the `timed` network, the milliseconds within which a message in flight must arrive.
    pub fn lifetime(&self, to: NodeId, envelope: &Envelope) -> Option<u32> {
        self.find_lifetime(to, envelope).ok().map(|at| self.lifetimes[at].millis)
    }

    /// A message that is sent again can do all that its older copy could, so that one is forgotten.
    pub(crate) fn renew(&mut self, to: NodeId, envelope: &Envelope, millis: u32) {
        match self.find_lifetime(to, envelope) {
            Ok(at) => self.lifetimes[at].millis = millis,
            Err(at) => {
                self.lifetimes.insert(at, Lifetime { to, envelope: envelope.clone(), millis })
            }
        }
    }

    fn find_lifetime(&self, to: NodeId, envelope: &Envelope) -> Result<usize, usize> {
        self.lifetimes.binary_search_by(|it| (it.to, &it.envelope).cmp(&(to, envelope)))
    }
}

impl Model {
    /// The soonest and the latest that a timer fires on the `timed` network, in real milliseconds.
    /// They are rounded outwards, so no run is lost.
    pub fn with_drift(&self, earliest: Duration, latest: Duration) -> (u32, u32) {
        let drift = u128::from(self.setup().drift.min(99));
        let on_fast_clock = earliest.as_micros() * 100 / ((100 + drift) * 1000);
        let on_slow_clock = (latest.as_micros() * 100).div_ceil((100 - drift) * 1000);
        let millis = |millis: u128| millis.try_into().unwrap_or(u32::MAX);
        (millis(on_fast_clock), millis(on_slow_clock))
    }

    /// A wait of one grain, if that would change anything.
    pub(crate) fn timed_wait(&self, world: &World, grain: Grain) -> Option<Step> {
        let has_timer = world.nodes.iter().any(|node| !node.timers.is_empty());
        let millis = grain.dividing(self.setup().delay).millis().max(1);
        (self.setup().network == Network::Timed && (has_timer || !world.lifetimes.is_empty()))
            .then_some(Step::Wait(millis))
    }

    /// Time may pass with messages in flight, and loses those that it makes too late.
    pub(crate) fn wait_timed(&self, world: &World, millis: u32) -> Result<World, Refusal> {
        let mut timers = world.nodes.iter().flat_map(|node| &node.timers);
        require(millis > 0, "no time would pass")?;
        require(timers.all(|pending| pending.latest >= millis), "a timer ends that wait")?;
        let nodes = world.nodes.iter().map(|node| Shared::new(node.after(millis))).collect();
        let mut next = World { nodes, ..world.clone() };
        for late in world.lifetimes.iter().filter(|it| it.millis < millis) {
            next.edit_inbox(late.to, |inbox| inbox.retain(|other| *other != late.envelope));
        }
        next.lifetimes.iter_mut().for_each(|it| it.millis -= millis);
        Ok(next)
    }
}
