//! What a handler does, in a form that two handlers can be compared in.

use std::collections::BTreeSet;

use synod_models::{Datum, Effect, Event, Model, Node, Term, Timer, WithTerms, catch_panic};

/// All of a step that a run on the lossy network can depend on.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Course {
    /// `None` if it panics.
    state: Option<Datum>,
    /// The search itself refuses a draw, so a step that has one is like no step of the search.
    has_drawn: bool,
    timers: BTreeSet<Timer>,
    /// Its sends and announcements.
    said: Vec<Effect>,
    /// Each write: how much was said before it, and the disk after it.
    writes: Vec<(usize, Datum)>,
}

impl Course {
    pub fn of(model: &Model, node: &Node, event: &Event) -> Self {
        let reaction = model.react(node, event);
        let timers = node.timers.iter().map(|pending| pending.timer);
        let timers = timers.filter(|timer| *event != Event::Timer(*timer)).collect();
        let mut course = Self {
            state: reaction.state.ok(),
            has_drawn: !reaction.draws.is_empty(),
            timers,
            said: Vec::new(),
            writes: Vec::new(),
        };
        for effect in reaction.effects {
            match effect {
                Effect::Store(record) => course.write(model, node, &record),
                Effect::Send(..) | Effect::Announce(_) | Effect::StoreLater(_) => {
                    course.said.push(effect)
                }
                Effect::SetTimer(timer, ..) => _ = course.timers.insert(timer),
                Effect::CancelTimer(timer) => _ = course.timers.remove(&timer),
                _ => {}
            }
        }
        course
    }

    /// Whether the node might as well not have taken the step.
    pub fn leaves_alone(&self, node: &Node) -> bool {
        self.state == node.state
            && !self.has_drawn
            && self.said.is_empty()
            && self.writes.iter().all(|(_, disk)| *disk == node.stored)
            && self.timers.iter().eq(node.timers.iter().map(|pending| &pending.timer))
    }

    /// Whether this step of `node` ends as the other's does, wherever a crash may cut it.
    pub fn is_matched(&self, node: &Node, (other, of): (&Self, &Node), crashes: bool) -> bool {
        // A crash before the step has done anything is one between steps.
        let is_matched = |cut: (usize, &Datum)| {
            cut == (0, &node.stored) || other.cuts(of).any(|other| other == cut)
        };
        !self.has_drawn
            && (&self.state, &self.timers, &self.said) == (&other.state, &other.timers, &other.said)
            && self.disk(node) == other.disk(of)
            && (!crashes || self.cuts(node).all(is_matched))
    }

    /// Each moment of the step: how much has been said, and what is on disk.
    fn cuts<'a>(&'a self, node: &'a Node) -> impl Iterator<Item = (usize, &'a Datum)> {
        let starts = [(0, &node.stored)].into_iter();
        let starts = starts.chain(self.writes.iter().map(|(said, disk)| (*said, disk)));
        let ends = self.writes.iter().map(|(said, _)| *said).chain([self.said.len()]);
        starts
            .zip(ends)
            .flat_map(|((start, disk), end)| (start..=end).map(move |said| (said, disk)))
    }

    fn disk<'a>(&'a self, node: &'a Node) -> &'a Datum {
        self.writes.last().map_or(&node.stored, |(_, disk)| disk)
    }

    fn write(&mut self, model: &Model, node: &Node, record: &Datum) {
        let mut disk = self.disk(node).duplicate();
        match catch_panic(|| model.program_of(node.id).write(&mut *disk, &**record)) {
            Ok(()) => self.writes.push((self.said.len(), disk.into())),
            Err(_) => self.state = None,
        }
    }
}

impl WithTerms for Course {
    fn with_terms(
        &self,
        edit: &mut dyn FnMut(&Datum) -> Result<Datum, String>,
        number: &mut dyn FnMut(Term) -> Term,
    ) -> Result<Self, String> {
        let mut course = self.clone();
        for datum in course.state.iter_mut().chain(course.writes.iter_mut().map(|(_, disk)| disk)) {
            *datum = edit(datum)?;
        }
        for effect in &mut course.said {
            *effect = effect.with_terms(edit, number)?;
        }
        Ok(course)
    }
}
