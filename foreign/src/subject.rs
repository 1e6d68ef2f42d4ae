//! [`Foreign`] with its types erased, so that the rest of this crate is compiled once.

use std::any::Any;

use synod_models::{Context, Data, Datum, Effect, Event, Host, Rewriting, Stored};

use crate::{Foreign, Input};

/// A real object.
pub(crate) type Object = Box<dyn Any>;

pub(crate) trait Subject: Send + Sync {
    fn boot(&self, host: &Host, disk: &Datum, effects: &mut Vec<Effect>) -> Object;
    fn handle(&self, host: &Host, object: &mut Object, event: &Event, effects: &mut Vec<Effect>);
    fn rebuild(&self, host: &Host, disk: &Datum, events: &[&Event]) -> Option<Object>;
    fn view(&self, object: &Object) -> Datum;
    fn copy(&self, object: &Object) -> Option<Object>;
    /// The disk after one more record.
    fn written(&self, disk: &Datum, record: &Datum) -> Datum;
    fn rewritten_disk(&self, disk: &Datum, by: &Rewriting) -> Result<Datum, String>;
    fn rewritten_event(&self, event: &Event, by: &Rewriting) -> Result<Event, String>;
    fn message_text(&self, message: &Datum) -> String;
    fn audit_steps(&self) -> u64;
    fn last_words(&self) -> String;
}

const OWN_OBJECT: &str = "an object goes back only to whoever made it";

impl<F: Foreign> Subject for F {
    fn boot(&self, host: &Host, disk: &Datum, effects: &mut Vec<Effect>) -> Object {
        Box::new(Foreign::boot(self, disk.get(), &mut Context::new(host, effects)))
    }

    fn handle(&self, host: &Host, object: &mut Object, event: &Event, effects: &mut Vec<Effect>) {
        let node = object.downcast_mut().expect(OWN_OBJECT);
        Foreign::handle(self, node, input(event), &mut Context::new(host, effects));
    }

    fn rebuild(&self, host: &Host, disk: &Datum, events: &[&Event]) -> Option<Object> {
        let inputs = &mut events.iter().map(|event| input(event));
        let node = Foreign::rebuild(self, disk.get(), inputs, &Context::new(host, &mut Vec::new()));
        Some(Box::new(node?))
    }

    fn view(&self, object: &Object) -> Datum {
        Datum::new(Foreign::view(self, object.downcast_ref().expect(OWN_OBJECT)))
    }

    fn copy(&self, object: &Object) -> Option<Object> {
        Some(Box::new(Foreign::copy(self, object.downcast_ref().expect(OWN_OBJECT))?))
    }

    fn written(&self, disk: &Datum, record: &Datum) -> Datum {
        let mut disk = disk.get::<F::Stored>().clone();
        disk.apply(record.get());
        Datum::new(disk)
    }

    fn rewritten_disk(&self, disk: &Datum, by: &Rewriting) -> Result<Datum, String> {
        rewritten::<F::Stored>(disk, by)
    }

    fn rewritten_event(&self, event: &Event, by: &Rewriting) -> Result<Event, String> {
        match (event, by) {
            (_, Rewriting::Nodes(swap)) => event.swapped(*swap),
            (Event::Message(from, message), _) => {
                Ok(Event::Message(*from, rewritten::<F::Message>(message, by)?))
            }
            (Event::Synced(record), _) => {
                rewritten::<<F::Stored as Stored>::Record>(record, by).map(Event::Synced)
            }
            _ => Ok(event.clone()),
        }
    }

    fn message_text(&self, message: &Datum) -> String {
        self.describe(message.get())
    }

    fn audit_steps(&self) -> u64 {
        Foreign::audit_steps(self)
    }

    fn last_words(&self) -> String {
        Foreign::last_words(self)
    }
}

fn input<F: Foreign>(event: &Event) -> Input<'_, F> {
    match event {
        Event::Message(from, message) => Input::Message(*from, message.get()),
        Event::Timer(timer) => Input::Timer(*timer),
        Event::Request(command) => Input::Request(command),
        Event::PeerCrash(peer) => Input::PeerCrash(*peer),
        Event::Disconnect(peer) => Input::Disconnect(*peer),
        Event::Synced(record) => Input::Synced(record.get()),
        other => unreachable!("{other:?} is no input of an object that is running"),
    }
}

fn rewritten<T: Data>(value: &Datum, by: &Rewriting) -> Result<Datum, String> {
    by.rewrite_loosely(value.get::<T>()).map(Datum::new)
}
