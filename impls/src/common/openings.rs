//! The ways a run can begin that several algorithms share. All are listed lazily, because a
//! simulation of a thousand nodes takes only the first.

use itertools::Itertools;
use synod_models::{NodeId, Setup, SetupError, Value};

use crate::AlgorithmOption;

/// Every way to give each node one of `values`, starting with the first value for all.
pub(crate) fn assignments(nodes: usize, values: Vec<Value>) -> impl Iterator<Item = Vec<Value>> {
    std::iter::repeat_n(values, nodes).multi_cartesian_product()
}

/// Every set of nodes but the empty one, starting with `n1` alone.
pub(crate) fn nonempty_sets(nodes: usize) -> impl Iterator<Item = Vec<NodeId>> + Clone {
    NodeId::all(nodes).powerset().skip(1)
}

/// Who may start an election.
#[derive(Clone)]
pub(crate) enum Initiators {
    Any,
    Only(Vec<NodeId>),
}

pub(crate) const INITIATORS: AlgorithmOption = AlgorithmOption::shown(
    "initiators",
    "any",
    "Who starts the election: `any` (each non-empty set in turn), `all`, or positions from 0, such \
     as 0,2",
);

impl Initiators {
    pub fn read(setup: &Setup) -> Result<Self, SetupError> {
        let nodes = setup.nodes;
        let expected = format!("any, all, or positions from 0 to {}, such as 0", nodes - 1);
        INITIATORS.read(setup, &expected, |text| match text {
            "any" => Some(Self::Any),
            "all" => Some(Self::Only(NodeId::all(nodes).collect())),
            _ => {
                let position =
                    |text: &str| text.trim().parse().ok().filter(|at| *at < nodes).map(NodeId::new);
                text.split(',').map(position).collect::<Option<_>>().map(Self::Only)
            }
        })
    }

    pub fn sets(&self, nodes: usize) -> Box<dyn Iterator<Item = Vec<NodeId>>> {
        match self {
            Self::Any => Box::new(nonempty_sets(nodes)),
            Self::Only(set) => Box::new(std::iter::once(set.clone())),
        }
    }
}
