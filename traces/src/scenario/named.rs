//! Nodes as a script names them: `n4`, or `c1` for the first client.

use std::str::FromStr;

use synod_models::{NodeId, Setup};

use super::{Command, Expectation, Selection};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Named {
    Node(NodeId),
    /// Counted from 1.
    Client(usize),
}

impl FromStr for Named {
    type Err = String;

    fn from_str(word: &str) -> Result<Self, String> {
        match word.strip_prefix(['c', 'C']).and_then(|number| number.parse().ok()) {
            Some(number) => Ok(Self::Client(number)),
            None => word.parse().map(Self::Node),
        }
    }
}

impl Named {
    fn among(self, setup: &Setup) -> Result<NodeId, String> {
        let total = setup.node_total();
        let clients = setup.clients;
        match self {
            Self::Node(node) if node.index() < total => Ok(node),
            Self::Node(node) => Err(format!("there is no {node}: there are {total} nodes")),
            Self::Client(number) if (1..=clients).contains(&number) => {
                Ok(NodeId::new(setup.nodes + number - 1))
            }
            Self::Client(number) => {
                Err(format!("there is no c{number}: the number of clients is {clients}"))
            }
        }
    }
}

impl Command<Named> {
    /// The command for the nodes of this set-up, if it has them all.
    pub(super) fn among(&self, setup: &Setup) -> Result<Command, String> {
        let find = |node: Named| node.among(setup);
        Ok(match self.clone() {
            Self::TimeOut(node, timer) => Command::TimeOut(find(node)?, timer),
            Self::Deliver(selection) => Command::Deliver(selection.among(setup)?),
            Self::Drop(selection) => Command::Drop(selection.among(setup)?),
            Self::Request(node) => Command::Request(find(node)?),
            Self::Crash(node) => Command::Crash(find(node)?),
            Self::Restart(node) => Command::Restart(find(node)?),
            Self::Break(from, to) => Command::Break(find(from)?, find(to)?),
            Self::Sync(node) => Command::Sync(node.map(find).transpose()?),
            Self::Persist(node) => Command::Persist(find(node)?),
            Self::Wipe(node) => Command::Wipe(find(node)?),
            Self::Draw(outcomes) => Command::Draw(outcomes),
            Self::Wait(millis) => Command::Wait(millis),
            Self::Expect(expectation) => Command::Expect(expectation.among(setup)?),
        })
    }
}

impl Selection<Named> {
    fn among(self, setup: &Setup) -> Result<Selection, String> {
        let find = |node: Named| node.among(setup);
        Ok(match self {
            Self::Among(nodes) => {
                Selection::Among(nodes.into_iter().map(find).collect::<Result<_, _>>()?)
            }
            Self::One { from, to, words } => {
                Selection::One { from: find(from)?, to: find(to)?, words }
            }
        })
    }
}

impl Expectation<Named> {
    fn among(self, setup: &Setup) -> Result<Expectation, String> {
        let find = |node: Named| node.among(setup);
        Ok(match self {
            Self::Leader(node) => Expectation::Leader(node.map(find).transpose()?),
            Self::Decided(node, values) => Expectation::Decided(find(node)?, values),
            Self::Delivered(node, values) => Expectation::Delivered(find(node)?, values),
            Self::Log(node, values) => Expectation::Log(find(node)?, values),
            Self::Messages(count) => Expectation::Messages(count),
            Self::Violation(name) => Expectation::Violation(name),
        })
    }
}
