//! The fewest and the most messages over all schedules, by search of the plain step function.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use foldhash::HashMap;
use petgraph::algo::{astar, kosaraju_scc};
use petgraph::graph::{DiGraph, EdgeIndex, NodeIndex};
use petgraph::visit::{EdgeRef, NodeFiltered};
use serde::Serialize;
use synod_models::{Effect, Grain, Model, Opening, SetupError, Step, World};
use synod_properties::{Spec, View};
use synod_traces::{Run, Trace};

use crate::job::Job;

/// The least and the most messages between different nodes until the job is done, over every
/// schedule and opening of a set-up. Runs that never finish count only if they send for ever.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Extremes {
    /// The cheapest run, unless none finishes.
    pub best: Option<Extreme>,
    /// The dearest run.
    pub worst: Option<Extreme>,
    /// The states searched.
    pub states: usize,
}

/// A count, and a run that attains it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Extreme {
    /// `None` if there is no bound. The trace then ends in a loop that sends.
    pub messages: Option<u64>,
    /// The run.
    #[serde(skip)]
    pub trace: Trace,
}

struct Move {
    /// For a move from the root, the opening.
    opening: Option<Opening>,
    step: Option<Step>,
    messages: u64,
}

struct State {
    world: Option<World>,
    is_done: bool,
    /// The last move of the cheapest way here.
    reached_by: Option<EdgeIndex>,
}

/// The state before an opening is chosen.
fn root() -> NodeIndex {
    NodeIndex::new(0)
}

struct Explored<'a> {
    spec: &'a Spec,
    grain: Grain,
    graph: DiGraph<State, Move>,
    numbers: HashMap<World, NodeIndex>,
}

impl Extremes {
    /// The most states that are searched.
    pub const MAX_STATES: usize = 1_000_000;
    /// The most nodes.
    pub const MAX_NODES: usize = 8;

    /// Searches cheapest first, and stops early once it has the best run and a loop that sends.
    pub fn search(spec: &Spec) -> Result<Self, SetupError> {
        spec.model().setup().validate(Self::MAX_NODES, 31)?;
        let spec = spec.of_model(|model| model.afresh().recalling(true));
        let extremes = Self::search_in_grains(&spec, Grain::COARSEST);
        spec.model().audit_views(&|| false)?;
        extremes
    }

    fn search_in_grains(spec: &Spec, grain: Grain) -> Result<Self, SetupError> {
        let mut explored =
            Explored { spec, grain, graph: DiGraph::new(), numbers: HashMap::default() };
        explored.graph.add_node(State { world: None, is_done: false, reached_by: None });
        let mut waiting = BinaryHeap::from([Reverse((0, root(), None))]);
        let mut best = None;
        let mut endless = None;
        let mut next_look = 64;
        while let Some(Reverse((cost, state, edge))) =
            waiting.pop().filter(|_| best.is_none() || endless.is_none())
        {
            if state != root() && explored.graph[state].reached_by.is_some() {
                continue;
            }
            explored.graph[state].reached_by = edge;
            if explored.graph[state].is_done {
                best.get_or_insert((cost, state));
                continue;
            }
            let nodes = explored.graph[state].world.iter().flat_map(|world| &world.nodes);
            let finer = nodes.fold(grain, |grain, node| grain.refined_by(node));
            if finer != grain {
                return Self::search_in_grains(spec, finer);
            }
            explored.expand(state);
            waiting.extend(explored.graph.edges(state).map(|edge| {
                Reverse((cost + edge.weight().messages, edge.target(), Some(edge.id())))
            }));
            if explored.graph.node_count() > Self::MAX_STATES {
                return Err(SetupError::new(format!(
                    "there are more than {} states: use fewer nodes, terms or commands",
                    Self::MAX_STATES
                )));
            }
            if endless.is_none() && explored.graph.node_count() > next_look {
                endless = explored.sending_loop();
                next_look *= 2;
            }
        }
        let extreme = |messages, run: Run| {
            Some(Extreme { messages, trace: Trace::record(spec, &run, None).ok()? })
        };
        Ok(Self {
            best: best.and_then(|(cost, state)| {
                extreme(Some(cost), explored.run(explored.path_to(state)))
            }),
            worst: match endless.or_else(|| explored.sending_loop()) {
                Some(run) => extreme(None, run),
                None => explored
                    .dearest()
                    .and_then(|(cost, path)| extreme(Some(cost), explored.run(path))),
            },
            states: explored.graph.node_count() - 1,
        })
    }
}

impl Extreme {
    /// A count in words.
    pub fn describe(extreme: &Option<Self>) -> String {
        match extreme {
            Some(Self { messages: Some(count), .. }) => count.to_string(),
            Some(_) => "unbounded".to_owned(),
            None => "no run finishes".to_owned(),
        }
    }
}

