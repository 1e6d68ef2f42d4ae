//! Renaming nodes, or renumbering terms, inside a value whose type we know nothing about.
//!
//! The value is serialised while a thread-local [`Rewriting`] changes every [`NodeId`] or [`Term`]
//! written, and is read back. That re-sorts the sets and maps that they are keys of, and asks no
//! code of the actor's author. A value that serde would change in any other way is refused.

use std::cell::RefCell;

use crate::tree::{Form, Tree};
use crate::{Data, NodeId, Renumbering, Term};

/// Two nodes that exchange names. Swaps generate every renaming.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Swap(pub NodeId, pub NodeId);

impl Swap {
    /// The name that `node` has after the swap.
    pub fn apply(self, node: NodeId) -> NodeId {
        match node {
            _ if node == self.0 => self.1,
            _ if node == self.1 => self.0,
            _ => node,
        }
    }
}

/// A change to every node's name in a value, or to every term.
#[doc(hidden)]
#[derive(Clone)]
pub enum Rewriting {
    /// Two nodes exchange names.
    Nodes(Swap),
    /// Terms get new numbers.
    Terms(Renumbering),
}

/// One value's way through serde.
struct Pass {
    rewriting: Rewriting,
    has_changed: bool,
    terms_met: Vec<Term>,
}

thread_local! {
    static PASS: RefCell<Option<Pass>> = const { RefCell::new(None) };
}

impl Rewriting {
    /// For a `Serialize` impl: the rewriting that the value is being written for, if any.
    pub fn under_way() -> Option<Self> {
        PASS.with_borrow(|pass| pass.as_ref().map(|pass| pass.rewriting.clone()))
    }

    /// For such an impl: has the value read back, even if no name or term in it changes.
    pub fn note_change() {
        PASS.with_borrow_mut(|pass| pass.iter_mut().for_each(|pass| pass.has_changed = true));
    }

    /// For such an impl: the name to write for a node.
    pub fn name_for(node: NodeId) -> NodeId {
        current_name(node)
    }

    /// For such an impl: the number to write for a term.
    pub fn number_for(term: Term) -> Term {
        current_number(term)
    }

    /// A rewritten copy, in which two terms may have become one.
    pub fn rewrite_loosely<T: Data>(&self, value: &T) -> Result<T, String> {
        let rewritten = self
            .pass_through(value, Form::Compact)
            .or_else(|_| self.pass_through(value, Form::Readable))?;
        Ok(rewritten.unwrap_or_else(|| value.clone()))
    }

    pub(crate) fn rewrite<T: Data>(&self, value: &T) -> Result<T, String> {
        // An untagged enum is read by trying its variants in turn. A compact node can be taken for
        // a number and a readable one for text, so one form may work where the other does not.
        self.rewrite_exactly(value, Form::Compact)
            .or_else(|_| self.rewrite_exactly(value, Form::Readable))
    }

    /// Undoing it shows whether serde lost anything.
    fn rewrite_exactly<T: Data>(&self, value: &T, form: Form) -> Result<T, String> {
        let Some(rewritten) = self.pass_through(value, form)? else { return Ok(value.clone()) };
        let back = self.undoing().pass_through(&rewritten, form)?;
        match back.as_ref().unwrap_or(&rewritten) {
            back if back == value => Ok(rewritten),
            back => Err(format!(
                "it comes back as {back:?}. Skip no field, and tag any enum whose variants look \
                 alike"
            )),
        }
    }

    /// `None` if there is nothing to change.
    fn pass_through<T: Data>(&self, value: &T, form: Form) -> Result<Option<T>, String> {
        let (tree, pass) = self.write(value, form)?;
        if pass.has_changed { tree.read(form).map(Some) } else { Ok(None) }
    }

    fn write(
        &self,
        value: &dyn erased_serde::Serialize,
        form: Form,
    ) -> Result<(Tree, Pass), String> {
        let _ending = Ending;
        PASS.set(Some(Pass { rewriting: self.clone(), has_changed: false, terms_met: Vec::new() }));
        Ok((Tree::of(value, form)?, PASS.take().expect("no pass begins inside another")))
    }

    fn undoing(&self) -> Self {
        match self {
            Self::Nodes(swap) => Self::Nodes(*swap),
            Self::Terms(renumbering) => Self::Terms(renumbering.inverse()),
        }
    }
}

/// Ends the pass even if a `Serialize` impl panics.
struct Ending;

impl Drop for Ending {
    fn drop(&mut self) {
        PASS.set(None);
    }
}

/// Every term in a value, in any order.
pub(crate) fn terms_in(value: &dyn erased_serde::Serialize) -> Result<Vec<Term>, String> {
    let (_, pass) = Rewriting::Terms(Renumbering::default()).write(value, Form::Compact)?;
    Ok(pass.terms_met)
}

pub(crate) fn current_name(node: NodeId) -> NodeId {
    PASS.with_borrow_mut(|pass| match pass {
        Some(Pass { rewriting: Rewriting::Nodes(swap), has_changed, .. }) => {
            *has_changed |= swap.apply(node) != node;
            swap.apply(node)
        }
        _ => node,
    })
}

pub(crate) fn current_number(term: Term) -> Term {
    PASS.with_borrow_mut(|pass| match pass {
        Some(Pass { rewriting: Rewriting::Terms(renumbering), has_changed, terms_met }) => {
            terms_met.push(term);
            *has_changed |= renumbering.apply(term) != term;
            renumbering.apply(term)
        }
        _ => term,
    })
}
