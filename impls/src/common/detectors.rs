//! Three ways to detect failures, for the study of what each costs.
//!
//! All work alike: each node counts its own periods, the counts spread, and a node whose count
//! stays the same for too long is suspected. They differ in who tells whom.

use std::time::Duration;

use synod_models::{Actor, Context, Model, Network, NodeId, Setup, Timer, data};
use synod_properties::Spec;

/// How often a node speaks.
pub const PERIOD: Duration = Duration::from_millis(100);

const TICK: Timer = Timer::short("tick");
const LEADER: NodeId = NodeId::new(0);

/// Each detector on this many nodes.
pub fn specs(nodes: usize) -> [Spec; 3] {
    [
        ("all-to-all", Detector::AllToAll),
        ("gossip", Detector::Gossip),
        ("through a leader", Detector::ThroughLeader),
    ]
    .map(|(name, detector)| {
        Spec::new(Model::new(name, detector, Setup::new(nodes, Network::Lossy).crashes(1)))
    })
}

#[derive(Clone, Copy)]
enum Detector {
    /// Every node sends its own count to every other.
    AllToAll,
    /// Every node sends all that it knows to one other, picked by chance.
    Gossip,
    /// Every node sends its count to the leader, which sends all counts to every node.
    ThroughLeader,
}

data!(
    #[derive(Copy, Default)]
    struct Peer {
        count: u32,
        /// The periods since the count last rose.
        silence: u32,
    }

    enum Message {
        Alive(u32),
        Counts(Vec<u32>),
    }
);

impl Detector {
    /// Two periods more than news of a live node can take. Gossip has no such bound: news doubles its
    /// reach in each period, and then a node's chance of still missing it falls to about a third in
    /// each. So it waits until a false alarm is very rare.
    fn patience(self, nodes: usize) -> u32 {
        match self {
            Self::AllToAll => 3,
            Self::ThroughLeader => 4,
            Self::Gossip => 15 + doublings(nodes),
        }
    }
}

fn doublings(nodes: usize) -> u32 {
    nodes.next_power_of_two().ilog2().max(1)
}

impl Actor for Detector {
    type State = Vec<Peer>;
    type Message = Message;
    type Stored = ();

    fn start(&self, (): &(), ctx: &mut Context<Self>) -> Vec<Peer> {
        ctx.set_timer(TICK, PERIOD);
        vec![Peer::default(); ctx.node_count()]
    }

    fn on_timer(&self, peers: &mut Vec<Peer>, _: Timer, ctx: &mut Context<Self>) {
        let me = ctx.me();
        let nodes = ctx.node_count();
        let count = peers[me.index()].count + 1;
        peers[me.index()] = Peer { count, silence: 0 };
        for peer in peers.iter_mut() {
            peer.silence += 1;
            if peer.silence == self.patience(nodes) {
                ctx.mark("suspects");
            }
        }
        let counts = || Message::Counts(peers.iter().map(|peer| peer.count).collect());
        match self {
            Self::AllToAll => ctx.broadcast(Message::Alive(count)),
            Self::Gossip if nodes == 1 => {}
            Self::Gossip => {
                let peer = ctx.choose(ctx.peers());
                ctx.send(peer, counts());
            }
            Self::ThroughLeader if me == LEADER => ctx.broadcast(counts()),
            Self::ThroughLeader => ctx.send(LEADER, Message::Alive(count)),
        }
        ctx.set_timer(TICK, PERIOD);
    }

    fn on_message(
        &self,
        peers: &mut Vec<Peer>,
        from: NodeId,
        message: &Message,
        _: &mut Context<Self>,
    ) {
        let hear = |peer: &mut Peer, count: u32| {
            if count > peer.count {
                *peer = Peer { count, silence: 0 };
            }
        };
        match message {
            Message::Alive(count) => hear(&mut peers[from.index()], *count),
            Message::Counts(counts) => {
                peers.iter_mut().zip(counts).for_each(|(peer, count)| hear(peer, *count))
            }
        }
    }
}
