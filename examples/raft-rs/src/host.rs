//! A host for raft-rs, with the `Ready` loop of its manual.

use std::collections::BTreeMap;

use raft::prelude::{Config, Message, MessageType, RawNode};
use raft::storage::MemStorage;
use raft::{Progress, ProgressState, ReadState, StateRole};
use synod::foreign::{ForeignLog, LogContext, LogDisk, LogInput, LogView, Packed, Role};
use synod::{NodeId, Term, data};

use crate::hints;
use crate::wire::{self, Wire, id_of};

pub type Node = RawNode<MemStorage>;

/// Any log whose messages are the crate's.
pub trait SpeaksRaft: ForeignLog<Message = Packed<Wire>> {}
impl<L: ForeignLog<Message = Packed<Wire>>> SpeaksRaft for L {}

/// The crate's default configuration and the right loop, unless these say otherwise.
#[derive(Default)]
pub struct Host {
    pub pre_vote: bool,
    /// Whether each node has its id as its priority.
    pub priorities: bool,
    pub sending: Sending,
}

/// When the messages that wait for the disk are sent.
#[derive(Default, PartialEq)]
pub enum Sending {
    #[default]
    AfterStoring,
    /// A host's mistake.
    BeforeStoring,
}

data! {
    pub struct Details {
        pub(crate) leader: Option<NodeId>,
        votes: BTreeMap<NodeId, bool>,
        /// Only a leader's progress matters: the crate resets it at each election.
        followers: BTreeMap<NodeId, Follower>,
    }

    struct Follower { matched: u64, next: u64, is_probed: bool, is_paused: bool }
}

impl ForeignLog for Host {
    type Node = Node;
    type Message = Packed<Wire>;
    type Details = Details;

    fn boot(&self, disk: &LogDisk, ctx: &mut LogContext<Self>) -> Node {
        self.start(disk, ctx)
    }

    fn handle(&self, node: &mut Node, input: LogInput<Packed<Wire>>, ctx: &mut LogContext<Self>) {
        self.step(node, input, ctx);
    }

    fn view(&self, RawNode { raft, .. }: &Node) -> LogView<Details> {
        let role = match raft.state {
            StateRole::Follower => Role::Follower,
            StateRole::PreCandidate => Role::PreCandidate,
            StateRole::Candidate => Role::Candidate,
            StateRole::Leader => Role::Leader,
        };
        let name = |id: &u64| wire::node(*id).unwrap();
        let follower = |it: &Progress| Follower {
            matched: it.matched,
            next: it.next_idx,
            is_probed: it.state == ProgressState::Probe,
            is_paused: it.is_paused(),
        };
        let followers = raft.prs().iter().filter(|(id, _)| role == Role::Leader && **id != raft.id);
        let details = Details {
            leader: wire::node(raft.leader_id),
            votes: raft.prs().votes().iter().map(|(id, vote)| (name(id), *vote)).collect(),
            followers: followers.map(|(id, progress)| (name(id), follower(progress))).collect(),
        };
        let log = wire::entries(&raft.raft_log.all_entries());
        LogView::new(role, wire::hard_state(&raft.hard_state()), log, details)
    }

    fn is_spent(&self, view: &LogView<Details>, _: NodeId, message: &Packed<Wire>) -> bool {
        !self.pre_vote && hints::is_spent(view, &message.get())
    }

    fn stand_in(&self, view: &LogView<Details>, message: &Packed<Wire>) -> Option<Packed<Wire>> {
        Some(Packed::new(&hints::stand_in(view, &message.get())?))
    }

    /// The crate takes up the term of any message, and then drops an answer that has no read in it.
    fn term_news(Term(term): Term) -> Option<Packed<Wire>> {
        let msg_type = MessageType::MsgReadIndexResp;
        Some(Packed::new(&Message { msg_type, term, ..Message::default() }))
    }
}

impl Host {
    pub(crate) fn start(&self, disk: &LogDisk, ctx: &mut LogContext<impl SpeaksRaft>) -> Node {
        let voters: Vec<u64> = ctx.nodes().map(id_of).collect();
        let storage = MemStorage::new_with_conf_state((voters, []));
        storage.wl().append(&disk.log.iter().map(wire::real_entry).collect::<Vec<_>>()).unwrap();
        storage.wl().set_hardstate(wire::real_hard_state(&disk.hard));
        let id = id_of(ctx.me());
        let priority = if self.priorities { id as i64 } else { 0 };
        let config = Config { id, priority, pre_vote: self.pre_vote, ..Config::default() };
        let logger = slog::Logger::root(slog::Discard, slog::o!());
        let mut node = RawNode::new(&config, storage, &logger).unwrap();
        self.drain(&mut node, ctx);
        node
    }

    /// Returns the reads that may now be served.
    pub(crate) fn step(
        &self,
        node: &mut Node,
        input: LogInput<Packed<Wire>>,
        ctx: &mut LogContext<impl SpeaksRaft>,
    ) -> Vec<ReadState> {
        // Nothing ticks. This counter only shows when the crate starts its timeout again.
        node.raft.election_elapsed = 1;
        match input {
            LogInput::Message(_, message) => node.step(message.get()).unwrap(),
            LogInput::Timeout => node.campaign().unwrap(),
            LogInput::Heartbeat => node.ping(),
            LogInput::Request(command) => {
                node.propose(Vec::new(), command.as_str().into()).unwrap()
            }
        }
        if node.raft.election_elapsed == 0 {
            ctx.restart_timeout();
        }
        self.drain(node, ctx)
    }

    pub(crate) fn drain(
        &self,
        node: &mut Node,
        ctx: &mut LogContext<impl SpeaksRaft>,
    ) -> Vec<ReadState> {
        let mut reads = Vec::new();
        while node.has_ready() {
            let mut ready = node.ready();
            send(ready.take_messages(), ctx);
            if self.sending == Sending::BeforeStoring {
                send(ready.take_persisted_messages(), ctx);
            }
            node.store().wl().append(ready.entries()).unwrap();
            ctx.store(wire::entries(ready.entries()), ready.hs().map(wire::hard_state));
            ctx.deliver(wire::entries(&ready.take_committed_entries()));
            send(ready.take_persisted_messages(), ctx);
            reads.extend(ready.take_read_states());

            let mut rest = node.advance(ready);
            let hard = rest.commit_index().map(|_| wire::hard_state(&node.raft.hard_state()));
            ctx.store(Vec::new(), hard);
            send(rest.take_messages(), ctx);
            ctx.deliver(wire::entries(&rest.take_committed_entries()));
            node.advance_apply();
        }
        reads
    }
}

fn send(messages: Vec<Message>, ctx: &mut LogContext<impl SpeaksRaft>) {
    for message in messages {
        ctx.send(wire::node(message.to).unwrap(), Packed::new(&message));
    }
}
