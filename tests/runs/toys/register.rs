//! n1 answers a write at once, and passes it on to n2. One client writes, and another reads.

use synod::prelude::*;
use synod::store::{Action, Operation, Reply};

use super::millis;

const BEGIN: Timer = Timer::short("begin");
pub const PRIMARY: NodeId = NodeId::new(0);
pub const BACKUP: NodeId = NodeId::new(1);
const WRITER: NodeId = NodeId::new(2);
const READER: NodeId = NodeId::new(3);

data! { enum Message { Put, Get, Has(bool) } }

struct Server;

impl Actor for Server {
    type State = bool;
    type Message = Message;
    type Stored = ();

    fn start(&self, _: &(), _: &mut Context<Self>) -> bool {
        false
    }

    fn on_message(&self, is_set: &mut bool, from: NodeId, it: &Message, ctx: &mut Context<Self>) {
        *is_set |= *it == Message::Put;
        if from == WRITER {
            ctx.send(BACKUP, Message::Put);
        }
        if from != PRIMARY {
            ctx.send(from, Message::Has(*is_set));
        }
    }
}

struct Client {
    reads_at: NodeId,
}

impl Actor for Client {
    type State = ();
    type Message = Message;
    type Stored = ();

    fn start(&self, _: &(), ctx: &mut Context<Self>) {
        ctx.set_timer_within(BEGIN, millis(0)..=millis(100));
    }

    fn on_timer(&self, _: &mut (), _: Timer, ctx: &mut Context<Self>) {
        if ctx.me() == WRITER {
            ctx.announce(Operation::new("k", Action::Put("v".into())).invoked(1));
            ctx.send(PRIMARY, Message::Put);
        } else {
            ctx.announce(Operation::new("k", Action::Get).invoked(1));
            ctx.send(self.reads_at, Message::Get);
        }
    }

    fn on_message(&self, _: &mut (), _: NodeId, it: &Message, ctx: &mut Context<Self>) {
        let value = Reply::Value((*it == Message::Has(true)).then(|| "v".to_owned()));
        ctx.announce(if ctx.me() == WRITER { Reply::Done } else { value }.returned(1));
    }
}

pub fn spec(reads_at: NodeId) -> Spec {
    let model = Model::new("register", Server, Setup::new(2, Network::Unordered).clients(2))
        .with_role([WRITER, READER], Client { reads_at });
    Spec::new(model).with(linearizability::linearizability())
}
