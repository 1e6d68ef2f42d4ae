//! What a protocol costs when all goes well, and when its leader crashes.
//!
//! Messages take a microsecond here, so no timer fires while one is in flight, and the counts hold
//! no heartbeats, retries or split votes.

use std::collections::BTreeMap;

use oorandom::Rand64;
use serde::Serialize;
use synod_models::{Fate, NodeId, SetupError};
use synod_properties::Spec;

use crate::job::{Job, first_opening};
use crate::simulation::{Progress, Simulation};
use crate::{Conditions, Tally};

/// How many commands the cost of one is averaged over.
const STEADY_COMMANDS: u32 = 10;

/// A stretch of a protocol's life.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Phase {
    /// From the start until the job is done; for a log, until its first command has settled.
    ColdStart,
    /// One more command of a log.
    Steady,
    /// From the leader's crash until the job is done again.
    Recovery,
}

impl Phase {
    /// Its name in a table.
    pub fn name(self) -> &'static str {
        match self {
            Self::ColdStart => "cold start",
            Self::Steady => "each command",
            Self::Recovery => "recovery",
        }
    }
}

/// The cost of one phase.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Cost {
    /// Whether the job got done. If not, the protocol blocks, and the counts are zero.
    pub finished: bool,
    /// Messages between different nodes.
    pub messages: f64,
    /// The same, by kind.
    pub by_kind: BTreeMap<&'static str, f64>,
    /// Their size in MessagePack.
    pub bytes: f64,
    /// The longest chain of messages before the last node decides; for a log, before the first.
    pub delays: u32,
    /// Records stored, on all nodes together.
    pub writes: f64,
    /// The most messages from and to one node.
    pub busiest: f64,
    /// The virtual time spent waiting for timers.
    pub waited_ms: u64,
}

/// The cost of each phase that a protocol has.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Costs(BTreeMap<Phase, Cost>);

impl Costs {
    /// Measures a spec from its first opening. Recovery is measured if its set-up lets the leader
    /// crash. Where an actor draws by chance, this is the cost of one way for the draws to fall.
    pub fn measure(spec: &Spec) -> Result<Self, SetupError> {
        let is_log = Job::of(spec).is_log();
        let spec = &spec.unbounded().commands(if is_log { STEADY_COMMANDS + 2 } else { 0 });
        let spec = &spec.of_model(|model| model.afresh());
        let opening = first_opening(spec.model())?;
        let begin = || {
            let mut simulation =
                Simulation::new(spec.model(), &opening, Conditions::instant(), Rand64::new(0));
            simulation.weighs_messages = true;
            simulation.start();
            Meter { job: Job::of(spec), simulation }
        };
        let mut meter = begin();
        let mut costs = BTreeMap::from([(Phase::ColdStart, meter.measure(1))]);
        if is_log {
            costs.insert(Phase::Steady, meter.measure(STEADY_COMMANDS));
        }
        if spec.model().setup().crashes > 0 {
            // Where nobody is elected, the node that speaks first leads, and it crashes as soon as
            // it has spoken.
            let leader = meter.leader().or_else(|| {
                meter = begin();
                meter.first_speaker()
            });
            if let Some(leader) = leader.filter(|leader| meter.simulation.may_fall(*leader)) {
                meter.simulation.take_tally();
                meter.simulation.crash(leader, Fate::Stops);
                costs.insert(Phase::Recovery, meter.measure(1));
            }
        }
        spec.model().foreign_fault()?;
        Ok(Self(costs))
    }

    /// The cost of one phase.
    pub fn of(&self, phase: Phase) -> Option<&Cost> {
        self.0.get(&phase)
    }

    /// Every phase, in order.
    pub fn iter(&self) -> impl Iterator<Item = (Phase, &Cost)> {
        self.0.iter().map(|(phase, cost)| (*phase, cost))
    }
}

struct Meter<'a> {
    job: Job<'a>,
    simulation: Simulation<'a>,
}

impl Meter<'_> {
    /// The average cost of doing the job this many times.
    fn measure(&mut self, times: u32) -> Cost {
        let started = self.simulation.now;
        let first_delays = (0..times)
            .map(|_| if self.job.is_log() { self.one_command() } else { self.until_done() })
            .collect::<Option<Vec<u32>>>();
        let tally = Some(self.simulation.take_tally())
            .filter(|_| first_delays.is_some())
            .unwrap_or_default();
        let each = |count: u64| count as f64 / f64::from(times);
        let Tally { messages, bytes, writes, ref by_kind, .. } = tally;
        Cost {
            finished: first_delays.is_some(),
            messages: each(messages),
            by_kind: by_kind.iter().map(|(kind, count)| (*kind, each(*count))).collect(),
            bytes: each(bytes),
            writes: each(writes),
            busiest: each(tally.busiest()),
            waited_ms: first_delays.as_ref().map_or(0, |_| (self.simulation.now - started) / 1000),
            delays: first_delays.map_or(0, |delays| delays[0]),
        }
    }

    /// Returns the message delays, or `None` if the protocol blocks.
    fn until_done(&mut self) -> Option<u32> {
        let simulation = &mut self.simulation;
        let mut progress = Progress::new(simulation);
        while !((progress.update(simulation) || simulation.is_at_rest())
            && self.job.is_done(&simulation.view(), simulation.is_at_rest()))
        {
            advance(simulation, &progress)?;
        }
        Some(simulation.deepest_decision)
    }

    /// Offers a command whenever nothing is in flight, until it is delivered and all is quiet again.
    fn one_command(&mut self) -> Option<u32> {
        let simulation = &mut self.simulation;
        let progress = Progress::new(simulation);
        let command = &simulation.model.commands()[simulation.requested];
        let taker = loop {
            if let Some(taker) = simulation.is_quiet().then(|| simulation.request(0)).flatten() {
                break taker;
            }
            advance(simulation, &progress)?;
        };
        while !simulation.nodes[taker.index()]
            .history
            .deliveries()
            .any(|(_, _, value)| value == command)
        {
            advance(simulation, &progress)?;
        }
        let delays = simulation.announcer_depth;
        while !simulation.is_quiet() && advance(simulation, &progress).is_some() {}
        Some(delays)
    }

    fn leader(&self) -> Option<NodeId> {
        let latest = |node: &synod_models::Node| Some((node.history.terms_led().max()?, node.id));
        self.simulation.nodes.iter().filter_map(latest).max().map(|(_, node)| node)
    }

    /// The first of the nodes that may fail to have a part in a message.
    fn first_speaker(&mut self) -> Option<NodeId> {
        let simulation = &mut self.simulation;
        let model = simulation.model;
        let progress = Progress::new(simulation);
        let busiest = |simulation: &Simulation| {
            let mortal = model.nodes().filter(|node| model.may_fail(*node));
            mortal
                .map(|node| (simulation.tally.load[node.index()], node))
                .rev()
                .max_by_key(|it| it.0)
        };
        while busiest(simulation)?.0 == 0 && advance(simulation, &progress).is_some() {}
        busiest(simulation).map(|(_, node)| node)
    }
}

/// Takes one step. `None` if the run has stalled, or nothing is left to happen.
fn advance(simulation: &mut Simulation, progress: &Progress) -> Option<()> {
    (!progress.has_stalled(simulation) && simulation.advance()).then_some(())
}
