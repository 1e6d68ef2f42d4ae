//! Running the real code.

use synod_models::{Datum, Draw, Effect, Event, Host, catch_panic};

use crate::past::{Origin, Past, Stimulus};
use crate::subject::{Object, Subject};

/// What one input did.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Answer {
    /// The view afterwards, or the text of a panic.
    pub view: Result<Datum, String>,
    pub effects: Vec<Effect>,
    pub draws: Vec<Draw>,
}

impl Answer {
    /// A panic's text may show an address, or a part of the object that changes nothing.
    pub fn agrees_with(&self, other: &Self) -> bool {
        self.view.as_ref().ok() == other.view.as_ref().ok()
            && self.effects == other.effects
            && self.draws == other.draws
    }
}

/// A real object with its past. There is none before the start, or after a panic.
pub(crate) struct Live {
    pub object: Option<Object>,
    pub past: Past,
}

#[derive(Clone, Copy)]
pub(crate) struct Runner<'a> {
    pub subject: &'a dyn Subject,
    /// That of any node of the model.
    pub host: &'a Host,
}

impl Runner<'_> {
    /// A new object with this past, or the text of a panic on the way.
    pub fn replay(&self, past: &Past) -> Result<Live, String> {
        let origin = past.origin();
        // A program keeps one object for each node, so the one that was kept is about to be lost.
        crate::shelf::discard(origin.node);
        let stimuli = past.stimuli();
        let Some((start, inputs)) = stimuli.split_first() else {
            return Ok(Live { object: None, past: past.clone() });
        };
        let object = catch_panic(|| {
            let host = self.host_for(origin, start);
            let events: Vec<&Event> = inputs.iter().map(|stimulus| &stimulus.event).collect();
            self.subject.rebuild(&host, &origin.disk, &events).unwrap_or_else(|| {
                let unwanted = &mut Vec::new();
                let mut object = self.subject.boot(&host, &origin.disk, unwanted);
                for input in inputs {
                    let host = self.host_for(origin, input);
                    self.subject.handle(&host, &mut object, &input.event, unwanted);
                    unwanted.clear();
                }
                object
            })
        })?;
        Ok(Live { object: Some(object), past: past.clone() })
    }

    /// The view of an object that is running.
    pub fn view(&self, live: &Live) -> Option<Datum> {
        catch_panic(|| live.object.as_ref().map(|object| self.subject.view(object))).ok()?
    }

    /// Takes a step whose draws are known.
    pub fn give(&self, live: &mut Live, stimulus: &Stimulus) -> Answer {
        self.give_on(live, &stimulus.event, &self.host_for(live.past.origin(), stimulus)).1
    }

    /// Takes a step that draws as the next one on the runner's own host would.
    pub fn give_drawing(&self, live: &mut Live, event: &Event) -> (Stimulus, Answer) {
        self.give_on(live, event, &self.host.clone())
    }

    /// What a new object with this past answers. `None` if it does not get that far.
    pub fn ask(&self, past: &Past, stimulus: &Stimulus) -> Option<(Option<Datum>, Answer)> {
        let mut live = self.replay(past).ok()?;
        Some((self.view(&live), self.give(&mut live, stimulus)))
    }

    pub fn describe(&self, event: &Event) -> String {
        event.in_words(|message| self.message_text(message))
    }

    pub fn message_text(&self, message: &Datum) -> String {
        catch_panic(|| self.subject.message_text(message))
            .unwrap_or_else(|_| format!("{message:?}"))
    }

    fn give_on(&self, live: &mut Live, event: &Event, host: &Host) -> (Stimulus, Answer) {
        // An actor that wraps this node may have drawn already.
        let earlier_draws = host.clone().take_draws().len();
        let mut effects = Vec::new();
        let view = catch_panic(|| {
            let object = match live.object.take() {
                None => self.subject.boot(host, &live.past.origin().disk, &mut effects),
                Some(mut object) => {
                    self.subject.handle(host, &mut object, event, &mut effects);
                    object
                }
            };
            let view = self.subject.view(&object);
            live.object = Some(object);
            view
        });
        if view.is_err() {
            effects.clear();
        }
        sort_sends(&mut effects);
        let draws = host.take_draws().split_off(earlier_draws);
        let stimulus = Stimulus { event: event.clone(), outcomes: Draw::outcomes(&draws).into() };
        live.past = live.past.then(stimulus.clone());
        (stimulus, Answer { view, effects, draws })
    }

    fn host_for(&self, origin: &Origin, stimulus: &Stimulus) -> Host {
        let host = self.host.beside(origin.node).with_input(origin.input.clone());
        host.with_initiator(origin.is_initiator && stimulus.event == Event::Start)
            .with_outcomes(&stimulus.outcomes)
    }
}

/// Libraries often send in the order of a hash map. Sends to different nodes leave independently,
/// so no run can tell their order. Those to one node keep theirs.
fn sort_sends(effects: &mut [Effect]) {
    let destination = |effect: &Effect| match effect {
        Effect::Send(to, _) => Some(*to),
        _ => None,
    };
    for sends in effects.split_mut(|effect| destination(effect).is_none()) {
        sends.sort_by_key(destination);
    }
}
