//! Linearizability.

use proptest::prelude::*;
use proptest::sample::select;
use synod_models::Announcement::{Invoked, Returned};
use synod_models::Value;
use synod_properties::linearizability::linearizability;
use synod_properties::store::Operation;

use crate::run::{Run, Step, agrees, runs};

/// An operation with answers that it could have. The key has a colon, as any key may.
const EXCHANGES: [(&str, &str); 7] = [
    ("get a:b", "value (none)"),
    ("get a:b", "value 1"),
    ("put a:b 1", "done"),
    ("put a:b 1", "done"),
    ("delete a:b", "done"),
    ("add a:b 1", "value 1"),
    ("add a:b 1", "value 2"),
];

/// Mostly whole exchanges, with few ids. Some overlap, repeat, lose a half, or are given up.
fn steps() -> impl Strategy<Value = Vec<Step>> {
    let shapes = vec![
        "ca", "ca", "ca", "c", "c", "a", "cg", "cga", "cca", "caa", "ccaa", "cccaaa", "cacacaca",
        "cr", "cra",
    ];
    let part = (1..4u64, select(&EXCHANGES[..]), select(shapes), 0..3usize);
    prop::collection::vec(part, 1..5).prop_map(|parts| {
        let mut steps = Vec::new();
        for (id, (operation, reply), shape, overlap) in parts {
            let part = shape.chars().map(|letter| match letter {
                'c' => Step::Say(Invoked { id, operation: operation.into() }),
                'a' => Step::Say(Returned { id, reply: Some(reply.into()) }),
                'g' => Step::Say(Returned { id, reply: None }),
                _ => Step::Restart,
            });
            let at = steps.len().saturating_sub(overlap / 2);
            steps.splice(at..at, part);
        }
        steps
    })
}

#[derive(Clone)]
struct Call<'a> {
    operation: &'a Value,
    begun: usize,
    answer: Option<(usize, &'a Value)>,
}

/// One use of an id: the calls announced before anything ended it, and what followed.
struct Use<'a> {
    id: u64,
    operation: &'a Value,
    life: usize,
    calls: Vec<usize>,
    ends: Vec<(usize, Option<&'a Value>)>,
}

/// `None` if an answer or a call cannot be told apart from another.
fn uses(steps: &[Step]) -> Option<Vec<Use<'_>>> {
    let mut uses: Vec<Use> = Vec::new();
    let mut life = 0;
    for (time, step) in steps.iter().enumerate() {
        match step {
            Step::Say(Invoked { id, operation }) => {
                match uses.iter_mut().rfind(|it| it.id == *id) {
                    Some(open) if open.life == life && open.ends.is_empty() => {
                        (open.operation == operation).then(|| open.calls.push(time))?;
                    }
                    _ => uses.push(Use {
                        id: *id,
                        operation,
                        life,
                        calls: vec![time],
                        ends: Vec::new(),
                    }),
                }
            }
            Step::Say(Returned { id, reply }) => {
                uses.iter_mut().rfind(|it| it.id == *id)?.ends.push((time, reply.as_ref()));
            }
            _ => life += 1,
        }
    }
    Some(uses)
}

/// A call that was repeated and then answered twice is two operations. Further answers must be
/// repeats of theirs.
fn calls(steps: &[Step]) -> Option<Vec<Call<'_>>> {
    let mut calls = Vec::new();
    for Use { operation, calls: times, ends, .. } in uses(steps)? {
        let mut answers = ends.into_iter().filter_map(|(time, reply)| Some((time, reply?)));
        let mut own = vec![Call { operation, begun: times[0], answer: answers.next() }];
        if let [_, .., begun] = times[..]
            && let answer @ Some(_) = answers.next()
        {
            own.push(Call { operation, begun, answer });
        }
        let is_repeat = |reply| own.iter().any(|call| call.answer.is_some_and(|it| it.1 == reply));
        answers.all(|(_, reply)| is_repeat(reply)).then_some(())?;
        calls.extend(own);
    }
    Some(calls)
}

/// Tries every order.
fn has_order(calls: &[Call], value: &Option<String>) -> bool {
    let may_be_next = |at: usize| {
        let mut rest = calls.to_vec();
        let call = rest.remove(at);
        let mut value = value.clone();
        let reply = call.operation.as_str().parse::<Operation>().unwrap().action.apply(&mut value);
        rest.iter().all(|other| other.answer.is_none_or(|(time, _)| time > call.begun))
            && call.answer.is_none_or(|(_, answer)| answer.as_str() == reply.to_string())
            && has_order(&rest, &value)
    };
    calls.iter().all(|call| call.answer.is_none()) || (0..calls.len()).any(may_be_next)
}

fn is_linearizable(run: &Run) -> bool {
    let mut all = Vec::new();
    let mut start = 0;
    for steps in &run.steps {
        let Some(own) = calls(steps) else { return false };
        all.extend(own.into_iter().map(|call| Call {
            begun: start + call.begun,
            answer: call.answer.map(|(time, reply)| (start + time, reply)),
            ..call
        }));
        start += steps.len();
    }
    has_order(&all, &None)
}

#[test]
fn of_one_client() {
    agrees(linearizability(), runs(Just(Vec::new()), steps()), is_linearizable);
}

#[test]
fn of_several_nodes() {
    let seldom = || prop::option::weighted(0.4, steps()).prop_map(Option::unwrap_or_default);
    agrees(linearizability(), runs(seldom(), seldom()), is_linearizable);
}
