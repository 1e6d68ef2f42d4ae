//! A replicated key-value store, over any of the logs.
//!
//! [`Service`] is an actor that wraps a log's actor. In a check its clients share one node of their
//! own; in a real cluster each server has a client inside it, which takes that node's requests.

mod client;
mod items;
mod log;
mod machine;
mod server;
mod snapshots;
mod spec;
mod termination;
mod transfer;

pub(crate) use log::Log;
pub(crate) use spec::{
    CAPACITY, CLIENTS, CONCURRENCY, OPS, PATIENCE, PIECE, SESSIONS, SNAPSHOTS, Script, TRAIL,
    takes_snapshots,
};

use synod_models::{Actor, Context, Model, NodeId, Sketch, Stored, Timer, Value, data};
use synod_properties::store::Reply;

use crate::common::mistakes::ChosenFlaw;
use client::Client;
use machine::RequestId;
use server::Server;

pub(crate) struct Service<L> {
    log: L,
    flaw: ChosenFlaw,
    /// The most bytes that the keys and values may count.
    capacity: usize,
    snapshots: snapshots::Options,
    /// How many sessions a server remembers for each client.
    sessions: usize,
    /// How many operations a client has under way at once.
    concurrency: usize,
    /// How many retry intervals a client waits before it calls an outcome unknown.
    patience: Option<u32>,
    has_clients_inside: bool,
}

type Ctx<'a, L> = Context<'a, Service<L>>;
type LogRecord<L> = <<L as Actor>::Stored as Stored>::Record;

/// The fact in a server's sketch by which the runtime tells that a transfer is getting on.
#[doc(hidden)]
pub const KEYS_FETCHED: &str = "keys fetched";

data!(
    pub(crate) struct Node<State> {
        #[serde(skip_serializing_if = "Option::is_none")]
        pub server: Option<Server<State>>,
        #[serde(skip_serializing_if = "Option::is_none")]
        client: Option<Client>,
    }

    #[derive(Default)]
    pub(crate) struct Disk<Inner> {
        pub log: Inner,
        /// How often the client inside has started.
        lives: u32,
        #[serde(default, skip_serializing_if = "is_default")]
        states: snapshots::States,
    }

    pub(crate) enum Record<Inner> {
        Log(Inner),
        Started,
        Snapshot(snapshots::Write),
    }

    pub(crate) enum Message<Inner> {
        Log(Inner),
        Request {
            command: Value,
            may_redirect: bool,
        },
        Redirect {
            id: RequestId,
            leader: NodeId,
        },
        /// With no reply, the session has expired.
        Reply {
            id: RequestId,
            reply: Option<Reply>,
        },
        Fetch(transfer::Fetch),
        Piece(transfer::Piece),
    }
);

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl<Inner: Stored> Stored for Disk<Inner> {
    type Record = Record<Inner::Record>;

    fn apply(&mut self, record: &Self::Record) {
        match record {
            Record::Log(record) => self.log.apply(record),
            Record::Started => self.lives += 1,
            Record::Snapshot(write) => self.states.apply(write),
        }
    }
}

impl<L: Log> Actor for Service<L> {
    type State = Node<L::State>;
    type Message = Message<L::Message>;
    type Stored = Disk<L::Stored>;

    fn start(&self, disk: &Self::Stored, ctx: &mut Ctx<L>) -> Self::State {
        if self.has_clients_inside {
            ctx.store(Record::Started);
        }
        Node {
            server: (!ctx.is_client()).then(|| self.start_server(disk, ctx)),
            client: (ctx.is_client() || self.has_clients_inside)
                .then(|| Client::in_life(disk.lives)),
        }
    }

    fn on_message(
        &self,
        node: &mut Self::State,
        from: NodeId,
        message: &Self::Message,
        ctx: &mut Ctx<L>,
    ) {
        match (message, &mut node.server, &mut node.client) {
            (Message::Log(message), Some(server), _) => {
                let may_hear = self.admit(server, from, message, ctx);
                if may_hear {
                    self.with_log(server, ctx, |log, state, ctx| {
                        log.on_message(state, from, message, ctx)
                    })
                }
            }
            (Message::Fetch(fetch), Some(server), _) => self.on_fetch(server, from, fetch, ctx),
            (Message::Piece(piece), Some(server), _) => self.on_piece(server, from, piece, ctx),
            (Message::Request { command, may_redirect }, Some(server), _) => {
                self.serve(server, command, *may_redirect, ctx)
            }
            (Message::Redirect { id, leader }, _, Some(client)) => {
                client::on_redirect(client, *id, *leader, ctx)
            }
            (Message::Reply { id, reply }, _, Some(client)) => {
                client::on_reply(client, from, *id, reply, ctx)
            }
            _ => {}
        }
    }

