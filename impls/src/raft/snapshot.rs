//! Log compaction, and catching up from a snapshot (§7).

use synod_models::{Announcement, Index, NodeId, Value};

use super::log::Snapshot;
use super::server::Record;
use super::{Ctx, Message, Raft, Server};

impl Raft {
    pub(super) fn take_snapshot(&self, server: &mut Server, state: Value, ctx: &mut Ctx) {
        let members = self
            .configuration_at(&server.log, server.commit, ctx)
            .map(|configuration| configuration.members);
        let snapshot = Snapshot { last: server.log.position(server.commit), members, state };
        self.replace_log(server, snapshot, Some(server.commit), ctx);
    }

    pub(super) fn on_snapshot(
        &self,
        server: &mut Server,
        leader: NodeId,
        snapshot: &Snapshot,
        ctx: &mut Ctx,
    ) {
        if !self.follow(server, leader, ctx) {
            return;
        }
        let index = snapshot.last.index;
        if index > server.commit {
            ctx.mark("snapshot-installed");
            self.replace_log(
                server,
                snapshot.clone(),
                self.rules.kept_beside_snapshot(&server.log, snapshot.last),
                ctx,
            );
            server.commit = index;
            ctx.announce(Announcement::Restored(index));
        }
        ctx.send(leader, Message::Appended { term: server.term, matched: index });
    }

    /// The snapshot and the entries that are left go to disk in one write.
    fn replace_log(
        &self,
        server: &mut Server,
        snapshot: Snapshot,
        kept_after: Option<Index>,
        ctx: &mut Ctx,
    ) {
        server.log = server.log.with_snapshot(snapshot, kept_after);
        ctx.store(Record::Log(server.log.clone()));
        self.reread_configuration(server, ctx);
    }
}
