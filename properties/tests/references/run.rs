//! A run as a list of steps for each node, and the comparison itself.

use std::cell::Cell;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use synod_models::{
    Actor, Announcement, Context, Datum, Event, Fate, Model, Network, Node, NodeId, Opening, Setup,
    Term, Value,
};
use synod_properties::{Property, Spec, View};

/// The last of the nodes is a client.
pub const SERVERS: usize = 2;
pub const X: Value = Value::constant("x");
pub const Y: Value = Value::constant("y");
/// The one value that no client sends.
pub const Z: Value = Value::constant("z");

const CASES: u32 = 4000;

synod_models::data!(
    pub enum Step {
        Say(Announcement),
        /// A crash and a restart.
        Restart,
        Become(Inside),
    }

    /// What a lens can see.
    #[derive(Default)]
    pub struct Inside {
        pub term: Term,
        pub leads: bool,
        pub compacted: u64,
        pub entries: Vec<(Term, Value)>,
    }
);

#[derive(Clone, Debug)]
pub struct Run {
    pub steps: Vec<Vec<Step>>,
    /// The server that stops for good after its last step.
    pub stopped: Option<usize>,
}

impl Run {
    pub fn said(&self, node: usize) -> impl Iterator<Item = &Announcement> + Clone {
        said(&self.steps[node])
    }

    pub fn all_said(&self) -> impl Iterator<Item = (usize, &Announcement)> + Clone {
        self.nodes().flat_map(|node| self.said(node).map(move |said| (node, said)))
    }

    pub fn lives(&self, node: usize) -> impl Iterator<Item = &[Step]> {
        self.steps[node].split(|step| *step == Step::Restart)
    }

    pub fn nodes(&self) -> std::ops::Range<usize> {
        0..self.steps.len()
    }

    pub fn live(&self) -> Vec<usize> {
        (0..SERVERS).filter(|node| self.stopped != Some(*node)).collect()
    }
}

pub fn said(steps: &[Step]) -> impl Iterator<Item = &Announcement> + Clone {
    steps.iter().filter_map(|step| if let Step::Say(said) = step { Some(said) } else { None })
}

pub fn runs(
    server: impl Strategy<Value = Vec<Step>>,
    client: impl Strategy<Value = Vec<Step>>,
) -> impl Strategy<Value = Run> {
    let servers = prop::collection::vec(server, SERVERS);
    (servers, client, prop::option::weighted(0.2, 0..SERVERS)).prop_map(
        |(mut steps, client, stopped)| {
            steps.push(client);
            Run { steps, stopped }
        },
    )
}

/// Takes the steps that it is sent.
pub struct Puppet;

impl Actor for Puppet {
    type State = ();
    type Message = Step;
    type Stored = Option<Inside>;

    fn start(&self, _: &Option<Inside>, _: &mut Context<Self>) {}

    fn on_message(&self, (): &mut (), _: NodeId, step: &Step, ctx: &mut Context<Self>) {
        match step {
            Step::Say(said) => ctx.announce(said.clone()),
            Step::Become(inside) => ctx.store(inside.clone()),
            Step::Restart => unreachable!("a restart is not sent"),
        }
    }
}

/// Each node takes all its steps after those of the `earlier` nodes.
fn play(model: &Model, run: &Run, blank: &Node, earlier: &[Node]) -> Node {
    let handle = |node: &Node, event| {
        let mut node = model.carry_out(node, &event, &model.react(node, &event), None).node;
        let histories = earlier.iter().map(|other| (other.id, &other.history));
        node.history.place_calls(|| synod_models::Answers::beside(blank.id, histories));
        node
    };
    let mut node = handle(blank, Event::Start);
    for step in &run.steps[blank.id.index()] {
        node = match step {
            Step::Restart => handle(&model.crash(&node, Fate::Restarts).node, Event::Start),
            _ => handle(&node, Event::Message(node.id, Datum::new(step.clone()))),
        };
    }
    if run.stopped == Some(node.id.index()) { model.crash(&node, Fate::Stops).node } else { node }
}

/// The two must agree on every run, and each answer must be common.
#[track_caller]
pub fn agrees(
    property: Property,
    runs: impl Strategy<Value = Run>,
    reference: impl Fn(&Run) -> bool,
) {
    let model = Model::new("puppet", Puppet, Setup::new(SERVERS, Network::Fifo).clients(1));
    let spec = Spec::new(model).with(property.clone());
    let blank = spec.model().blank_world(&Opening::default());
    let config = Config {
        cases: CASES,
        rng_seed: RngSeed::Fixed(12),
        failure_persistence: None,
        ..Config::default()
    };
    let held = Cell::new(0);
    let result = TestRunner::new(config).run(&runs, |run| {
        let mut nodes = Vec::new();
        for node in &blank.nodes {
            nodes.push(play(spec.model(), &run, node, &nodes));
        }
        let requested = [X, Y];
        let finding =
            property.evaluate(&View::new(&nodes, &requested).after_stabilising(true), true);
        prop_assert_eq!(finding.is_ok(), reference(&run), "{:?}", finding);
        held.set(held.get() + u32::from(finding.is_ok()));
        Ok(())
    });
    let name = property.name();
    result.unwrap_or_else(|error| panic!("{name}: {error}"));
    let rarer = held.get().min(CASES - held.get());
    assert!(rarer >= CASES / 50, "{name} held in {} runs of {CASES}", held.get());
}
