//! Putting all nodes' calls and answers on one line of time.

use synod_models::{Announcement, Answers, History, NodeId};

use crate::View;

/// One node's calls and answers, as far as they have been given times.
struct Lane<'a> {
    node: NodeId,
    /// For a call, what the others had been answered by then. `None` for an answer.
    events: Vec<Option<&'a Answers>>,
    times: Vec<u64>,
    answered: usize,
}

/// For each node, the time of each call and answer. An answer comes before another node's call
/// exactly if it did in the run, which is all that linearizability reads of time.
pub(super) fn times(view: &View) -> Result<Vec<Vec<u64>>, String> {
    let mut lanes: Vec<Lane> = view.histories().map(|(node, it)| Lane::of(node, it)).collect();
    let count: usize = lanes.iter().map(|lane| lane.events.len()).sum();
    for time in 0..count as u64 {
        let next = lanes.iter().position(|lane| lane.may_go_on(&lanes));
        let lane = &mut lanes[next.ok_or("the order of calls across nodes was not recorded")?];
        lane.answered += usize::from(lane.events[lane.times.len()].is_none());
        lane.times.push(time);
    }
    Ok(lanes.into_iter().map(|lane| lane.times).collect())
}

impl<'a> Lane<'a> {
    fn of(node: NodeId, history: &'a History) -> Self {
        let events = history.calls_by_life().flatten().enumerate().map(|(position, event)| {
            matches!(event, Announcement::Invoked { .. }).then(|| history.answers_before(position))
        });
        Self { node, events: events.collect(), times: Vec::new(), answered: 0 }
    }

    fn may_go_on(&self, lanes: &[Self]) -> bool {
        let mut others = lanes.iter().filter(|other| other.node != self.node);
        match self.events.get(self.times.len()) {
            None => false,
            Some(Some(answers)) => others.all(|other| other.answered >= answers.of(other.node)),
            // Each call that did not yet see this answer goes first.
            Some(None) => others.all(|other| {
                other.next_call().is_none_or(|answers| answers.of(self.node) > self.answered)
            }),
        }
    }

    fn next_call(&self) -> Option<&'a Answers> {
        self.events[self.times.len()..].iter().find_map(|event| *event)
    }
}
