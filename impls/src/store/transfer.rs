//! Fetching the state of a snapshot, a piece at a time.
//!
//! A log that offers a snapshot whose state is [apart](APART) is not heard until the store has that
//! state on its disk. The receiver asks for each piece in turn, and each repeat of the offer repeats
//! its last question. A state is the result of committed entries, so it is the same at every server
//! and in every term, and only its index needs to match.

use std::fmt;
use std::time::Duration;

use synod_models::{Index, NodeId, data};

use super::items::{Item, Place};
use super::snapshots::{APART, Write};
use super::{Ctx, Log, Message, Server, Service};
use crate::common::mistakes::flaw;

/// How long after a question the sender keeps its snapshot, and so the entries that follow it. The
/// receiver needs that long to hear the offer again and catch up.
const LOAN: Duration = Duration::from_secs(3);

data!(
    pub(super) enum Arrival {
        UpTo(Place),
        Whole,
    }

    /// Asks for the items that follow `after`, in the state at `index`.
    pub(crate) struct Fetch {
        index: Index,
        after: Place,
    }

    pub(crate) struct Piece {
        answers: Fetch,
        items: Vec<Item>,
        is_last: bool,
    }
);

impl<L: Log> Service<L> {
    /// The index of the snapshot that the message offers, if its state does not come with it.
    pub(super) fn offered_apart(&self, message: &L::Message) -> Option<Index> {
        let (index, snapshot) = self.log.snapshot_in(message)?;
        (*snapshot == APART).then_some(index)
    }

    /// Whether the log may hear this message. If not, this asks for what is missing.
    pub(super) fn admit(
        &self,
        server: &mut Server<L::State>,
        from: NodeId,
        message: &L::Message,
        ctx: &mut Ctx<L>,
    ) -> bool {
        // The log takes no snapshot that would set it back.
        let is_ahead = |index: &Index| *index > server.machine.applied;
        let Some(index) = self.offered_apart(message).filter(is_ahead) else { return true };
        let snapshots = &mut server.snapshots;
        // An earlier sender may be gone, so the latest offer wins.
        if snapshots.states.next_index() != Some(index) {
            snapshots.write(Write::Begin { applied: index, is_copy: false }, ctx);
            snapshots.arrival = Some(Arrival::UpTo(Place::Start));
        }
        if let Some(Arrival::UpTo(after)) = &snapshots.arrival {
            ctx.send(from, Message::Fetch(Fetch { index, after: after.clone() }));
        }
        snapshots.arrival == Some(Arrival::Whole)
    }

    pub(super) fn on_fetch(
        &self,
        server: &mut Server<L::State>,
        from: NodeId,
        fetch: &Fetch,
        ctx: &mut Ctx<L>,
    ) {
        // It has a later snapshot by now, which its log will offer.
        let Some(state) = server.snapshots.states.kept_at(fetch.index) else { return };
        let (items, is_last) = state.piece_after(&fetch.after, self.snapshots.piece);
        ctx.send(from, Message::Piece(Piece { answers: fetch.clone(), items, is_last }));
        // Under load, a transfer that began again with each snapshot would never end.
        server.snapshots.pause(LOAN, ctx);
    }

    pub(super) fn on_piece(
        &self,
        server: &mut Server<L::State>,
        from: NodeId,
        piece: &Piece,
        ctx: &mut Ctx<L>,
    ) {
        let snapshots = &mut server.snapshots;
        let Some(index) = snapshots.states.next_index() else { return };
        // A piece may be late, or come twice.
        let is_next = snapshots.arrival == Some(Arrival::UpTo(piece.answers.after.clone()));
        let is_of_this_state = piece.answers.index == index;
        flaw!(self, "pieces-mixed", is_of_this_state = true);
        if !is_next || !is_of_this_state {
            return;
        }
        snapshots.write(Write::Items(piece.items.clone()), ctx);
        match piece.items.last().filter(|_| !piece.is_last).map(Item::place) {
            Some(after) => {
                snapshots.arrival = Some(Arrival::UpTo(after.clone()));
                ctx.send(from, Message::Fetch(Fetch { index, after }));
            }
            None => {
                ctx.mark("state-fetched");
                snapshots.arrival = Some(Arrival::Whole);
            }
        }
    }
}

impl fmt::Display for Fetch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "state {}", self.index)?;
        match &self.after {
            Place::Start => Ok(()),
            Place::Expired(client) => write!(f, " after {client}"),
            Place::Session(client, session) => write!(f, " after {client}.{session}"),
            Place::Key(key) => write!(f, " after {key}"),
        }
    }
}

impl fmt::Display for Piece {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = if self.is_last { "LastPiece" } else { "Piece" };
        write!(f, "{name} of {}", self.answers)
    }
}
