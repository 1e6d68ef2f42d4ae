//! Pairing each answer in a history with its call. What cannot be paired is refused, since leaving
//! it out could hide a wrong answer.

use std::collections::BTreeMap;

use synod_models::{Announcement, History, Model, NodeId, Value};

use super::Call;
use crate::Finding;
use crate::store::Reply;

/// The operations on keys that a node has begun, with their answers. `times` has the time of each
/// call and answer.
pub(super) fn calls_in(
    node: NodeId,
    history: &History,
    times: &[u64],
) -> Result<Vec<Call>, String> {
    let mut pairing = Pairing::default();
    let lives = history.calls_by_life().enumerate();
    let events = lives.flat_map(|(life, events)| events.iter().map(move |event| (life, event)));
    for (time, (life, event)) in times.iter().copied().zip(events) {
        let paired = match event {
            Announcement::Invoked { id, operation } => pairing.begin(*id, operation, life, time),
            Announcement::Returned { id, reply } => pairing.end(*id, reply.as_ref(), time),
            _ => Ok(()),
        };
        paired.map_err(|problem| format!("{node} {event}, but {problem}"))?;
    }
    pairing.attempts.iter().filter_map(|attempt| attempt.to_call().transpose()).collect()
}

#[derive(Default)]
struct Pairing<'a> {
    attempts: Vec<Attempt<'a>>,
    /// The latest attempt with each id.
    latest: BTreeMap<u64, usize>,
}

#[derive(Clone, Copy)]
struct Attempt<'a> {
    operation: &'a Value,
    life: usize,
    invoked: u64,
    /// When it was last announced again while under way. That is a retry, unless a second answer
    /// shows it to be a second operation.
    repeated: Option<u64>,
    /// It was answered or given up, so its id is free.
    has_ended: bool,
    answer: Option<(u64, &'a Value)>,
}

impl<'a> Pairing<'a> {
    fn begin(&mut self, id: u64, operation: &'a Value, life: usize, time: u64) -> Finding {
        let latest = self.latest.get(&id).map(|at| &mut self.attempts[*at]);
        match latest.filter(|attempt| attempt.life == life && !attempt.has_ended) {
            Some(open) if open.operation == operation => open.repeated = Some(time),
            Some(open) => {
                return Err(format!(
                    "`{}` is under way with that id; give each operation its own",
                    open.operation
                ));
            }
            None => self.add(
                id,
                Attempt {
                    operation,
                    life,
                    invoked: time,
                    repeated: None,
                    has_ended: false,
                    answer: None,
                },
            ),
        }
        Ok(())
    }

    fn end(&mut self, id: u64, reply: Option<&'a Value>, time: u64) -> Finding {
        let Some(attempt) = self.latest.get(&id).map(|at| &mut self.attempts[*at]) else {
            return Err(
                "it began no such operation; the node that begins one must end it".to_owned()
            );
        };
        attempt.has_ended = true;
        let Some(reply) = reply else { return Ok(()) };
        let answer = Some((time, reply));
        match (attempt.repeated, attempt.answer) {
            (Some(invoked), Some(_)) => {
                let second = Attempt { invoked, repeated: None, answer, ..*attempt };
                self.add(id, second);
            }
            // An answer counts even if the client had given up.
            (_, None) => attempt.answer = answer,
            (None, Some((_, first))) if first == reply => {}
            (None, Some(_)) => {
                return Err(format!("then `{}` has two different answers", attempt.operation));
            }
        }
        Ok(())
    }

    fn add(&mut self, id: u64, attempt: Attempt<'a>) {
        self.latest.insert(id, self.attempts.len());
        self.attempts.push(attempt);
    }
}

impl Attempt<'_> {
    /// `None` for an operation that touches no key.
    fn to_call(self) -> Result<Option<Call>, String> {
        let Self { operation, invoked, answer, .. } = self;
        let parse = |(time, reply): (u64, &Value)| match reply.as_str().parse::<Reply>() {
            Ok(parsed) => Ok((time, parsed)),
            Err(()) => Err(format!("`{reply}` is not a reply of the store")),
        };
        let returned = answer.map(parse).transpose()?;
        match (operation.as_str().parse(), &returned) {
            (Ok(parsed), _) => Ok(Some(Call::new(parsed, invoked, returned))),
            _ if !is_keyless(operation) => {
                Err(format!("`{operation}` is not an operation of the store"))
            }
            (_, None | Some((_, Reply::Done))) => Ok(None),
            (_, Some((_, reply))) => Err(format!("`{operation}` returns {reply}, and not done")),
        }
    }
}

/// The termination probe, or a change of members such as `members: +n4`.
fn is_keyless(operation: &Value) -> bool {
    *operation == Model::PROBE || operation.as_str().starts_with("members: ")
}
