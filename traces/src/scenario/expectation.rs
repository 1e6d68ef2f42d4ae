//! Checking a script's `expect` lines.

use itertools::Itertools;
use synod_models::{NodeId, Value};

use super::play::Player;
use super::{Expectation, ScenarioError};

impl Player<'_> {
    pub(super) fn expect(
        &self,
        line: usize,
        expectation: &Expectation,
    ) -> Result<(), ScenarioError> {
        let history = |node: &NodeId| &self.world.node(*node).history;
        let name =
            |leader: Option<NodeId>| leader.map_or("none".to_owned(), |leader| leader.to_string());
        let (what, expected, found) = match expectation {
            Expectation::Leader(leader) => {
                ("the leader".to_owned(), name(*leader), name(self.leader()))
            }
            Expectation::Decided(node, values) => {
                (format!("{node}'s decision"), list(values), list(history(node).decisions()))
            }
            Expectation::Delivered(node, values) => {
                let commands = history(node)
                    .deliveries()
                    .map(|(_, _, value)| value)
                    .filter(|value| **value != Value::NOOP);
                (format!("{node}'s delivered commands"), list(values), list(commands))
            }
            Expectation::Log(node, values) => {
                let state = self.world.node(*node).state.as_ref();
                let log = state
                    .and_then(|state| self.spec.model().program_of(*node).draw(&**state)?.log)
                    .unwrap_or_default();
                (format!("{node}'s log"), list(values), list(log.iter().map(|(_, text)| text)))
            }
            Expectation::Messages(count) => {
                ("the number of messages".to_owned(), count.to_string(), self.messages.to_string())
            }
            Expectation::Violation(name) => {
                let property = self
                    .spec
                    .property(name)
                    .map_err(|error| ScenarioError::Line(line, error.to_string()))?;
                let found = if self.run.breaks(self.spec, property).is_some() {
                    "violated"
                } else {
                    "unbroken"
                };
                (property.name().to_owned(), "violated".to_owned(), found.to_owned())
            }
        };
        if expected == found {
            Ok(())
        } else {
            Err(ScenarioError::Unmet(line, format!("{what} to be {expected}, but it is {found}")))
        }
    }

    /// The node that was elected last, if it is up.
    fn leader(&self) -> Option<NodeId> {
        let nodes = || self.world.nodes.iter();
        let follows_itself = nodes().rfind(|node| node.history.leader() == Some(node.id));
        let latest_term = nodes().filter_map(|node| {
            Some((node.history.terms_led().max().filter(|term| term.0 > 0)?, node))
        });
        // With no terms and no word of who follows whom, only the order of elections is left.
        let last_elected = nodes().find(|node| Some(node.id) == self.last_elected);
        let leader = follows_itself
            .or(latest_term.max_by_key(|(term, _)| *term).map(|(_, node)| node))
            .or(last_elected.filter(|node| node.history.leader().is_none()))?;
        leader.is_up().then_some(leader.id)
    }
}

fn list(values: impl IntoIterator<Item = impl ToString>) -> String {
    format!("[{}]", values.into_iter().map(|value| value.to_string().to_lowercase()).join(" "))
}
