//! Which steps of a run made which others possible.

use std::collections::{HashMap, HashSet};

use synod_models::{Announcement, Effect, Envelope, Event, Model, Network, NodeId, Payload, Step};

use crate::Run;
use crate::run::Played;

/// Where something was sent: the step, and the position among that step's effects. A notice that
/// a crash caused has no position.
pub(crate) type Origin = (usize, Option<usize>);

/// What ties a step to those of other nodes, though no message passes between them.
struct Ties {
    calls: bool,
    is_answered: bool,
    /// Its node counts as down after it, and not before.
    falls: bool,
    recovers: bool,
}

impl Ties {
    fn of(model: &Model, played: &Played, step: &Step, at: usize) -> Self {
        let announces = |is_it: fn(&Announcement) -> bool| {
            let says_it = |effect: &Effect| matches!(effect, Effect::Announce(it) if is_it(it));
            model.orders_calls() && played.transitions[at].effects.iter().any(says_it)
        };
        let limited = step.node().filter(|_| model.setup().down_at_once.is_some());
        let is_out_after =
            |steps| limited.is_some_and(|node| model.is_out(played.world(steps).node(node)));
        Self {
            calls: announces(|it| matches!(it, Announcement::Invoked { .. })),
            is_answered: announces(|it| matches!(it, Announcement::Returned { .. })),
            falls: !is_out_after(at) && is_out_after(at + 1),
            recovers: is_out_after(at) && !is_out_after(at + 1),
        }
    }

    /// A call may be wrong only because it follows an answer, and a crash allowed only because it
    /// follows a recovery.
    fn come_before(&self, later: &Self) -> bool {
        (self.is_answered && later.calls) || (self.recovers && later.falls)
    }
}

fn timed_wait(model: &Model, step: &Step) -> u64 {
    match step {
        Step::Wait(millis) if model.setup().network == Network::Timed => (*millis).into(),
        _ => 0,
    }
}

impl Run {
    /// For each step that takes something off the network, where that was sent.
    pub(crate) fn origins(&self, model: &Model, played: &Played) -> Vec<Option<Origin>> {
        // For each destination and envelope, the sends that may still be in flight, oldest first.
        let mut sends: HashMap<(NodeId, Envelope), Vec<Origin>> = HashMap::new();
        let mut origins = Vec::new();
        let mut received = HashSet::<Origin>::new();
        // On the `timed` network, the moment of each step so far.
        let mut times: Vec<u64> = Vec::new();
        for (at, step) in self.steps.iter().enumerate() {
            let before = played.world(at);
            let now = times.last().unwrap_or(&0) + timed_wait(model, step);
            times.push(now);
            let is_in_time = |(sent, _): &&Origin| now - times[*sent] <= model.setup().delay.into();
            origins.push(match step.bare() {
                Step::Handle { node, event, lost, .. } => {
                    Envelope::causing(event).and_then(|envelope| {
                        let link =
                            before.inbox(*node).iter().filter(|other| other.from == envelope.from);
                        let broke_by_itself = link.clone().nth(*lost) != Some(&envelope);
                        if matches!(event, Event::Disconnect(_)) && broke_by_itself {
                            return None;
                        }
                        // What a broken link or a crash lost is always older than what is left.
                        let copies = link.filter(|other| **other == envelope).count();
                        let may_repeat = model.network_in(before).may_lose(&envelope.payload);
                        let sent = sends.get(&(*node, envelope))?;
                        if !may_repeat {
                            // A lossy network may have kept more copies than were sent.
                            return sent.get(sent.len().saturating_sub(copies)).copied();
                        }
                        // A lossy network duplicates a message only when no fresh copy is left.
                        let fresh = sent
                            .iter()
                            .rev()
                            .take_while(is_in_time)
                            .find(|origin| !received.contains(*origin));
                        fresh
                            .or(sent.last())
                            .inspect(|origin| _ = received.insert(**origin))
                            .copied()
                    })
                }
                _ => None,
            });

            let Some(from) = step.node() else { continue };
            let mut note = |to, payload, position| {
                sends.entry((to, Envelope { from, payload })).or_default().push((at, position));
            };
            let crash = match step.bare() {
                Step::Handle { crash, .. } => crash.as_ref(),
                _ => None,
            };
            for (position, effect) in played.transitions[at].effects.iter().enumerate() {
                if let Effect::Send(to, message) = effect
                    && crash.is_none_or(|crash| crash.spares(position))
                {
                    note(*to, Payload::Message(message.clone()), Some(position));
                }
            }
            let is_wiped_while_up = matches!(step, Step::Wipe(_)) && before.node(from).is_up();
            if crash.is_some() || is_wiped_while_up || matches!(step, Step::Crash(..)) {
                for to in model.nodes() {
                    note(to, Payload::CrashNotice, None);
                    note(to, Payload::Closed, None);
                }
            }
        }
        origins
    }

    /// The same steps, with each as close after its cause as it can go, so that one exchange ends
    /// before the next begins. Bounds and queues may forbid the new order, so it must be replayed.
    pub(crate) fn ordered_by_cause(&self, model: &Model, kept: usize) -> Option<Run> {
        let played = self.play(model).ok()?;
        let origins = self.origins(model, &played);
        let ties: Vec<Ties> =
            (0..self.steps.len()).map(|at| Ties::of(model, &played, &self.steps[at], at)).collect();
        let is_request =
            |step: &Step| matches!(step.bare(), Step::Handle { event: Event::Request(_), .. });
        let must_precede = |earlier: usize, later: usize| {
            let a = &self.steps[earlier];
            let b = &self.steps[later];
            a.node().zip(b.node()).is_none_or(|(a, b)| a == b)
                || (is_request(a) && is_request(b))
                || ties[earlier].come_before(&ties[later])
                || origins[later].is_some_and(|(sent, _)| sent == earlier)
        };

        let first_free = kept.min(self.steps.len());
        let end = self.stable_from();
        let mut order: Vec<usize> = (0..first_free).collect();
        let mut waiting: Vec<usize> = (first_free..end).collect();
        while !waiting.is_empty() {
            let is_ready = |slot: &usize| {
                !waiting[..*slot].iter().any(|earlier| must_precede(*earlier, waiting[*slot]))
            };
            let latest_cause =
                |step: usize| order.iter().rposition(|done| must_precede(*done, step));
            let ready = (0..waiting.len()).filter(is_ready);
            let slot = ready
                .rev()
                .max_by_key(|slot| latest_cause(waiting[*slot]).filter(|at| *at >= first_free))?;
            order.push(waiting.remove(slot));
        }
        let steps = order.into_iter().chain(end..self.steps.len()).map(|at| self.steps[at].clone());
        Some(Run { steps: steps.collect(), ..self.clone() })
    }
}
