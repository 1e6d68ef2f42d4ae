//! The server's side: it feeds requests to the log, and what the log delivers to the machine.

use synod_models::{Announcement, Context, Effect, Index, Value, data};

use super::machine::{Command, Machine, Standing};
use super::snapshots::Snapshots;
use super::{Ctx, Disk, Log, Message, Record, Service, is_default};
use crate::common::mistakes::flaw;

data!(
    pub(crate) struct Server<State> {
        pub log: State,
        pub(super) machine: Machine,
        #[serde(default, skip_serializing_if = "is_default")]
        pub(super) snapshots: Snapshots,
    }
);

impl<L: Log> Service<L> {
    pub(super) fn start_server(
        &self,
        disk: &Disk<L::Stored>,
        ctx: &mut Ctx<L>,
    ) -> Server<L::State> {
        let (log, effects) = ctx.nested(|ctx| self.log.start(&disk.log, ctx));
        let snapshots = Snapshots::recover(&disk.states);
        let mut server = Server { log, machine: Machine::default(), snapshots };
        self.absorb(&mut server, effects, ctx);
        self.move_large_state_apart(&mut server, ctx);
        server
    }

    pub(super) fn serve(
        &self,
        server: &mut Server<L::State>,
        value: &Value,
        may_redirect: bool,
        ctx: &mut Ctx<L>,
    ) {
        let Some(command @ Command { id, .. }) = Command::parse(value) else { return };
        match self.log.leader(&server.log, ctx.me()) {
            Some(leader) if leader == ctx.me() => {}
            Some(leader) if may_redirect => {
                return ctx.send(id.client, Message::Redirect { id, leader });
            }
            // The client will ask again, and then it asks every server.
            _ => return,
        }
        match server.machine.standing(id) {
            Standing::Superseded => {}
            Standing::Settled(reply) => ctx.send(id.client, Message::Reply { id, reply }),
            Standing::New if command.is_read() && self.log.holds_lease(&server.log) => {
                ctx.mark("read-by-lease");
                self.answer_read(server, command, ctx);
            }
            Standing::New => self.with_log(server, ctx, |log, state, ctx| {
                if !(command.is_read() && log.begin_read(state, value, ctx)) {
                    log.on_request(state, value, ctx);
                }
            }),
        }
    }

    /// Runs one of the log's handlers, and deals with all that comes of it.
    pub(super) fn with_log(
        &self,
        server: &mut Server<L::State>,
        ctx: &mut Ctx<L>,
        handler: impl FnOnce(&L, &mut L::State, &mut Context<L>),
    ) {
        let ((), effects) = ctx.nested(|ctx| handler(&self.log, &mut server.log, ctx));
        self.absorb(server, effects, ctx);
    }

    /// Passes the log's effects on as the service's own, and keeps the machine up with the log.
    fn absorb(&self, server: &mut Server<L::State>, effects: Vec<Effect>, ctx: &mut Ctx<L>) {
        self.restore_if_behind(server);
        for effect in effects {
            match effect {
                Effect::Store(record) => {
                    ctx.store(Record::Log(record.get::<super::LogRecord<L>>().clone()))
                }
                Effect::StoreLater(record) => {
                    ctx.store_later(Record::Log(record.get::<super::LogRecord<L>>().clone()))
                }
                Effect::Send(to, message) => {
                    ctx.send(to, Message::Log(message.get::<L::Message>().clone()))
                }
                Effect::Announce(Announcement::Delivered { index, ref value, .. }) => {
                    let value = value.clone();
                    ctx.pass_on(effect);
                    self.apply(server, index, &value, ctx);
                    self.copy_if_due(server, &value);
                }
                other => ctx.pass_on(other),
            }
        }
        for read in self.log.take_ready_reads(&mut server.log, ctx.node_count()) {
            if let Some(command) = Command::parse(&read) {
                ctx.mark("read-by-index");
                self.answer_read(server, command, ctx);
            }
        }
        self.tidy_states(server, ctx);
        self.compact_if_due(server, ctx);
    }

    /// Answers from what has been applied. The read takes no entry, and no session remembers it.
    fn answer_read(&self, server: &mut Server<L::State>, read: Command, ctx: &mut Ctx<L>) {
        let reply = Some(server.machine.run(read.operation, self.capacity));
        ctx.send(read.id.client, Message::Reply { id: read.id, reply });
    }

    /// A request can be in the log more than once: a new leader cannot know that an old one's copy
    /// will commit. Only the first copy runs.
    fn apply(&self, server: &mut Server<L::State>, index: Index, value: &Value, ctx: &mut Ctx<L>) {
        let leads = self.log.leader(&server.log, ctx.me()) == Some(ctx.me());
        let machine = &mut server.machine;
        machine.applied = index;
        let Some(command @ Command { id, operation }) = Command::parse(value) else { return };
        let reply = match machine.standing(id) {
            Standing::Superseded => return,
            Standing::Settled(reply) => {
                ctx.mark("retry-ignored");
                reply
            }
            // A page is large, and listing it again does no harm. So no session keeps one.
            Standing::New if command.is_listing() => {
                leads.then(|| machine.run(operation, self.capacity))
            }
            Standing::New => {
                let reply = machine.run(operation, self.capacity);
                // The next leader may be any server, and it will get the retries.
                let remembers = true;
                flaw!(self, "retry-applied-twice", remembers = leads);
                if remembers && machine.remember(id, reply.clone(), self.sessions) {
                    ctx.mark("session-expired");
                }
                Some(reply)
            }
        };
        if leads {
            ctx.send(id.client, Message::Reply { id, reply });
        }
    }
}
