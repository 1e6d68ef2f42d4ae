//! When a protocol has done what it is for.

use synod_models::{Announcement, Value, catch_panic};
use synod_properties::{Kind, Property, Spec, View};

/// A log's job is to deliver the last command on every live node, or with no command to elect a
/// leader. Any other protocol's is its goal; without a goal, to come to rest.
pub(crate) struct Job<'a> {
    goal: Option<&'a Property>,
    commands: &'a [Value],
}

impl<'a> Job<'a> {
    pub fn of(spec: &'a Spec) -> Self {
        let goal = spec.properties().iter().find(|property| property.kind() == Kind::Liveness);
        Self { goal, commands: spec.model().commands() }
    }

    pub fn goal(&self) -> Option<&'a Property> {
        self.goal
    }

    pub fn is_log(&self) -> bool {
        self.goal.is_some_and(Property::needs_client)
    }

    pub fn is_done(&self, view: &View, at_rest: bool) -> bool {
        if view.requested().len() < self.commands.len() {
            return false;
        }
        match (self.goal, self.commands.last()) {
            (None, _) => at_rest,
            (Some(goal), _) if !goal.needs_client() => {
                catch_panic(|| goal.evaluate(view, at_rest)) == Ok(Ok(()))
            }
            (Some(_), None) => {
                view.histories().any(|(_, history)| history.terms_led().next().is_some())
            }
            (Some(_), Some(last)) => view.live_nodes().all(|node| {
                view.history(node).iter().rev().take(RECENT).any(
                    |said| matches!(said, Announcement::Delivered { value, .. } if value == last),
                )
            }),
        }
    }
}

/// The last command is followed by few entries, if any: no-ops, and older commands that were late.
const RECENT: usize = 64;