    fn on_timer(&self, node: &mut Self::State, timer: Timer, ctx: &mut Ctx<L>) {
        match (timer, &mut node.server, &mut node.client) {
            (client::RETRY, _, Some(client)) => self.retry(client, ctx),
            (snapshots::RESUME, Some(server), _) => self.resume(server, ctx),
            (_, Some(server), _) => {
                self.with_log(server, ctx, |log, state, ctx| log.on_timer(state, timer, ctx))
            }
            _ => {}
        }
    }

    fn on_request(&self, node: &mut Self::State, operation: &Value, ctx: &mut Ctx<L>) {
        match (&mut node.server, &mut node.client) {
            // The clients inside share one probe. With one each, a check would try every order.
            (Some(server), Some(_)) if *operation == Model::PROBE => {
                self.with_log(server, ctx, |log, state, ctx| log.on_request(state, operation, ctx))
            }
            (_, Some(client)) => self.invoke(client, operation, ctx),
            _ => {}
        }
    }

    fn on_disconnect(&self, node: &mut Self::State, peer: NodeId, ctx: &mut Ctx<L>) {
        if let Some(server) = &mut node.server {
            self.with_log(server, ctx, |log, state, ctx| log.on_disconnect(state, peer, ctx));
        }
    }

    fn on_synced(&self, node: &mut Self::State, record: &Record<LogRecord<L>>, ctx: &mut Ctx<L>) {
        // The store's own records are durable at once.
        if let (Record::Log(record), Some(server)) = (record, &mut node.server) {
            self.with_log(server, ctx, |log, state, ctx| log.on_synced(state, record, ctx));
        }
    }

    fn is_spent(&self, node: &Self::State, from: NodeId, message: &Self::Message) -> bool {
        match (message, &node.server, &node.client) {
            (Message::Log(message), Some(server), _) => {
                // The log cannot speak for an offer that the store acts on first.
                self.offered_apart(message).is_none()
                    && self.log.is_spent(&server.log, from, message)
            }
            (Message::Redirect { id, .. } | Message::Reply { id, .. }, _, Some(client)) => {
                client.awaits(*id).is_none()
            }
            _ => false,
        }
    }

    fn stand_in(&self, node: &Self::State, message: &Self::Message) -> Option<Self::Message> {
        let Message::Log(message) = message else { return None };
        if self.offered_apart(message).is_some() {
            return None;
        }
        self.log.stand_in(&node.server.as_ref()?.log, message).map(Message::Log)
    }

    fn describe(&self, message: &Self::Message) -> String {
        match message {
            Message::Log(message) => self.log.describe(message),
            Message::Request { command, .. } => format!("Request {command}"),
            Message::Redirect { id, leader } => format!("Redirect {id} to {leader}"),
            Message::Reply { id, reply: Some(reply) } => format!("Reply {id} {reply}"),
            Message::Reply { id, reply: None } => format!("Expired {id}"),
            Message::Fetch(fetch) => format!("Fetch {fetch}"),
            Message::Piece(piece) => piece.to_string(),
        }
    }

    fn sketch(&self, node: &Self::State) -> Option<Sketch> {
        let Some(server) = &node.server else {
            let pending = node.client.iter().flat_map(|client| client.pending.values());
            return Some(pending.fold(Sketch::role("client"), |sketch, pending| {
                sketch.fact("awaits", &pending.command)
            }));
        };
        let fetched = server.snapshots.states.next.as_ref().map(|state| state.data.len());
        let sketch = self.log.sketch(&server.log)?.maybe(KEYS_FETCHED, fetched);
        let data = &server.machine.data;
        let is_short = |key: &Value, value: &Value| key.as_str().len() + value.as_str().len() < 20;
        Some(match data.get_min() {
            Some((key, value)) if data.len() == 1 && is_short(key, value) => {
                sketch.fact(&format!("{key} ="), value)
            }
            _ => sketch.fact("keys", data.len()),
        })
    }
}
