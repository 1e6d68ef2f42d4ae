//! Crashes, and the places where one can cut a list of effects.

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use crate::{Effect, Network, NodeId};

/// What follows a crash.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Fate {
    /// The node comes back, with what it stored.
    Restarts,
    /// The node never comes back.
    Stops,
}

/// A crash in the middle of a handler's effects.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Crash {
    /// What follows.
    pub fate: Fate,
    /// How many effects the node got through.
    pub after: usize,
    /// The positions of sends, among those, that had not yet left the node.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unsent: Vec<usize>,
}

impl Crash {
    /// Whether the effect at `position` happened.
    pub fn spares(&self, position: usize) -> bool {
        position < self.after && !self.unsent.contains(&position)
    }

    /// Every distinct way to crash before all of `effects` have happened.
    ///
    /// Between two writes or announcements, sends to different nodes leave independently, so any
    /// subset of a broadcast can get out. A lossy network can lose the rest by itself, and needs
    /// only the crash that lets them all out.
    pub fn all(effects: &[Effect], network: Network, fate: Fate) -> Vec<Crash> {
        let lasting = |effect: &Effect| matches!(effect, Effect::Store(_) | Effect::Announce(_));
        let barriers = effects.iter().positions(lasting).chain([effects.len()]);
        let mut crashes = Vec::new();
        let mut run_start = 0;
        for after in barriers {
            let choices = if network.is_lossy() {
                vec![Vec::new()]
            } else {
                ways_to_hold_back(effects, run_start..after)
            };
            // A crash after the last effect is the ordinary crash between two steps.
            let cuts_something = |unsent: &Vec<usize>| after < effects.len() || !unsent.is_empty();
            crashes.extend(choices.into_iter().filter(cuts_something).map(|unsent| Crash {
                fate,
                after,
                unsent,
            }));
            run_start = after + 1;
        }
        crashes
    }

    /// Whether this crash can happen to `effects`.
    pub(crate) fn fits(&self, effects: &[Effect]) -> bool {
        let later_in_order = |position: usize, to: NodeId| {
            (position + 1..self.after).all(|later| match &effects[later] {
                Effect::Send(other, _) => *other != to || self.unsent.contains(&later),
                Effect::Store(_) | Effect::Announce(_) => false,
                _ => true,
            })
        };
        self.after <= effects.len() && self.unsent.iter().all(|&position| {
            position < self.after
                && matches!(effects[position], Effect::Send(to, _) if later_in_order(position, to))
        })
    }
}

/// The sets of sends in `run` that may not have left: a suffix of those to each destination.
fn ways_to_hold_back(effects: &[Effect], run: std::ops::Range<usize>) -> Vec<Vec<usize>> {
    let sends = run.filter_map(|position| match effects[position] {
        Effect::Send(to, _) => Some((to, position)),
        _ => None,
    });
    let by_destination = sends.sorted().chunk_by(|(to, _)| *to);
    by_destination
        .into_iter()
        .map(|(_, link)| {
            let link: Vec<usize> = link.map(|(_, position)| position).collect();
            (0..=link.len()).rev().map(|sent| link[sent..].to_vec()).collect_vec()
        })
        .multi_cartesian_product()
        .map(|suffixes| suffixes.concat().into_iter().sorted().collect())
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Datum;

    fn survivors(network: Network) -> Vec<Vec<usize>> {
        let send = |to| Effect::Send(NodeId::new(to), Datum::new(()));
        let effects = [send(1), Effect::Store(Datum::new(())), send(1), send(2)];
        let crashes = Crash::all(&effects, network, Fate::Stops);
        assert!(crashes.iter().all(|crash| crash.fits(&effects)));
        crashes
            .iter()
            .map(|crash| (0..4).filter(|at| crash.spares(*at)).collect())
            .sorted()
            .collect()
    }

    #[test]
    fn any_subset_of_a_broadcast_can_get_out() {
        let expected: [&[usize]; 5] = [&[], &[0], &[0, 1], &[0, 1, 2], &[0, 1, 3]];
        assert_eq!(survivors(Network::Fifo), expected);
        assert_eq!(survivors(Network::Tcp), expected);
    }

    #[test]
    fn a_lossy_network_needs_only_the_cuts_before_writes() {
        assert_eq!(survivors(Network::Lossy), [[0]]);
    }
}
