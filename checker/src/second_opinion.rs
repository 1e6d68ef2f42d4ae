//! stateright over the plain step function. It shares no search code with the native engine.

use std::collections::{BTreeSet, HashSet};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use itertools::Itertools;
use stateright::{Checker, HasDiscoveries, Model as _};
use synod_models::{Effect, Grain, Model, Node, SetupError, Shared, Step, Usage, World, names};
use synod_properties::{Kind, Property, Spec};
use synod_traces::Run;

use crate::error::Setback;
use crate::findings::Findings;
use crate::plan::Plan;
use crate::{Reduction, Reductions, Stop, Verdict};

/// stateright takes properties as plain functions, so each position in the list needs its own.
macro_rules! conditions {
    ($($position:literal)*) => { [$(|plain: &Plain, world: &World| plain.is_true($position, world)),*] };
}
const CONDITIONS: [fn(&Plain, &World) -> bool; 24] =
    conditions!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23);
const NAMES: &str = "abcdefghijklmnopqrstuvwx";
const CONFIGURATION_SHARDS: usize = 64;

type Configuration = (Vec<Shared<Node>>, Usage);

struct Plain {
    spec: Spec,
    properties: Vec<Property>,
    beginnings: Vec<World>,
    drops_spent: bool,
    /// Once set, no state has a successor, and stateright soon runs out of work.
    stopping: Arc<AtomicBool>,
    grain: Grain,
    /// Set when a timer calls for a finer grain.
    finer_grain: OnceLock<Grain>,
    configurations: Vec<Mutex<HashSet<Configuration, foldhash::fast::RandomState>>>,
    /// For each property, whether it has been broken or, for `sometimes`, reached.
    found: Vec<OnceLock<()>>,
    writes_later: AtomicBool,
}

impl Plain {
    fn is_true(&self, position: usize, world: &World) -> bool {
        let property = &self.properties[position];
        let sought = property.kind() == Kind::Sometimes;
        // stateright keeps the last discovery, and the first is shorter.
        let is_found = self.found[position].get().is_none()
            && self.spec.evaluate(property, world).is_ok() == sought;
        if is_found {
            self.found[position].get_or_init(|| ());
        }
        is_found == sought
    }

    fn has_violation(&self) -> bool {
        self.properties
            .iter()
            .zip(&self.found)
            .any(|(property, found)| property.kind() == Kind::Safety && found.get().is_some())
    }

    fn count_configuration(&self, world: &World) -> bool {
        let hash = world.nodes.iter().fold(0, |hash, node| hash ^ node.fingerprint());
        let shard = &self.configurations[hash as usize % CONFIGURATION_SHARDS];
        shard.lock().expect("no panic while counting").insert((world.nodes.clone(), world.used));
        true
    }

    fn note_effects(&self, effects: &[Effect]) {
        for effect in effects {
            if let Effect::StoreLater(_) = effect {
                self.writes_later.store(true, Ordering::Relaxed);
            }
            let marks = |property: &Property| {
                property.is_mark()
                    && matches!(effect, Effect::Mark(name) if *name == property.name())
            };
            if let Some(position) = self.properties.iter().position(marks) {
                self.found[position].get_or_init(|| ());
            }
        }
    }

    fn reduced(&self, world: World) -> World {
        if self.drops_spent { self.spec.model().without_spent(world) } else { world }
    }
}

impl stateright::Model for Plain {
    type State = World;
    /// Listing a step runs its handler, so the action carries the result along.
    type Action = (Step, World);

    fn init_states(&self) -> Vec<World> {
        self.beginnings.iter().map(|world| self.reduced(world.clone())).unique().collect()
    }

    fn actions(&self, world: &World, actions: &mut Vec<(Step, World)>) {
        let grain = world.nodes.iter().fold(self.grain, |grain, node| grain.refined_by(node));
        if grain != self.grain {
            self.finer_grain.get_or_init(|| grain);
        }
        if !self.stopping.load(Ordering::Relaxed) && self.finer_grain.get().is_none() {
            let note = |effects: &[Effect]| self.note_effects(effects);
            actions.extend(self.spec.model().successors_in_grains(world, grain, note));
        }
    }

    fn next_state(&self, _: &World, (_, next): (Step, World)) -> Option<World> {
        Some(self.reduced(next))
    }

    fn properties(&self) -> Vec<stateright::Property<Self>> {
        let judged = self.properties.iter().enumerate().filter(|(_, property)| !property.is_mark());
        let judged = judged.map(|(position, property)| match property.kind() {
            Kind::Sometimes => {
                stateright::Property::sometimes(name_of(position), CONDITIONS[position])
            }
            _ => stateright::Property::always(name_of(position), CONDITIONS[position]),
        });
        // Never being broken, this one also keeps stateright going when all others have an answer.
        judged.chain([stateright::Property::always("count", Self::count_configuration)]).collect()
    }
}

fn name_of(position: usize) -> &'static str {
    &NAMES[position..=position]
}

