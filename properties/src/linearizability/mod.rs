//! Whether what clients saw could have come from one machine, one operation at a time.
//!
//! Any node may make calls, and have many under way. One node for all of them makes the fewest states.

mod pairing;
mod timeline;

use std::collections::HashSet;

use itertools::Itertools;

use crate::Property;
use crate::store::{Operation, Reply};

/// One operation of a history. Times need only be in the right order.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Call {
    /// What was asked.
    pub operation: Operation,
    /// When.
    pub invoked: u64,
    /// When the answer came and what it was. Without one the outcome is unknown: the operation may
    /// take effect at any later time, or never.
    pub returned: Option<(u64, Reply)>,
}

impl Call {
    /// A call.
    pub fn new(operation: Operation, invoked: u64, returned: Option<(u64, Reply)>) -> Self {
        Self { operation, invoked, returned }
    }
}

/// Every operation seems to take effect at one moment between its call and its answer.
///
/// An id is free again once its operation has ended, or its node has restarted. An answer that
/// belongs to no call, or an operation that the store does not have, violates the property.
pub fn linearizability() -> Property {
    Property::always("linearizability", |view| {
        let mut calls = Vec::new();
        for ((node, history), times) in view.histories().zip(timeline::times(view)?) {
            calls.extend(pairing::calls_in(node, history, &times)?);
        }
        match unexplained_key(&calls) {
            Some(key) => {
                Err(format!("no order of the operations explains this: {}", story(&calls, key)))
            }
            None => Ok(()),
        }
    })
    .across_terms()
    .ordering_calls()
    .meaning("each operation seems to happen at one moment between its call and its answer")
}

/// The last things that happened to a key.
fn story(calls: &[Call], key: &str) -> String {
    let mut events = Vec::new();
    for Call { operation, invoked, returned } in
        calls.iter().filter(|call| call.operation.key == key)
    {
        events.push((*invoked, format!("`{operation}` begins")));
        if let Some((time, reply)) = returned {
            events.push((*time, format!("`{operation}` returns {reply}")));
        }
    }
    events.into_iter().sorted().map(|(_, event)| event).tail(12).join(", then ")
}

/// A key whose calls are not linearizable, if there is one. Keys do not affect each other, so each
/// is judged alone.
pub fn unexplained_key(calls: &[Call]) -> Option<&str> {
    let by_key =
        calls.iter().sorted_by_key(|call| (&call.operation.key, call.invoked)).collect_vec();
    let mut keys = by_key.chunk_by(|a, b| a.operation.key == b.operation.key);
    keys.find(|calls| !has_order(calls)).map(|calls| calls[0].operation.key.as_str())
}

/// Calls are taken up in the order invoked. A state of the search is how many have been, which of
/// those have yet to take effect, and the key's value.
fn has_order(calls: &[&Call]) -> bool {
    let deadline = |call: &usize| calls[*call].returned.as_ref().map(|(time, _)| *time);
    let mut seen = HashSet::new();
    let mut waiting = vec![(0, Vec::new(), None)];
    while let Some((mut taken_up, mut open, value)) = waiting.pop() {
        // Whatever was invoked before the first answer that is owed may take effect next.
        while taken_up < calls.len()
            && open.iter().filter_map(deadline).all(|time| calls[taken_up].invoked <= time)
        {
            open.push(taken_up);
            taken_up += 1;
        }
        if open.iter().all(|call| deadline(call).is_none()) {
            return true;
        }
        // The last one pushed is tried first: the call whose answer is due soonest.
        for call in
            open.iter().sorted_by_key(|call| std::cmp::Reverse(deadline(call).unwrap_or(u64::MAX)))
        {
            let mut next = value.clone();
            let reply = calls[*call].operation.action.apply(&mut next);
            if calls[*call].returned.as_ref().map_or(next != value, |(_, answer)| *answer == reply)
            {
                let state = (
                    taken_up,
                    open.iter().copied().filter(|other| other != call).collect_vec(),
                    next,
                );
                waiting.extend(seen.insert(state.clone()).then_some(state));
            }
        }
    }
    false
}
