//! Choosing when faults strike and when the client asks.

use synod_models::{Fate, Network, Node, NodeId, Status};

use super::Simulation;
use crate::conditions::{MILLI, Micros};

/// How long a client waits before it tries again, or gives up on a command.
const RETRY: Micros = 10 * MILLI;
const PATIENCE: Micros = 1000 * MILLI;

#[derive(Clone, Copy)]
enum Fault {
    Crash(Fate),
    Break,
    Partition,
    Wipe,
}

/// Faults are placed by step and not by time, so that they land inside a burst of messages as often
/// as between two.
pub(crate) struct Adversary {
    /// Each with the step after which it strikes, the next last.
    faults: Vec<(u64, Fault)>,
    /// Whether the client asks at random times. If not, it waits for each command to be delivered.
    is_restless: bool,
    next_request: Micros,
    deliveries_at_request: Option<u64>,
    last_taker: usize,
}

impl Adversary {
    /// No faults, and a client that sends one command at a time.
    pub fn calm() -> Self {
        Self {
            faults: Vec::new(),
            is_restless: false,
            next_request: 0,
            deliveries_at_request: None,
            last_taker: 0,
        }
    }

    /// All the faults that the set-up and the conditions ask for, within about `horizon` steps.
    pub fn hostile(simulation: &mut Simulation, horizon: u64) -> Self {
        let setup = simulation.model.setup();
        let kinds = [
            (Fault::Crash(Fate::Stops), setup.crashes),
            (Fault::Crash(Fate::Restarts), setup.restarts),
            (Fault::Break, setup.breaks),
            (Fault::Partition, simulation.conditions.partitions),
            (Fault::Wipe, setup.wipes),
        ];
        let horizon = (horizon + 1) << simulation.rng.rand_range(0..3);
        let faults =
            kinds.into_iter().flat_map(|(fault, count)| std::iter::repeat_n(fault, count as usize));
        let mut faults: Vec<_> = faults
            .map(|fault| (simulation.steps_taken + simulation.rng.rand_range(0..horizon), fault))
            .collect();
        faults.sort_by_key(|(step, _)| std::cmp::Reverse(*step));
        Self { faults, is_restless: true, ..Self::calm() }
    }

    pub fn has_faults_left(&self) -> bool {
        !self.faults.is_empty()
    }

    /// Does the next thing, whoever's it is. Returns false if nothing is left to happen.
    pub fn step(&mut self, simulation: &mut Simulation) -> bool {
        if let Some((_, fault)) = self
            .faults
            .pop_if(|(step, _)| *step <= simulation.steps_taken || simulation.is_at_rest())
        {
            if is_held_back(fault, simulation) {
                self.postpone(fault, simulation);
            } else {
                strike(fault, simulation);
            }
            return true;
        }
        let is_answered = !self.is_restless
            && self.deliveries_at_request.is_some_and(|before| simulation.deliveries > before);
        let is_due =
            is_answered || simulation.next_time().is_none_or(|next| self.next_request <= next);
        if is_due && simulation.requested < simulation.model.commands().len() {
            // On the `sync` network only timers move time on.
            if !is_answered && simulation.network() != Network::Sync {
                simulation.move_time_to(self.next_request);
            }
            if self.ask(simulation) {
                return true;
            }
        }
        simulation.advance()
    }

    fn postpone(&mut self, fault: Fault, simulation: &mut Simulation) {
        let pause = simulation.rng.rand_range(1..4 * simulation.nodes.len() as u64);
        let step = simulation.steps_taken + pause;
        let at = self.faults.partition_point(|(other, _)| *other > step);
        self.faults.insert(at, (step, fault));
    }

    fn ask(&mut self, simulation: &mut Simulation) -> bool {
        let first = if self.is_restless {
            simulation.rng.rand_range(0..simulation.nodes.len() as u64) as usize
        } else {
            self.last_taker
        };
        let deliveries = simulation.deliveries;
        let taker = simulation.request(first);
        self.last_taker = taker.map_or(0, NodeId::index);
        self.deliveries_at_request = taker.map(|_| deliveries);
        let pause = match taker {
            None => RETRY,
            Some(_) if self.is_restless => {
                simulation.rng.rand_range(0..PATIENCE) >> simulation.rng.rand_range(0..6)
            }
            Some(_) => PATIENCE,
        };
        self.next_request =
            simulation.now.max(self.next_request.min(simulation.now + PATIENCE)) + pause;
        taker.is_some()
    }
}

/// Whether only the limit on nodes down at once is in the way, and one of them may yet come back.
fn is_held_back(fault: Fault, simulation: &Simulation) -> bool {
    let stopped = simulation.nodes.iter().filter(|node| node.status == Status::Stopped);
    matches!(fault, Fault::Crash(_) | Fault::Wipe)
        && simulation.model.setup().down_at_once.is_some()
        && simulation.model.may_fall_beside(stopped.count())
        && !simulation.is_at_rest()
        && victims(fault, simulation).is_empty()
}

fn victims(fault: Fault, simulation: &Simulation) -> Vec<NodeId> {
    let can_suffer = |node: &&Node| match fault {
        Fault::Break | Fault::Partition => node.is_up() && !node.is_client,
        Fault::Crash(_) => node.is_up() && simulation.may_fall(node.id),
        Fault::Wipe => {
            matches!(node.status, Status::Up | Status::Down) && simulation.may_fall(node.id)
        }
    };
    simulation.nodes.iter().filter(can_suffer).map(|node| node.id).collect()
}

fn strike(fault: Fault, simulation: &mut Simulation) {
    let victims = victims(fault, simulation);
    if victims.is_empty() {
        return;
    }
    let victim = victims[simulation.rng.rand_range(0..victims.len() as u64) as usize];
    match fault {
        Fault::Partition => simulation.split(),
        Fault::Crash(fate)
            if simulation.doom.is_none() && !simulation.is_quiet() && simulation.chance(0.5) =>
        {
            simulation.doom = Some(fate)
        }
        Fault::Crash(fate) => {
            simulation.crash(victim, fate);
            break_some_links_from(victim, simulation);
        }
        Fault::Wipe => {
            simulation.wipe(victim);
            break_some_links_from(victim, simulation);
        }
        Fault::Break => {
            let sender =
                NodeId::new(simulation.rng.rand_range(0..simulation.nodes.len() as u64) as usize);
            if sender != victim {
                simulation.break_link(sender, victim);
            }
        }
    }
}

/// What a node sent just before its crash may never arrive.
fn break_some_links_from(crashed: NodeId, simulation: &mut Simulation) {
    for peer in NodeId::all(simulation.model.setup().nodes) {
        if simulation.nodes[peer.index()].is_up()
            && simulation.is_closing(crashed, peer)
            && simulation.chance(0.5)
        {
            simulation.break_link(crashed, peer);
        }
    }
}
