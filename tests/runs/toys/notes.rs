//! A client picks a keeper by chance, has it write three notes, and later asks how many it has.

use synod::Stored;
use synod::prelude::*;

use super::{millis, never_says, say};

const ASK: Timer = Timer::short("ask");
const COUNTS: [&str; 4] = ["none", "one", "two", "all"];

data! {
    pub enum Message { Write, Written, Count, Counted(usize) }
    #[derive(Default)]
    pub struct Notes(Vec<usize>);
}

impl Stored for Notes {
    type Record = usize;

    fn apply(&mut self, note: &usize) {
        self.0.push(*note);
    }
}

/// When a keeper says that the notes are written.
#[derive(Clone, Copy, PartialEq)]
pub enum Keeper {
    AtOnce,
    WhenSynced,
    /// The last note is durable at once, and takes the others with it.
    AfterStore,
}

impl Actor for Keeper {
    type State = usize;
    type Message = Message;
    type Stored = Notes;

    fn start(&self, Notes(notes): &Notes, _: &mut Context<Self>) -> usize {
        assert!(notes.iter().copied().eq(1..=notes.len()), "the disk has {notes:?}");
        notes.len()
    }

    fn on_message(&self, count: &mut usize, from: NodeId, it: &Message, ctx: &mut Context<Self>) {
        match it {
            Message::Write if *count == 0 => {
                *count = 3;
                ctx.store_later(1);
                ctx.store_later(2);
                if *self == Self::AfterStore {
                    ctx.store(3)
                } else {
                    ctx.store_later(3)
                }
                if *self != Self::WhenSynced {
                    ctx.send(from, Message::Written);
                }
            }
            Message::Count => ctx.send(from, Message::Counted(*count)),
            _ => {}
        }
    }

    fn on_synced(&self, _: &mut usize, note: &usize, ctx: &mut Context<Self>) {
        if *self == Self::WhenSynced && *note == 3 {
            ctx.send(NodeId::new(ctx.node_count()), Message::Written);
        }
    }
}

struct Client;

impl Actor for Client {
    type State = NodeId;
    type Message = Message;
    type Stored = ();

    fn start(&self, _: &(), ctx: &mut Context<Self>) -> NodeId {
        let keeper = ctx.choose(ctx.nodes());
        ctx.send(keeper, Message::Write);
        keeper
    }

    fn on_message(&self, _: &mut NodeId, _: NodeId, it: &Message, ctx: &mut Context<Self>) {
        match it {
            Message::Written => ctx.set_timer(ASK, millis(500)),
            Message::Counted(count) => say(COUNTS[*count], ctx),
            _ => {}
        }
    }

    fn on_timer(&self, keeper: &mut NodeId, _: Timer, ctx: &mut Context<Self>) {
        ctx.send(*keeper, Message::Count);
    }
}

/// The notes that were said to be written are all there.
pub fn spec(keeper: Keeper, setup: Setup) -> Spec {
    let client = NodeId::new(setup.nodes);
    let model = Model::new("notes", keeper, setup.clients(1)).with_role([client], Client);
    COUNTS[..3].iter().fold(Spec::new(model), |spec, count| spec.with(never_says(count)))
}

/// A run with every kind of step that version 2 of the trace format added.
pub const TOUR: &str = "\
    network timed; delay 10; drift 5
    draw 2
    wait 4; deliver c1 -> n2; sync n2
    wait 10; deliver n2 -> c1
    crash n2; persist n2; restart n2
    wipe n3; restart n3
    time out c1; deliver all
    expect violation never-two";

pub fn play(keeper: Keeper, script: &str) -> Result<(Spec, synod::Trace), synod::ScenarioError> {
    let scenario = synod::Scenario::parse(script)?;
    let spec = spec(keeper, scenario.setup(Setup::new(3, Network::Lossy).backlog(3)));
    let trace = scenario.trace(&spec)?;
    Ok((spec, trace))
}

pub fn tour() -> (Spec, synod::Trace) {
    play(Keeper::AtOnce, TOUR).unwrap()
}
