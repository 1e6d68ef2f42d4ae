//! What is claimed of a program, by the kind of job that it does.

use std::fmt;
use std::str::FromStr;

use itertools::Itertools;
use synod_models::names::{self, UnknownName};
use synod_models::{Model, Network, NodeId, Opening, Setup, Value};
use synod_properties::{Property, Spec, commit, consensus, election, log};

/// The job that a program does. It decides the nodes' inputs, and the properties.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Family {
    /// Nodes deliver clients' commands in one order.
    Log,
    /// Each node has a value of its own, and all decide one of them.
    Consensus,
    /// Nodes elect one leader for each term.
    Election,
    /// Each node can commit or cannot, and all do or none. `n1` is the coordinator.
    Commit,
}

const COORDINATOR: NodeId = NodeId::new(0);

impl Family {
    /// The option that names the family in a set-up, and so in a trace.
    pub(super) const OPTION: &str = "family";

    /// The set-up at which a program is checked unless told otherwise.
    pub fn defaults(self) -> Setup {
        let setup = Setup::new(3, Network::Lossy).restarts(1);
        match self {
            Self::Log => setup.terms(2).commands(1),
            Self::Consensus | Self::Election => setup.terms(2),
            Self::Commit => setup,
        }
    }

    /// The family that a set-up was made for, such as a trace's.
    pub fn of(setup: &Setup) -> Option<Self> {
        setup.options.get(Self::OPTION)?.parse().ok()
    }

    pub(super) fn spec(self, model: Model, alike: impl Iterator<Item = NodeId>) -> Spec {
        let nodes = model.setup().nodes;
        let properties = self.properties(&model);
        let model = match self {
            Self::Log | Self::Election => model.with_interchangeable(alike),
            Self::Consensus => model.with_interchangeable(alike).with_openings(move || {
                [Opening::default().with_inputs((0..nodes).map(Value::nth))]
            }),
            Self::Commit => model
                .with_interchangeable(alike.filter(|node| *node != COORDINATOR))
                .with_openings(move || commit::openings(nodes)),
        };
        properties.into_iter().fold(Spec::new(model), Spec::with)
    }

    fn properties(self, model: &Model) -> Vec<Property> {
        match self {
            Self::Log => {
                let mut properties = vec![
                    log::agreement(),
                    log::integrity(),
                    log::termination(),
                    log::majority_progress(model.setup()),
                    election::one_leader_per_term(),
                    election::leader_elected(),
                ];
                properties.extend((!model.commands().is_empty()).then(log::command_delivered));
                properties
            }
            Self::Consensus => vec![
                consensus::agreement(),
                consensus::integrity(),
                consensus::termination(),
                consensus::value_decided(),
            ],
            Self::Election => vec![
                election::one_leader_per_term(),
                one_leader_for_all(),
                election::leader_elected(),
                // These two are for an election that comes to rest, and picks the highest id.
                election::agreement().on_request(),
                election::integrity().on_request(),
            ],
            Self::Commit => vec![
                consensus::agreement(),
                commit::integrity(COORDINATOR),
                consensus::termination(),
                commit::committed(),
                commit::aborted(),
            ],
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Log => "log",
            Self::Consensus => "consensus",
            Self::Election => "election",
            Self::Commit => "commit",
        }
    }
}

/// Unlike [`election::termination`], this lets a leader go on sending heartbeats.
fn one_leader_for_all() -> Property {
    Property::eventually("termination", |view| {
        let mut leaders = Vec::new();
        for node in view.live_nodes() {
            leaders.push(view.history(node).leader().ok_or(format!("{node} has no leader"))?);
        }
        match leaders.iter().all_equal_value() {
            Ok(leader) if !view.live_nodes().contains(leader) => {
                Err(format!("the leader is {leader}, which has crashed"))
            }
            Err(Some((one, other))) => Err(format!("some follow {one}, and some {other}")),
            _ => Ok(()),
        }
    })
    .meaning("all live nodes come to follow one live leader")
}

impl FromStr for Family {
    type Err = UnknownName;

    fn from_str(name: &str) -> Result<Self, UnknownName> {
        let all = [Self::Log, Self::Consensus, Self::Election, Self::Commit];
        names::find("family", name, all, |family| family.name())
    }
}

impl fmt::Display for Family {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
