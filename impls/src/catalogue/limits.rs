//! Set-ups in which a correct algorithm fails, because they break what it assumes.

use synod_models::{Network, NodeId, Setup, SetupError, Timers};
use synod_properties::Spec;

use crate::logs::raft;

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
        setup: with_cut_link,
    },
    Limit {
        algorithm: "raft",
        name: "wiped-disk",
        summary: "A server that has lost its disk votes a second time in one term.",
        breaks: "election-safety",
        setup: |setup| one_election(setup).wipes(1),
    },
    Limit {
        algorithm: "raft",
        name: "fixed-timeout",
        summary: "Servers whose timeouts are all the same split the vote in every term.",
        breaks: "termination",
        setup: |setup| one_election(setup).timers(Timers::Random).option("timeout", "150-150"),
    },
    Limit {
        algorithm: "raft",
        name: "drifting-clocks",
        summary: "Clocks drift by more than a lease allows for, so it outlasts its leader's term.",
        breaks: "lease-safety",
        setup: |setup| raft::leasing(setup).commands(0).drift(30),
    },
    Limit {
        algorithm: "2pc",
        name: "coordinator-crashed",
        summary: "Prepared participants wait for a dead coordinator.",
        breaks: "termination",
        setup: |setup| setup.nodes(3).crashes(1).restarts(0),
    },
    Limit {
        algorithm: "2pc",
        name: "nobody-knows",
        summary: "All are prepared and the coordinator is dead, so asking each other does not \
                  help.",
        breaks: "termination",
        setup: |setup| setup.nodes(3).crashes(1).restarts(0).option("cooperative", true),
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
        algorithm: "bully",
        name: "severed-link",
        summary: "The two highest nodes cannot hear each other, and both stay coordinators.",
        breaks: "agreement",
        setup: |setup| setup.nodes(3).crashes(0).cut(NodeId::new(1), NodeId::new(2)),
    },
    Limit {
        algorithm: "3pc",
        name: "total-failure",
        summary: "Every node fails and one stays down. It may have decided, so the other waits.",
        breaks: "termination",
        setup: |setup| setup.nodes(2).crashes(1).restarts(1),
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
        summary: "In the naive design, each side of a partition drops the other and commits alone.",
        breaks: "agreement",
        setup: |setup| setup.network(Network::Lossy).option("design", "naive"),
    },
    Limit {
        algorithm: "heartbeat",
        name: "severed-link",
        summary: "Two leaders that cannot hear each other both commit with the third node.",
        breaks: "agreement",
        setup: |setup| setup.cut(NodeId::new(0), NodeId::new(1)),
    },
    Limit {
        algorithm: "heartbeat",
        name: "leader-crashed",
        summary: "A late beat erases a committed entry from a follower, which then wins the \
                  election.",
        breaks: "agreement",
        setup: |setup| setup.crashes(1),
    },
    Limit {
        algorithm: "heartbeat",
        name: "left-alone",
        summary: "A leader that has lost every other member commits nothing.",
        breaks: "termination",
        setup: |setup| setup.nodes(2).crashes(1),
    },
];

fn one_election(setup: Setup) -> Setup {
    setup.terms(1).commands(0).restarts(0).option("noop", false)
}

/// No timeout is early, and no message passes between `n1` and `n2`.
fn with_cut_link(setup: Setup) -> Setup {
    setup
        .network(Network::Sync)
        .cut(NodeId::new(0), NodeId::new(1))
        .terms(3)
        .commands(0)
        .restarts(0)
}
