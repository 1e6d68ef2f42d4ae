//! Set-ups in which a correct algorithm fails, because they break what it assumes.

use synod_models::{Network, Setup, SetupError, Timers};
use synod_properties::Spec;

/// A set-up that is beyond an algorithm.
#[derive(serde::Serialize)]
#[non_exhaustive]
pub struct Limit {
    /// The algorithm's name.
    pub algorithm: &'static str,
    /// A name for the set-up.
    pub name: &'static str,
    /// What goes wrong, in a sentence.
    pub summary: &'static str,
    /// The property that does not hold.
    pub breaks: &'static str,
    #[serde(skip)]
    setup: fn(Setup) -> Setup,
}

impl Limit {
    /// The model and properties at this set-up.
    pub fn spec(&self) -> Result<Spec, SetupError> {
        let algorithm = crate::find(self.algorithm)?;
        algorithm.spec((self.setup)(algorithm.defaults()))
    }
}

/// Every limit that has a saved trace.
pub const LIMITS: &[Limit] = &[
    Limit {
        algorithm: "paxos",
        name: "majority-crashed",
        summary: "With a majority gone, the last proposer asks for ever.",
        breaks: "termination",
        setup: |setup| setup.crashes(2).restarts(0).terms(2),
    },
    Limit {
        algorithm: "paxos",
        name: "unsettled-timers",
        summary: "Two proposers whose timers never settle pre-empt each other without end.",
        breaks: "termination",
        setup: |setup| setup.restarts(0).timers(Timers::Unsettled),
    },
    Limit {
        algorithm: "multi-paxos",
        name: "no-primary-order",
        summary: "A leader's second command is chosen without its first.",
        breaks: "primary-order",
        setup: |setup| setup.restarts(0),
    },
    Limit {
        algorithm: "raft",
        name: "majority-crashed",
        summary: "With a majority gone, the leader can commit nothing.",
        breaks: "termination",
        setup: |setup| setup.crashes(2).restarts(0).commands(1),
    },
    Limit {
        algorithm: "raft",
        name: "cut-link",
        summary: "Without pre-vote, one server that cannot hear a healthy leader unseats it.",
        breaks: "leader-stays",
        setup: crate::variants::with_cut_link,
    },
    Limit {
        algorithm: "2pc",
        name: "coordinator-crashed",
        summary: "Prepared participants wait for a dead coordinator.",
        breaks: "termination",
        setup: |setup| setup.nodes(3).crashes(1).restarts(0),
    },
    Limit {
        algorithm: "flooding",
        name: "early-timeouts",
        summary: "Without bounded delay, rounds end before their messages arrive.",
        breaks: "agreement",
        setup: |setup| setup.nodes(3).crashes(1).network(Network::Unordered),
    },
    Limit {
        algorithm: "bully",
        name: "partition",
        summary: "A node that hears no answer takes over, though a higher one is alive.",
        breaks: "election-safety",
        setup: |setup| setup.nodes(3).crashes(0).network(Network::Lossy),
    },
    Limit {
        algorithm: "3pc",
        name: "partition",
        summary: "Each side of a partition takes the other for dead, and they decide differently.",
        breaks: "agreement",
        setup: |setup| setup.nodes(3).crashes(0).network(Network::Lossy),
    },
    Limit {
        algorithm: "heartbeat",
        name: "partition",
        summary: "Each side of a partition drops the other from its member list, and commits alone.",
        breaks: "agreement",
        setup: |setup| setup.network(Network::Lossy),
    },
];
