//! The real objects that a thread keeps between steps. They need not be `Send`, so none leaves it.

use std::cell::RefCell;
use std::sync::{Arc, Weak};

use foldhash::HashMap;
use synod_models::{Datum, NodeId};

use crate::book::Book;
use crate::past::Past;
use crate::runner::Live;
use crate::subject::Object;

#[derive(Default)]
struct Shelf {
    /// The book that all of these belong to.
    book: Weak<Book>,
    /// For each node, the object that took its last step, and its view.
    latest: HashMap<NodeId, (Live, Datum)>,
    /// Objects that can be copied, by the identity of their past.
    originals: HashMap<usize, (Past, Object)>,
}

thread_local! {
    static SHELF: RefCell<Shelf> = RefCell::default();
}

/// The shelf, emptied first if it was in use for another book.
fn with_shelf<T>(book: &Arc<Book>, work: impl FnOnce(&mut Shelf) -> T) -> T {
    SHELF.with_borrow_mut(|shelf| {
        if !std::ptr::eq(shelf.book.as_ptr(), Arc::as_ptr(book)) {
            *shelf = Shelf { book: Arc::downgrade(book), ..Shelf::default() };
        }
        work(shelf)
    })
}

pub(crate) fn take_latest(book: &Arc<Book>, node: NodeId) -> Option<(Live, Datum)> {
    with_shelf(book, |shelf| shelf.latest.remove(&node))
}

pub(crate) fn put_latest(book: &Arc<Book>, live: Live, view: Datum) {
    with_shelf(book, |shelf| shelf.latest.insert(live.past.origin().node, (live, view)));
}

pub(crate) fn discard(node: NodeId) {
    SHELF.with_borrow_mut(|shelf| shelf.latest.remove(&node));
}

/// What `copy` makes of the original with this very past, if there is one.
pub(crate) fn copy_original(
    book: &Arc<Book>,
    past: &Past,
    copy: impl FnOnce(&Object) -> Option<Object>,
) -> Option<Object> {
    with_shelf(book, |shelf| copy(&shelf.originals.get(&past.identity())?.1))
}

pub(crate) fn put_original(book: &Arc<Book>, past: &Past, object: Object) {
    with_shelf(book, |shelf| shelf.originals.insert(past.identity(), (past.clone(), object)));
}
