//! A register on raft-rs, whose reads go by `read_index` in the default mode, `Safe`.

use std::collections::{BTreeMap, BTreeSet};

use synod::foreign::{ForeignLog, LogContext, LogDisk, LogInput, LogView, Packed, Role};
use synod::prelude::*;
use synod::store::{Action, Operation, Reply};

use crate::hints;
use crate::host::{Details, Host, Node};
use crate::wire::{self, Wire};

const KEY: &str = "k";
/// The clients' operations, in the order in which they begin. Each is sent once.
const OPERATIONS: [&str; 3] = [FIRST_READ, WRITE, "second-read"];
const FIRST_READ: &str = "first-read";
const WRITE: &str = "write";

pub struct ReadingHost(Host);

data! {
    /// This node's operations that have no answer yet. A read has its index once the crate gives one.
    #[derive(Default)]
    pub struct Open(BTreeMap<Value, Option<u64>>);

    /// A read that a leader has queued.
    pub struct Queued { read: Vec<u8>, asker: Option<NodeId>, index: u64, acks: BTreeSet<NodeId> }
}

impl ReadingHost {
    /// The log's properties and linearizability, for a read, a write and another read.
    pub fn register(setup: Setup) -> Spec {
        let setup = setup.given_commands(OPERATIONS.map(Value::from));
        Self(Host::default()).spec("raft-rs", setup).with(linearizability::linearizability())
    }
}

impl ForeignLog for ReadingHost {
    type Node = (Node, Open);
    type Message = Packed<Wire>;
    type Details = (Details, Open, Vec<Queued>);

    fn boot(&self, disk: &LogDisk, ctx: &mut LogContext<Self>) -> Self::Node {
        (self.0.start(disk, ctx), Open::default())
    }

    /// The first read goes to a follower of the first leader, the write to a later leader, and the
    /// second read to any node that takes itself for the leader. A freer client has too many runs.
    fn accepts(&self, view: &LogView<Self::Details>, command: &Value) -> bool {
        let is_first_term = view.hard.term == Term(1);
        let leads = view.role == Role::Leader;
        match command.as_str() {
            FIRST_READ => is_first_term && !leads && view.details.0.leader.is_some(),
            WRITE => !is_first_term && leads,
            _ => leads,
        }
    }

    fn handle(
        &self,
        (node, Open(open)): &mut Self::Node,
        input: LogInput<Packed<Wire>>,
        ctx: &mut LogContext<Self>,
    ) {
        if let LogInput::Request(command) = input {
            ctx.announce(operation(command).invoked(id(command)));
            open.insert(command.clone(), None);
        }
        let reads = match input {
            LogInput::Request(read) if read.as_str() != WRITE => {
                node.read_index(read.as_str().into());
                self.0.drain(node, ctx)
            }
            other => self.0.step(node, other, ctx),
        };
        for read in reads {
            let name = Value::from(str::from_utf8(&read.request_ctx).unwrap());
            open.entry(name).and_modify(|index| _ = index.get_or_insert(read.index));
        }

        // A read is answered once the node has applied its index.
        let log = &node.raft.raft_log;
        let mut applied = log.all_entries().into_iter().take(log.applied as usize);
        let is_written = applied.any(|entry| entry.data == WRITE);
        open.retain(|command, index| {
            let reply = match command.as_str() {
                WRITE => is_written.then_some(Reply::Done),
                _ => index
                    .filter(|index| *index <= log.applied)
                    .map(|_| Reply::Value(is_written.then(|| "1".to_owned()))),
            };
            reply.map(|reply| ctx.announce(reply.returned(id(command)))).is_none()
        });
    }

    fn is_spent(&self, view: &LogView<Self::Details>, _: NodeId, message: &Packed<Wire>) -> bool {
        hints::is_spent(view, &message.get())
    }

    fn stand_in(
        &self,
        view: &LogView<Self::Details>,
        message: &Packed<Wire>,
    ) -> Option<Packed<Wire>> {
        Some(Packed::new(&hints::stand_in(view, &message.get())?))
    }

    fn view(&self, (node, open): &Self::Node) -> LogView<Self::Details> {
        let reads = &node.raft.read_only;
        let queued = |read: &Vec<u8>| {
            let status = &reads.pending_read_index[read];
            let acks = status.acks.iter().filter_map(|id| wire::node(*id)).collect();
            Queued {
                read: read.clone(),
                asker: wire::node(status.req.from),
                index: status.index,
                acks,
            }
        };
        let queue = reads.read_index_queue.iter().map(queued).collect();
        self.0.view(node).map_details(|details| (details, open.clone(), queue))
    }
}

fn id(command: &Value) -> u64 {
    OPERATIONS.iter().position(|name| *name == command.as_str()).unwrap() as u64
}

fn operation(command: &Value) -> Operation {
    let action = if command.as_str() == WRITE { Action::Put("1".to_owned()) } else { Action::Get };
    Operation::new(KEY, action)
}