pub(crate) fn search<'p>(plan: &'p Plan) -> Result<Findings<'p>, Setback> {
    let properties = safety_properties(plan)?;
    let stopping = Arc::new(AtomicBool::new(false));
    let beginnings: Vec<(Run, World)> =
        plan.beginnings().take_while(|_| !plan.budget.is_spent()).collect();
    let plain = Plain {
        spec: plan.spec.clone(),
        found: properties.iter().map(|_| OnceLock::new()).collect(),
        properties: properties.clone(),
        beginnings: beginnings.iter().map(|(_, world)| world.clone()).collect(),
        drops_spent: plan.reductions.has(Reduction::Spent),
        stopping: Arc::clone(&stopping),
        grain: plan.grain,
        finer_grain: OnceLock::new(),
        writes_later: AtomicBool::new(false),
        configurations: (0..CONFIGURATION_SHARDS).map(|_| Mutex::default()).collect(),
    };
    for (run, _) in &beginnings {
        let mut world = plan.model().blank_world(&run.opening);
        for step in &run.steps {
            let Ok(transition) = plan.model().apply(&world, step) else { break };
            plain.note_effects(&transition.effects);
            world = transition.world;
        }
    }
    let checker =
        plain.checker().threads(plan.threads).finish_when(HasDiscoveries::AnyOf(BTreeSet::new()));
    let checker = supervise(plan, checker.spawn_dfs(), &stopping);

    let plain = checker.model();
    if let Some(grain) = plain.finer_grain.get() {
        return Err(Setback::FinerGrain(*grain));
    }
    let mut findings = Findings::new(plan);
    findings.is_whole = plan.budget.stopped().is_none();
    findings.report.writes_later = plain.writes_later.load(Ordering::Relaxed);
    findings.report.states = checker.unique_state_count() as u64;
    findings.report.depth = checker.max_depth().saturating_sub(1);
    let shards = plain.configurations.iter();
    findings.report.configurations =
        shards.map(|shard| shard.lock().map_or(0, |set| set.len() as u64)).sum();

    let mut discoveries = checker.discoveries();
    let positions = plan.properties.iter().positions(|property| property.kind() != Kind::Liveness);
    for (number, position) in positions.enumerate() {
        match (properties[number].kind(), discoveries.remove(name_of(number))) {
            (Kind::Safety, Some(path)) => {
                findings.convict(position, plain_run(plain, &beginnings, path.into_vec()))?;
            }
            (Kind::Sometimes, _) if plain.found[number].get().is_some() => {
                findings.settle(position, Verdict::Reached);
            }
            _ => {}
        }
    }
    Ok(findings)
}

fn safety_properties(plan: &Plan) -> Result<Vec<Property>, SetupError> {
    if plan.reductions.without(Reduction::Spent) != Reductions::NONE {
        return Err(SetupError::new(
            "stateright has only one reduction: use --reduce none or --reduce spent",
        ));
    }
    let (goals, others): (Vec<_>, Vec<_>) =
        plan.properties.iter().cloned().partition(|property| property.kind() == Kind::Liveness);
    let is_named =
        |goal: &&Property| plan.search.properties.iter().any(|name| names::same(name, goal.name()));
    if let Some(goal) = goals.iter().find(is_named) {
        return Err(SetupError::new(format!(
            "stateright checks safety only: use --engine native for {}",
            goal.name()
        )));
    }
    if others.len() > CONDITIONS.len() {
        return Err(SetupError::new(format!(
            "stateright takes at most {} properties: name fewer",
            CONDITIONS.len()
        )));
    }
    Ok(others)
}

/// Waits for stateright, and holds it to the limits.
fn supervise<C: Checker<Plain>>(plan: &Plan, mut checker: C, stopping: &AtomicBool) -> C {
    let threads = checker.handles();
    let mut last_state = None;
    while !threads.iter().all(|thread| thread.is_finished()) {
        let states = checker.unique_state_count() as u64;
        plan.budget.report("safety", states, checker.max_depth());
        if checker.model().has_violation()
            && !plan.search.keep_going
            && states > *last_state.get_or_insert(states + crate::safety::STATES_AFTER_VIOLATION)
        {
            plan.budget.stop(Stop::Violation);
        }
        stopping.store(plan.budget.is_spent(), Ordering::Relaxed);
        std::thread::sleep(Duration::from_millis(if states < 10_000 { 1 } else { 10 }));
    }
    for thread in threads {
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
    }
    // stateright follows a discovery's steps again to give its path.
    stopping.store(false, Ordering::Relaxed);
    checker
}

fn plain_run(
    plain: &Plain,
    beginnings: &[(Run, World)],
    path: Vec<(World, Option<(Step, World)>)>,
) -> Option<Run> {
    let model: &Model = plain.spec.model();
    let (mut run, mut world) =
        beginnings.iter().find(|(_, world)| plain.reduced(world.clone()) == path[0].0)?.clone();
    for (_, action) in path {
        if plain.drops_spent && !model.setup().network.is_lossy() {
            run.steps.extend(model.deliver_spent(&mut world));
        }
        let Some((step, _)) = action else { break };
        world = model.apply(&world, &step).ok()?.world;
        run.steps.push(step);
    }
    Some(run)
}