fn messages_in(model: &Model, world: &World, step: &Step) -> u64 {
    let effects = model.apply(world, step).map(|transition| transition.effects).unwrap_or_default();
    let is_spared = |position| match step.bare() {
        Step::Handle { crash: Some(crash), .. } => crash.spares(position),
        _ => true,
    };
    let is_sent = |(position, effect): &(usize, &Effect)| {
        matches!(effect, Effect::Send(to, _) if Some(*to) != step.node()) && is_spared(*position)
    };
    effects.iter().enumerate().filter(is_sent).count() as u64
}

impl Explored<'_> {
    fn expand(&mut self, state: NodeIndex) {
        let model = self.spec.model();
        let job = Job::of(self.spec);
        let mut moves = Vec::new();
        if let Some(world) = &self.graph[state].world {
            for (step, next) in model.successors_in_grains(world, self.grain, |_| {}) {
                let messages = messages_in(model, world, &step);
                moves.push((Move { opening: None, step: Some(step), messages }, next));
            }
        } else {
            for opening in model.openings().take(Extremes::MAX_STATES + 1) {
                let blank = model.blank_world(&opening);
                moves.push((Move { opening: Some(opening), step: None, messages: 0 }, blank));
            }
        }
        for (taken, world) in moves {
            let next = *self.numbers.entry(world).or_insert_with_key(|world| {
                let is_done = world.unstarted().is_none()
                    && job.is_done(&View::of(model, world), model.is_at_rest(world));
                self.graph.add_node(State { world: Some(world.clone()), is_done, reached_by: None })
            });
            self.graph.add_edge(state, next, taken);
        }
    }

    /// The components, each before those that lead to it, and the component of each state.
    fn components(&self) -> (Vec<Vec<NodeIndex>>, Vec<usize>) {
        let components = kosaraju_scc(&self.graph);
        let mut component_of = vec![0; self.graph.node_count()];
        for (number, states) in components.iter().enumerate() {
            states.iter().for_each(|state| component_of[state.index()] = number);
        }
        (components, component_of)
    }

    fn sending_loop(&self) -> Option<Run> {
        let (_, component_of) = self.components();
        let is_inside =
            |from: NodeIndex, to: NodeIndex| component_of[from.index()] == component_of[to.index()];
        let sending = self
            .graph
            .edge_references()
            .find(|edge| edge.weight().messages > 0 && is_inside(edge.source(), edge.target()))?;
        let stem = self.path_to(sending.source());
        let way_back = self.path_within(&component_of, sending.target(), sending.source());
        let mut run = self.run([&stem[..], &[sending.id()], &way_back].concat());
        run.loop_start = Some(stem.len() - 1);
        Some(run)
    }

    /// With no loop that sends, moving within a component is free, so this is a longest path.
    fn dearest(&self) -> Option<(u64, Vec<EdgeIndex>)> {
        let (components, component_of) = self.components();
        // For each component, the most messages from there to the end, and the move that leaves it.
        let mut onward: Vec<Option<(u64, Option<EdgeIndex>)>> = Vec::new();
        for states in &components {
            let leaving = states.iter().flat_map(|state| self.graph.edges(*state));
            let ways = leaving.filter_map(|edge| {
                let (beyond, _) = (*onward.get(component_of[edge.target().index()])?)?;
                Some((beyond + edge.weight().messages, Some(edge.id())))
            });
            onward.push(if self.graph[states[0]].is_done { Some((0, None)) } else { ways.max() });
        }
        let mut path = Vec::new();
        let mut state = root();
        while let Some(edge) = onward[component_of[state.index()]]?.1 {
            let (exit, next) = self.graph.edge_endpoints(edge)?;
            path.extend(self.path_within(&component_of, state, exit).into_iter().chain([edge]));
            state = next;
        }
        Some((onward[component_of[root().index()]]?.0, path))
    }

    fn path_within(
        &self,
        component_of: &[usize],
        from: NodeIndex,
        to: NodeIndex,
    ) -> Vec<EdgeIndex> {
        let component = NodeFiltered::from_fn(&self.graph, |state| {
            component_of[state.index()] == component_of[from.index()]
        });
        let states = astar(&component, from, |state| state == to, |_| 1, |_| 0)
            .map(|(_, states)| states)
            .unwrap_or_default();
        states.windows(2).filter_map(|pair| self.graph.find_edge(pair[0], pair[1])).collect()
    }

    fn path_to(&self, state: NodeIndex) -> Vec<EdgeIndex> {
        let earlier = |edge: &EdgeIndex| self.graph[self.graph.edge_endpoints(*edge)?.0].reached_by;
        let mut path: Vec<_> =
            std::iter::successors(self.graph[state].reached_by, earlier).collect();
        path.reverse();
        path
    }

    fn run(&self, path: Vec<EdgeIndex>) -> Run {
        let opening =
            path.iter().find_map(|edge| self.graph[*edge].opening.clone()).unwrap_or_default();
        Run::new(opening, path.iter().filter_map(|edge| self.graph[*edge].step.clone()).collect())
    }
}
