//! Checks a library that knows nothing of Synod. `docs/foreign.md` explains it.
//!
//! `cargo run --example foreign` shows a host's mistake: it answers before the vote is on disk.

use std::collections::BTreeSet;
use std::time::Duration;

use synod::foreign::{Foreign, Hosted, Input, Packed, Serde};
use synod::prelude::*;

/// This stands for a crate that somebody else wrote. It elects a leader for each term.
mod library {
    use std::collections::HashSet;

    use serde::{Deserialize, Serialize};

    #[derive(Debug, Serialize, Deserialize)]
    pub enum Message {
        Ask { term: u64 },
        Vote { term: u64 },
    }

    pub struct Voter {
        pub id: usize,
        pub size: usize,
        pub term: u64,
        pub vote: Option<usize>,
        pub supporters: HashSet<usize>,
        pub outbox: Vec<(usize, Message)>,
    }

    impl Voter {
        pub fn new(id: usize, size: usize, term: u64, vote: Option<usize>) -> Self {
            Self { id, size, term, vote, supporters: HashSet::new(), outbox: Vec::new() }
        }

        pub fn is_leader(&self) -> bool {
            2 * self.supporters.len() > self.size
        }

        pub fn campaign(&mut self) {
            self.term += 1;
            self.vote = Some(self.id);
            self.supporters = HashSet::from([self.id]);
            let peers = (0..self.size).filter(|peer| *peer != self.id);
            self.outbox.extend(peers.map(|peer| (peer, Message::Ask { term: self.term })));
        }

        pub fn receive(&mut self, from: usize, message: Message) {
            match message {
                Message::Ask { term } if term > self.term || self.vote.is_none() => {
                    *self = Self::new(self.id, self.size, term, Some(from));
                    self.outbox.push((from, Message::Vote { term }));
                }
                Message::Vote { term } if term == self.term && self.vote == Some(self.id) => {
                    self.supporters.insert(from);
                }
                _ => {}
            }
        }
    }
}

const ELECTION: Timer = Timer::long("election");
const TIMEOUT: Duration = Duration::from_millis(150);

data! {
    #[derive(Default)]
    struct Disk { term: u64, vote: Option<usize> }

    struct View { disk: Disk, supporters: BTreeSet<usize> }
}

struct Host {
    stores_first: bool,
}

impl Foreign for Host {
    type Node = library::Voter;
    type View = View;
    type Message = Packed<Serde<library::Message>>;
    type Stored = Option<Disk>;

    fn boot(&self, disk: &Option<Disk>, ctx: &mut Context<Hosted<Self>>) -> library::Voter {
        let Disk { term, vote } = disk.clone().unwrap_or_default();
        ctx.set_timer(ELECTION, TIMEOUT);
        library::Voter::new(ctx.me().index(), ctx.node_count(), term, vote)
    }

    fn handle(&self, voter: &mut Self::Node, input: Input<Self>, ctx: &mut Context<Hosted<Self>>) {
        let before = self.view(voter).disk;
        let was_leader = voter.is_leader();
        match input {
            Input::Message(from, message) => voter.receive(from.index(), message.get()),
            Input::Timer(_) => {
                voter.campaign();
                ctx.campaign(Term(voter.term));
                ctx.set_timer(ELECTION, TIMEOUT);
            }
            _ => {}
        }
        let mut unsaved = Some(self.view(voter).disk).filter(|disk| *disk != before);
        if let Some(disk) = unsaved.take_if(|_| self.stores_first) {
            ctx.store(disk);
        }
        for (to, message) in voter.outbox.drain(..) {
            ctx.send(NodeId::new(to), Packed::new(&message));
        }
        if let Some(disk) = unsaved {
            ctx.store(disk);
        }
        if voter.is_leader() && !was_leader {
            ctx.announce(Announcement::Elected(Term(voter.term)));
        }
    }

    fn view(&self, voter: &library::Voter) -> View {
        let disk = Disk { term: voter.term, vote: voter.vote };
        View { disk, supporters: voter.supporters.iter().copied().collect() }
    }
}

fn spec(host: Host) -> Spec {
    let setup = Setup::new(3, Network::Lossy).terms(2).restarts(1);
    Spec::new(Model::new("voter", Hosted::new(host), setup))
        .with(election::one_leader_per_term())
        .with(election::leader_elected())
}

fn main() {
    match Search::new().run(&spec(Host { stores_first: false })) {
        Ok(report) => print!("{report}"),
        Err(error) => eprintln!("{error}"),
    }
}

#[test]
fn the_library_elects_one_leader_in_each_term() {
    spec(Host { stores_first: true }).assert_holds();
}

#[test]
fn a_host_that_answers_before_it_stores_elects_two() {
    spec(Host { stores_first: false }).assert_violates("election-safety");
}
