//! Terms as such: finding them in a node or a message, giving them new numbers, and the hints with
//! which a search covers any number of them.

use std::sync::Arc;

use crate::{
    Actor, Announcement, Datum, Effect, Event, Model, Node, Payload, Shared, Step, Term, World,
    catch_panic,
};

/// New numbers for some terms, no two alike. A term that it does not list keeps its number.
#[doc(hidden)]
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Renumbering(Vec<(Term, Term)>);

impl Renumbering {
    /// The new number of a term.
    pub fn apply(&self, term: Term) -> Term {
        self.0.iter().find(|(old, _)| *old == term).map_or(term, |(_, new)| *new)
    }

    pub(crate) fn inverse(&self) -> Self {
        self.0.iter().map(|(old, new)| (*new, *old)).collect()
    }
}

/// From pairs of an old number and a new one.
impl FromIterator<(Term, Term)> for Renumbering {
    fn from_iter<I: IntoIterator<Item = (Term, Term)>>(pairs: I) -> Self {
        Self(pairs.into_iter().filter(|(old, new)| old != new).collect())
    }
}

/// Every term from one up is raised by the same amount, and the others stay.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rise {
    /// The lowest term that rises.
    pub from: Term,
    /// By how much.
    pub by: u64,
}

impl Rise {
    /// A copy of `value` with its terms raised.
    pub fn of<T: WithTerms>(self, value: &T) -> Result<T, String> {
        let rising = value.terms()?.into_iter().filter(|term| *term >= self.from);
        value.renumbered(&rising.map(|term| (term, Term(term.0.saturating_add(self.by)))).collect())
    }
}

/// Something with terms in it. The actor's own values go through serde, which may fail.
#[doc(hidden)]
pub trait WithTerms: Sized {
    /// A copy with `edit` applied to each of the actor's values, and `number` to every other term.
    fn with_terms(
        &self,
        edit: &mut dyn FnMut(&Datum) -> Result<Datum, String>,
        number: &mut dyn FnMut(Term) -> Term,
    ) -> Result<Self, String>;

    /// Its terms, in any order.
    fn terms(&self) -> Result<Vec<Term>, String> {
        let mut inside = Vec::new();
        let mut outside = Vec::new();
        self.with_terms(
            &mut |datum| {
                inside.extend(catch_panic(|| datum.listed_terms())??);
                Ok(datum.clone())
            },
            &mut |term| {
                outside.push(term);
                term
            },
        )?;
        Ok([inside, outside].concat())
    }

    /// A copy with new numbers for its terms.
    fn renumbered(&self, renumbering: &Renumbering) -> Result<Self, String> {
        self.with_terms(
            &mut |datum| catch_panic(|| datum.with_numbers(renumbering))?.map(Datum::from),
            &mut |term| renumbering.apply(term),
        )
    }
}

type Edit<'a> = &'a mut dyn FnMut(&Datum) -> Result<Datum, String>;
type Number<'a> = &'a mut dyn FnMut(Term) -> Term;

impl WithTerms for Datum {
    fn with_terms(&self, edit: Edit, _: Number) -> Result<Self, String> {
        edit(self)
    }
}

impl WithTerms for Node {
    fn with_terms(&self, edit: Edit, number: Number) -> Result<Self, String> {
        let mut node = self.clone();
        node.state = self.state.as_ref().map(&mut *edit).transpose()?;
        node.stored = edit(&self.stored)?;
        node.unsynced = self.unsynced.edited(edit)?;
        node.history.renumber(number);
        Ok(node)
    }
}

impl WithTerms for Event {
    fn with_terms(&self, edit: Edit, _: Number) -> Result<Self, String> {
        Ok(match self {
            Self::Message(from, message) => Self::Message(*from, edit(message)?),
            Self::Synced(record) => Self::Synced(edit(record)?),
            other => other.clone(),
        })
    }
}

/// For a step after stabilising.
impl WithTerms for Step {
    fn with_terms(&self, edit: Edit, number: Number) -> Result<Self, String> {
        let mut step = self.bare().clone();
        if let Self::Handle { event, .. } = &mut step {
            *event = event.with_terms(edit, number)?;
        }
        Ok(step.drawing(self.outcomes().to_vec()))
    }
}

/// The new numbers must keep the order of the terms, and so that of each inbox.
impl WithTerms for World {
    fn with_terms(&self, edit: Edit, number: Number) -> Result<Self, String> {
        let mut world = self.clone();
        for node in &mut world.nodes {
            *node = Shared::new(node.with_terms(edit, number)?);
        }
        for inbox in &mut world.inboxes {
            let mut envelopes = inbox.to_vec();
            for envelope in &mut envelopes {
                if let Payload::Message(message) = &mut envelope.payload {
                    *message = edit(message)?;
                }
            }
            *inbox = Shared::new(envelopes);
        }
        Ok(world)
    }
}

impl WithTerms for Effect {
    fn with_terms(&self, edit: Edit, number: Number) -> Result<Self, String> {
        let mut effect = self.clone();
        match &mut effect {
            Self::Store(datum) | Self::StoreLater(datum) | Self::Send(_, datum) => {
                *datum = edit(datum)?
            }
            Self::Announce(announcement) => announcement.renumber(number),
            Self::Campaign(term) => *term = number(*term),
            Self::SetTimer(..) | Self::CancelTimer(_) | Self::Mark(_) => {}
        }
        Ok(effect)
    }
}

impl Announcement {
    pub(crate) fn renumber(&mut self, number: Number) {
        if let Self::Elected(term) | Self::Proposed { term, .. } | Self::Delivered { term, .. } =
            self
        {
            *term = number(*term);
        }
    }
}

pub(crate) type News = dyn Fn(Term) -> Datum + Send + Sync;
type Length = dyn Fn(&Node) -> usize + Send + Sync;

#[derive(Clone, Default)]
pub(crate) struct TermHints {
    pub news: Option<Arc<News>>,
    /// The default limit, and what it limits.
    log: Option<(usize, Arc<Length>)>,
}

impl Model {
    /// A hint that lets a search cover any number of terms: the message that says nothing but "this
    /// term has begun". The checker audits it.
    pub fn with_term_news<A: Actor>(
        mut self,
        news: impl Fn(Term) -> A::Message + Send + Sync + 'static,
    ) -> Self {
        self.term_hints.news = Some(Arc::new(move |term| Datum::new(news(term))));
        self.afresh()
    }

    /// Says how long a node's log is, from its memory (`None` while it is down) and its disk. A
    /// search for any number of terms limits that instead, to `entries` unless told otherwise.
    pub fn with_log_length<A: Actor>(
        mut self,
        entries: usize,
        length: impl Fn(Option<&A::State>, &A::Stored) -> usize + Send + Sync + 'static,
    ) -> Self {
        let of_node = move |node: &Node| {
            length(node.state.as_ref().map(|state| state.get()), node.stored.get())
        };
        self.term_hints.log = Some((entries, Arc::new(of_node)));
        self
    }

    /// The message of [`Model::with_term_news`], if there is one.
    pub fn term_news(&self, term: Term) -> Option<Datum> {
        self.term_hints.news.as_ref().map(|news| news(term))
    }

    /// The default limit of [`Model::with_log_length`], if the model has a log.
    pub fn default_entries(&self) -> Option<usize> {
        self.term_hints.log.as_ref().map(|(entries, _)| *entries)
    }

    /// The length of a node's log, or 0 if the model has none.
    pub fn log_length(&self, node: &Node) -> usize {
        self.term_hints.log.as_ref().map_or(0, |(_, length)| length(node))
    }
}
