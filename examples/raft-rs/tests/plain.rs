//! Each counterexample on the crate alone. Nothing here uses Synod, or the host in `src`.

use raft::prelude::{Config, Message, MessageType, RawNode};
use raft::storage::MemStorage;
use raft::{ReadState, StateRole};

struct Node {
    raw: RawNode<MemStorage>,
    /// The reads that the crate says may be served.
    reads: Vec<ReadState>,
}

impl Node {
    fn new(config: Config) -> Self {
        Self::on(MemStorage::new_with_conf_state(([1, 2, 3], [])), config)
    }

    fn on(disk: MemStorage, config: Config) -> Self {
        let logger = slog::Logger::root(slog::Discard, slog::o!());
        Self { raw: RawNode::new(&config, disk, &logger).unwrap(), reads: Vec::new() }
    }

    /// The `Ready` loop of the crate's manual. Returns what it sends.
    fn drain(&mut self) -> Vec<Message> {
        let mut sent = Vec::new();
        while self.raw.has_ready() {
            let mut ready = self.raw.ready();
            sent.extend(ready.take_messages());
            self.raw.store().wl().append(ready.entries()).unwrap();
            if let Some(hard) = ready.hs() {
                self.raw.store().wl().set_hardstate(hard.clone());
            }
            sent.extend(ready.take_persisted_messages());
            self.reads.extend(ready.take_read_states());
            sent.extend(self.raw.advance(ready).take_messages());
            self.raw.advance_apply();
        }
        sent
    }

    fn receive(&mut self, message: &Message) -> Vec<Message> {
        self.raw.step(message.clone()).unwrap();
        self.drain()
    }

    fn campaign(&mut self) -> Vec<Message> {
        self.raw.campaign().unwrap();
        self.drain()
    }
}

fn three() -> [Node; 3] {
    [1, 2, 3].map(|id| Node::new(Config::new(id)))
}

fn to(id: u64, messages: &[Message]) -> Message {
    messages.iter().find(|message| message.to == id).unwrap().clone()
}

/// Delivers these messages and all that follow from them, but none to the node that is `cut_off`.
fn settle(nodes: &mut [Node; 3], mut messages: Vec<Message>, cut_off: Option<u64>) {
    while !messages.is_empty() {
        let message = messages.remove(0);
        if Some(message.to) != cut_off {
            messages.extend(nodes[message.to as usize - 1].receive(&message));
        }
    }
}

/// Returns the index at which node 1, deposed, may serve a read that began after index 3 was committed.
fn late_read(repeats_request: bool) -> Option<u64> {
    let mut nodes = three();
    let requests = nodes[0].campaign();
    settle(&mut nodes, requests, None);

    // Node 2 forwards a read. Both followers confirm the leader, and node 3's answer is slow.
    nodes[1].raw.read_index(b"first".to_vec());
    let request = to(1, &nodes[1].drain());
    assert_eq!(request.msg_type, MessageType::MsgReadIndex);
    let heartbeats = nodes[0].receive(&request);
    let slow_answer = to(1, &nodes[2].receive(&to(3, &heartbeats)));
    settle(&mut nodes, vec![to(2, &heartbeats)], None);
    assert_eq!(nodes[1].reads.len(), 1);

    // Behind node 1's back, node 3 is elected and commits a write.
    let requests = nodes[2].campaign();
    settle(&mut nodes, requests, Some(1));
    nodes[2].raw.propose(Vec::new(), b"write".to_vec()).unwrap();
    let appends = nodes[2].drain();
    settle(&mut nodes, appends, Some(1));
    assert_eq!(nodes[2].raw.raft.raft_log.committed, 3);

    nodes[0].raw.read_index(b"second".to_vec());
    nodes[0].drain();
    if repeats_request {
        nodes[0].receive(&request);
    }
    nodes[0].receive(&slow_answer);
    nodes[0].reads.iter().find(|read| read.request_ctx == b"second").map(|read| read.index)
}

#[test]
fn one_repeated_read_request_makes_a_later_read_stale() {
    assert_eq!(late_read(true), Some(1));
    assert_eq!(late_read(false), None);
}

#[test]
#[should_panic = "term should be set when sending MsgRequestPreVoteResponse"]
fn pre_vote_with_priorities_panics() {
    let node = |id| Node::new(Config { pre_vote: true, priority: id as i64, ..Config::new(id) });
    let requests = node(1).campaign();
    node(3).receive(&to(3, &requests));
}

#[test]
fn a_host_that_sends_before_it_stores_elects_two_leaders() {
    let [mut first, mut voter, mut second] = three();
    voter.raw.step(to(2, &first.campaign())).unwrap();
    let vote = to(1, &voter.raw.ready().take_persisted_messages());
    first.receive(&vote);

    // The voter crashes before it has stored that `Ready`.
    let mut voter = Node::on(voter.raw.store().clone(), Config::new(2));
    let vote = to(3, &voter.receive(&to(2, &second.campaign())));
    second.receive(&vote);
    for node in [first, second] {
        assert_eq!((node.raw.raft.state, node.raw.raft.term), (StateRole::Leader, 1));
    }
}

/// With random timeouts this ends, since another node is first sooner or later.
#[test]
fn a_node_with_a_short_log_restarts_the_others_timeouts_at_each_campaign() {
    let mut nodes = three();
    let requests = nodes[0].campaign();
    settle(&mut nodes, requests, Some(3));
    // Node 3 has missed the first term, and its campaign for that comes to nothing.
    nodes[2].campaign();
    for _ in 0..10 {
        nodes.iter_mut().for_each(|node| node.raw.raft.election_elapsed = 9);
        let requests = nodes[2].campaign();
        settle(&mut nodes, requests, None);
        for node in &nodes {
            assert_ne!(node.raw.raft.state, StateRole::Leader);
            assert_eq!(node.raw.raft.election_elapsed, 0);
        }
    }
}
