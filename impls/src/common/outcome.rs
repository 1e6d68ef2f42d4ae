//! What the commit protocols share.

use synod_models::{Actor, Announcement, Context, NodeId, Sketch, data};
use synod_properties::commit::{ABORT, COMMIT, YES};

pub(crate) const COORDINATOR: NodeId = NodeId::new(0);

data!(
    #[derive(Copy)]
    pub(crate) enum Outcome {
        Commit,
        Abort,
    }
);

impl Outcome {
    pub fn announce(self, ctx: &mut Context<impl Actor>) {
        ctx.announce(Announcement::Decided(if self == Self::Commit { COMMIT } else { ABORT }));
    }

    pub fn sketch(self) -> Sketch {
        Sketch::role(if self == Self::Commit { "committed" } else { "aborted" })
    }
}

/// Announces the vote that the node's input calls for, and returns whether it is yes.
pub(crate) fn cast_vote(ctx: &mut Context<impl Actor>) -> bool {
    let yes = ctx.input() == Some(&YES);
    ctx.announce(Announcement::Voted { yes });
    yes
}
