//! Chain replication, with three roles: servers, a master that never fails, and two clients.
//!
//! A write enters at the head, passes down the chain, and is answered by the tail. The tail also
//! answers reads, so a client only sees what every server has. When a server fails, the master
//! takes it out of the chain.
//!
//! `cargo run --example chain` checks it, and shows why the head must not answer reads.

use synod::prelude::*;
use synod::store::{Action, Operation, Reply};

const SERVERS: usize = 3;
const MASTER: NodeId = NodeId::new(SERVERS);
const WRITER: NodeId = NodeId::new(SERVERS + 1);
const READER: NodeId = NodeId::new(SERVERS + 2);
const CALLS: u64 = 2;

/// The writer's count of its writes. The value written is the count itself.
type Version = u64;
type Chain = Vec<NodeId>;

data! {
    enum Message { Chain(Chain), Write(Version), Read { call: u64 }, Done { call: u64, read: Version } }
    struct Replica { chain: Chain, version: Version }
    struct Caller { chain: Chain, call: u64 }
}

fn whole_chain() -> Chain {
    NodeId::all(SERVERS).collect()
}

struct Master;

impl Actor for Master {
    type State = Chain;
    type Message = Message;
    type Stored = ();

    fn start(&self, _: &(), _: &mut Context<Self>) -> Chain {
        whole_chain()
    }

    fn on_message(&self, _: &mut Chain, _: NodeId, _: &Message, _: &mut Context<Self>) {}

    fn on_peer_crash(&self, chain: &mut Chain, failed: NodeId, ctx: &mut Context<Self>) {
        chain.retain(|server| *server != failed);
        let told = chain.iter().copied().chain([WRITER, READER]);
        ctx.send_to_each(told, Message::Chain(chain.clone()));
    }
}

struct Server;

impl Server {
    fn pass_on(replica: &Replica, ctx: &mut Context<Self>) {
        let Replica { chain, version } = replica;
        match chain.iter().skip_while(|server| **server != ctx.me()).nth(1) {
            Some(next) => ctx.send(*next, Message::Write(*version)),
            None => ctx.send(WRITER, Message::Done { call: *version, read: *version }),
        }
    }
}

impl Actor for Server {
    type State = Replica;
    type Message = Message;
    type Stored = ();

    fn start(&self, _: &(), _: &mut Context<Self>) -> Replica {
        Replica { chain: whole_chain(), version: 0 }
    }

    fn on_message(
        &self,
        me: &mut Replica,
        from: NodeId,
        message: &Message,
        ctx: &mut Context<Self>,
    ) {
        match message {
            Message::Write(version) if *version > me.version => me.version = *version,
            // The server that failed may have taken the last write with it.
            Message::Chain(chain) => me.chain = chain.clone(),
            Message::Read { call } => {
                return ctx.send(from, Message::Done { call: *call, read: me.version });
            }
            Message::Write(_) | Message::Done { .. } => return,
        }
        Self::pass_on(me, ctx);
    }
}

/// It makes its calls one after another, and asks again when the chain changes.
struct Client {
    reads_first_at_head: bool,
}

impl Client {
    fn begin(&self, me: &Caller, ctx: &mut Context<Self>) {
        let action =
            if ctx.me() == WRITER { Action::Put(me.call.to_string()) } else { Action::Get };
        ctx.announce(Operation::new("k", action).invoked(me.call));
        self.ask(me, ctx);
    }

    fn ask(&self, Caller { chain, call }: &Caller, ctx: &mut Context<Self>) {
        let head = chain[0];
        let tail = chain[chain.len() - 1];
        match ctx.me() {
            WRITER => ctx.send(head, Message::Write(*call)),
            _ if self.reads_first_at_head && *call == 1 => {
                ctx.send(head, Message::Read { call: 1 })
            }
            _ => ctx.send(tail, Message::Read { call: *call }),
        }
    }
}

impl Actor for Client {
    type State = Caller;
    type Message = Message;
    type Stored = ();

    fn start(&self, _: &(), ctx: &mut Context<Self>) -> Caller {
        let me = Caller { chain: whole_chain(), call: 1 };
        self.begin(&me, ctx);
        me
    }

    fn on_message(&self, me: &mut Caller, _: NodeId, message: &Message, ctx: &mut Context<Self>) {
        match message {
            _ if me.call > CALLS => {}
            Message::Chain(chain) => {
                me.chain = chain.clone();
                self.ask(me, ctx);
            }
            Message::Done { call, read } if *call == me.call => {
                let value = Reply::Value((*read > 0).then(|| read.to_string()));
                ctx.announce(if ctx.me() == WRITER { Reply::Done } else { value }.returned(*call));
                me.call += 1;
                if me.call <= CALLS {
                    self.begin(me, ctx);
                }
            }
            _ => {}
        }
    }
}

fn spec(reads_first_at_head: bool) -> Spec {
    let setup = Setup::new(SERVERS + 1, Network::Fifo).reliable([MASTER]).clients(2).crashes(1);
    let model = Model::new("chain", Server, setup)
        .with_role([MASTER], Master)
        .with_role([WRITER, READER], Client { reads_first_at_head })
        .with_failure_detector();
    let all_answered = Property::eventually("all-answered", |view| {
        let is_last = |it: &Announcement| matches!(it, Announcement::Returned { id: CALLS, .. });
        let waiting = view.clients().find(|client| !view.history(*client).iter().any(is_last));
        waiting.map_or(Ok(()), |client| Err(format!("{client} is still waiting")))
    });
    Spec::new(model).with(linearizability::linearizability()).with(all_answered)
}

fn main() {
    println!("{}", spec(false).assert_holds());
    println!("{}", spec(true).assert_violates("linearizability").story());
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_linearizable_and_outlives_a_server() {
        spec(false).assert_holds();
    }

    #[test]
    fn a_read_at_the_head_sees_what_a_later_read_does_not() {
        let story = spec(true).assert_violates("linearizability").story();
        assert!(story.contains("`get k` returns value (none)"), "{story}");
    }
}
