//! Where deepening starts, and how far each algorithm claims to go.
//!
//! Raising the faults would take most algorithms beyond what they assume, and so to one of their
//! known [limits](super::limits) and not to a bug.

use synod_models::{Setup, SetupError};
use synod_properties::{Kind, Spec};

use crate::common::ring;
use crate::{Algorithm, Settings};

/// How far to look for enough nodes.
const MOST_NAMED: usize = 16;

/// What an algorithm promises at a set-up.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Claim {
    Nothing,
    Safety,
    Everything,
}

/// The "Assumes" of each algorithm's page, as far as the bounds go. That goals need a live majority
/// of the nodes is left to the checker.
fn claim(algorithm: &Algorithm, setup: &Setup) -> Claim {
    let Setup { crashes, restarts, commands, .. } = *setup;
    let count = |key: &str| setup.options.get(key).and_then(|text| text.trim().parse::<u32>().ok());
    // A command makes the ring elect again. Otherwise only the logs take any.
    let takes_commands = algorithm.name == "chang-roberts" || algorithm.defaults().commands > 0;
    match algorithm.name {
        _ if commands > 0 && !takes_commands => Claim::Nothing,
        "heartbeat" | "franklin" | "dolev-klawe-rodeh" | "2pc-classic"
            if crashes + restarts > 0 =>
        {
            Claim::Nothing
        }
        "flooding" | "coordinator-consensus" | "chang-roberts" if restarts > 0 => Claim::Nothing,
        "flooding" if count("f").is_some_and(|f| crashes > f) => Claim::Nothing,
        "2pc" if crashes > 0 => Claim::Safety,
        "3pc" if crashes > 0 && (crashes + restarts) as usize >= setup.nodes => Claim::Safety,
        "paxos" | "multi-paxos" if count("proposers").is_some_and(|all| crashes >= all) => {
            Claim::Safety
        }
        // A minority of the nodes may be a majority of the members.
        "raft" if crashes > 0 && has_outsiders(setup) => Claim::Safety,
        _ => Claim::Everything,
    }
}

/// Whether some node may be no member of the cluster, at first or after a change.
fn has_outsiders(setup: &Setup) -> bool {
    let option = |key: &str| setup.options.get(key).map(|text| text.trim());
    let removes = |key| option(key).is_some_and(|list| list.contains('-'));
    option("members").is_some_and(|count| count != "all") || removes("changes") || removes("ops")
}

impl Algorithm {
    /// The set-up to deepen from. The bounds that `settings` leave out are the smallest that the
    /// rest allows. A flaw brings the options that it needs, but none of its bounds.
    pub fn smallest(&self, settings: &Settings) -> Result<Setup, SetupError> {
        let usual = settings.resolve(self)?;
        let least = settings.or_smallest(&usual).resolve(self)?;
        let listed = settings.options.get("ids").and_then(|ids| ring::listed_ids(ids.trim()));
        if settings.nodes.or(listed).is_some() {
            return Ok(least);
        }
        // An option or a cut link may name a node. If no number will do, `spec` will say why.
        let fewest = least.crashes as usize + 1;
        let mut sizes = (fewest..=fewest + MOST_NAMED).map(|nodes| least.clone().nodes(nodes));
        Ok(sizes.find(|setup| self.spec(setup.clone()).is_ok()).unwrap_or(least))
    }

    /// The spec for a set-up that deepening has come to. It is an error if the algorithm claims
    /// nothing there, and its goals are checked only where it claims them. Whoever starts `from`
    /// beyond a claim means to look there, and is not held back.
    pub fn deepened(&self, from: &Setup, setup: Setup) -> Result<Spec, SetupError> {
        let claimed = claim(self, &setup);
        let is_beyond = claimed < claim(self, from);
        let spec = self.spec(setup)?;
        match claimed {
            Claim::Nothing if is_beyond => {
                Err(SetupError::new(format!("{} claims nothing at these bounds", self.name)))
            }
            Claim::Safety if is_beyond => {
                let safety = spec.properties().iter().filter(|it| it.kind() != Kind::Liveness);
                Ok(safety.cloned().fold(Spec::new(spec.model().clone()), Spec::with))
            }
            _ => Ok(spec),
        }
    }
}
