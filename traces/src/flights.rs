//! What became of each message in a trace.

use std::collections::HashMap;

use synod_models::{Network, NodeId};

use crate::{Action, Trace, TraceEffect};

/// One message that left its sender.
pub(crate) struct Flight<'a> {
    pub sent: usize,
    pub from: NodeId,
    pub to: NodeId,
    pub text: &'a str,
    /// The steps that received it. There is more than one if it was duplicated.
    pub received: Vec<usize>,
    /// Whether it can no longer arrive. One that is neither received nor lost is in flight.
    pub is_lost: bool,
}

impl Trace {
    /// Every message, in the order sent.
    pub(crate) fn flights(&self) -> Vec<Flight<'_>> {
        let network = self.setup.network;
        let mut flights: Vec<Flight> = Vec::new();
        let mut by_origin = HashMap::new();
        // For each node, the flights that may still be on their way to it.
        let mut inboxes = vec![Vec::<usize>::new(); self.setup.node_total()];
        let mut is_deaf = vec![false; self.setup.node_total()];
        for (at, step) in self.steps.iter().enumerate() {
            match (&step.action, step.node) {
                (Action::Deliver { sent: Some(sent), effect: Some(effect), .. }, _) => {
                    if let Some(&position) = by_origin.get(&(*sent, *effect)) {
                        let flight: &mut Flight = &mut flights[position];
                        flight.received.push(at);
                        // A lossy network may have kept it as it turned reliable.
                        flight.is_lost = false;
                    }
                }
                (Action::Disconnect { peer, lost, .. }, Some(node)) => {
                    let inbox = &mut inboxes[node.index()];
                    inbox.retain(|flight| flights[*flight].is_in_flight());
                    let on_link: Vec<usize> = inbox
                        .iter()
                        .copied()
                        .filter(|flight| flights[*flight].from == *peer)
                        .collect();
                    lose(&mut flights, on_link.into_iter().take(*lost));
                }
                (Action::Stabilise, _) if network == Network::Lossy => {
                    inboxes.iter_mut().for_each(|inbox| lose(&mut flights, inbox.drain(..)));
                }
                _ => {}
            }
            for (node, snapshot) in &step.changed {
                is_deaf[node.index()] = snapshot.status != "up"
                    && !(snapshot.status == "down" && network.waits_for_restart());
                if is_deaf[node.index()] {
                    lose(&mut flights, inboxes[node.index()].drain(..));
                }
            }
            for (position, effect) in step.effects_done() {
                if let TraceEffect::Send { to, text, .. } = effect
                    && let Some(from) = step.node
                {
                    by_origin.insert((at, position), flights.len());
                    inboxes[to.index()].push(flights.len());
                    flights.push(Flight {
                        sent: at,
                        from,
                        to: *to,
                        text,
                        received: Vec::new(),
                        is_lost: is_deaf[to.index()] || self.setup.is_cut(from, *to),
                    });
                }
            }
        }
        if network == Network::Timed {
            let times = self.times();
            let end = times.last().copied().unwrap_or(0);
            let is_late = |flight: &Flight| end - times[flight.sent] > self.setup.delay.into();
            let late = flights.partition_point(is_late);
            lose(&mut flights, 0..late);
        }
        // A finished counterexample has no more use for what a lossy network did not deliver.
        let has_stabilised = self.steps.iter().any(|step| step.action == Action::Stabilise);
        if network.is_lossy() && self.violation.is_some() && !has_stabilised {
            let earlier = flights.partition_point(|flight| flight.sent + 1 < self.steps.len());
            lose(&mut flights, 0..earlier);
        }
        flights
    }
}

impl Flight<'_> {
    pub fn is_in_flight(&self) -> bool {
        self.received.is_empty() && !self.is_lost
    }
}

fn lose(flights: &mut [Flight], positions: impl Iterator<Item = usize>) {
    positions
        .for_each(|position| flights[position].is_lost = flights[position].received.is_empty());
}
