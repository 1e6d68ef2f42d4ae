//! All that a real object has been given: a disk, and then its inputs.

use std::sync::Arc;

use synod_models::{Actor, Context, Datum, Event, NodeId, Value};

/// What an object is booted with.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Origin {
    pub node: NodeId,
    pub input: Option<Value>,
    pub is_initiator: bool,
    pub disk: Datum,
}

impl Origin {
    pub fn of<A: Actor>(ctx: &Context<A>, disk: Datum) -> Self {
        Self { node: ctx.me(), input: ctx.input().cloned(), is_initiator: ctx.is_initiator(), disk }
    }
}

/// An event, and how the draws of its handler came out.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Stimulus {
    pub event: Event,
    pub outcomes: Box<[u32]>,
}

impl From<Event> for Stimulus {
    fn from(event: Event) -> Self {
        Self { event, outcomes: Box::default() }
    }
}

/// An origin, and the stimuli since. The first of those is always the start. Pasts that begin alike
/// share that part.
#[derive(Clone)]
pub(crate) struct Past(Arc<Link>);

struct Link {
    origin: Arc<Origin>,
    length: usize,
    last: Option<(Past, Stimulus)>,
}

impl Past {
    /// That of an object which has yet to boot.
    pub fn before_boot(origin: Origin) -> Self {
        Self(Arc::new(Link { origin: Arc::new(origin), length: 0, last: None }))
    }

    pub fn of(origin: Origin, stimuli: impl IntoIterator<Item = Stimulus>) -> Self {
        stimuli.into_iter().fold(Self::before_boot(origin), |past, stimulus| past.then(stimulus))
    }

    pub fn then(&self, stimulus: Stimulus) -> Self {
        let origin = Arc::clone(&self.0.origin);
        Self(Arc::new(Link {
            origin,
            length: self.len() + 1,
            last: Some((self.clone(), stimulus)),
        }))
    }

    pub fn origin(&self) -> &Origin {
        &self.0.origin
    }

    pub fn len(&self) -> usize {
        self.0.length
    }

    /// The oldest first.
    pub fn stimuli(&self) -> Vec<&Stimulus> {
        let links =
            std::iter::successors(self.0.last.as_ref(), |(before, _)| before.0.last.as_ref());
        let mut stimuli: Vec<_> = links.map(|(_, stimulus)| stimulus).collect();
        stimuli.reverse();
        stimuli
    }

    /// A number that no other past has, as long as this one is kept.
    pub fn identity(&self) -> usize {
        Arc::as_ptr(&self.0).addr()
    }
}

/// A simulation's past is too long to drop by recursion.
impl Drop for Link {
    fn drop(&mut self) {
        let mut last = self.last.take();
        while let Some((before, _)) = last {
            last = Arc::into_inner(before.0).and_then(|mut link| link.last.take());
        }
    }
}
