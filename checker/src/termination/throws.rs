//! Chance in the exact analysis. The adversary picks what happens next, and chance how it falls.

use foldhash::HashSet;
use itertools::Itertools;
use petgraph::graph::{EdgeIndex, NodeIndex};
use petgraph::visit::EdgeRef;

use super::aim::Standing;
use super::loops::Steps;
use super::rounds::Act;

/// The steps from one state among which the adversary has no say. A step that belongs to no throw
/// is the adversary's to take alone.
struct Throw {
    from: NodeIndex,
    steps: Vec<EdgeIndex>,
    /// It can also campaign past the ceiling.
    may_pass_ceiling: bool,
}

#[derive(Default)]
pub(super) struct Throws(Vec<Throw>);

impl Throws {
    /// Notes those of a state that has just been expanded. With `is_drawn`, all its steps are one.
    pub fn add(&mut self, steps: &Steps, from: NodeIndex, unfollowed: &[Act], is_drawn: bool) {
        let trigger = |act: &Act| match act {
            Act::Move(node, step) if !is_drawn => {
                Some((*node, step.reaction.key.trigger, step.consumed_count()))
            }
            _ => None,
        };
        let is_by_chance = |act: &Act| is_drawn || act.is_by_chance();
        let followed = steps.edges(from).filter(|step| is_by_chance(step.weight()));
        let followed = followed.map(|step| (trigger(step.weight()), Some(step.id())));
        let all = followed.chain(unfollowed.iter().map(|act| (trigger(act), None))).sorted();
        for (_, throw) in &all.chunk_by(|(trigger, _)| *trigger) {
            let ways = throw.map(|(_, step)| step).collect_vec();
            let may_pass_ceiling = ways.contains(&None);
            self.0.push(Throw {
                from,
                steps: ways.into_iter().flatten().collect(),
                may_pass_ceiling,
            });
        }
    }

    /// The steps of every throw that can leave a loop: one that passes the ceiling, or has a step
    /// that does not `stay`. Whoever makes it again and again does leave, with probability 1.
    pub fn leading_out(&self, stays: impl Fn(EdgeIndex) -> bool) -> HashSet<EdgeIndex> {
        let leads_out = |it: &&Throw| it.may_pass_ceiling || !it.steps.iter().copied().all(&stays);
        self.0.iter().filter(leads_out).flat_map(|throw| throw.steps.iter().copied()).collect()
    }

    /// The states from which the adversary gets past the ceiling, however chance falls.
    pub fn hopeless(&self, steps: &Steps) -> HashSet<NodeIndex> {
        let has_not_arrived = |state: &NodeIndex| steps[*state].standing != Standing::Arrived;
        let mut hopeless: HashSet<NodeIndex> =
            steps.node_indices().filter(has_not_arrived).collect();
        loop {
            let is_sure = |throw: &&Throw| {
                throw
                    .steps
                    .iter()
                    .all(|step| hopeless.contains(&steps.raw_edges()[step.index()].target()))
            };
            let risky = self.0.iter().filter(|throw| !is_sure(throw));
            let risky: HashSet<EdgeIndex> = risky.flat_map(|it| it.steps.iter().copied()).collect();
            let passing = self.0.iter().filter(|throw| throw.may_pass_ceiling).filter(is_sure);
            let mut waiting = passing.map(|throw| throw.from).collect_vec();
            let mut left = HashSet::default();
            while let Some(state) = waiting.pop() {
                if hopeless.contains(&state) && left.insert(state) {
                    let arriving = steps.edges_directed(state, petgraph::Incoming);
                    waiting.extend(
                        arriving.filter(|it| !risky.contains(&it.id())).map(|it| it.source()),
                    );
                }
            }
            if left.len() == hopeless.len() {
                return left;
            }
            hopeless = left;
        }
    }
}
