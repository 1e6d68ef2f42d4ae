//! Zones against the plain search by single milliseconds, on small random protocols.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use itertools::Itertools;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use synod_models::{Model, Network, Node, Step, Swap, Timers, World};
use synod_properties::{Kind, Spec};
use synod_traces::Run;

use super::exploring::explore;
use super::menus::Menus;
use crate::differential::naive;
use crate::differential::random::{self, Random};
use crate::engine::counters::Counters;
use crate::engine::sites::Sites;
use crate::engine::tables::Phase;
use crate::native::tables_for;
use crate::plan::Plan;
use crate::{Engine, Reduction, Reductions, Search, Verdict};

const MOST_WORLDS: usize = 4000;

type Configuration = (Vec<Node>, Counters);

/// A protocol, and which of the possible steps to take, one after another, before the search begins.
fn cases() -> impl Strategy<Value = (Random, Vec<usize>)> {
    let drift = proptest::sample::select(vec![0, 0, 0, 20]);
    let prefix =
        prop_oneof![2 => Just(Vec::new()), 1 => proptest::collection::vec(0..99usize, 1..8)];
    let calls_often = proptest::bool::weighted(0.15);
    (random::protocol(), 1..=2u32, drift, 1..=3u64, calls_often, prefix).prop_map(
        |(mut protocol, delay, drift, tick, calls_often, prefix)| {
            if calls_often {
                protocol.call_often();
            }
            let setup = protocol.setup.network(Network::Timed).timers(Timers::Settled).breaks(0);
            protocol.setup = setup.delay(delay).drift(drift);
            protocol.names.tick = Duration::from_millis(tick);
            (protocol, prefix)
        },
    )
}

fn run_of(model: &Model, picks: &[usize]) -> (Run, World) {
    let (opening, mut steps, mut world) = model.beginnings().next().unwrap();
    for pick in picks {
        let mut successors = model.successors(&world);
        // Every other step waits if it can, or few messages would be old.
        let wait = successors.iter().position(|(step, _)| matches!(step, Step::Wait(_)));
        let Some(any) = pick.checked_rem(successors.len()) else { break };
        let (step, next) = successors.swap_remove(wait.filter(|_| pick % 2 == 0).unwrap_or(any));
        steps.push(step);
        world = next;
    }
    (Run::new(opening, steps), world)
}

fn timeless<'a>(nodes: impl Iterator<Item = &'a Node>, used: Counters) -> Configuration {
    (nodes.map(|node| node.after(u32::MAX)).collect(), used)
}

fn plain_worlds(model: &Model, starts: Vec<World>) -> Option<HashSet<World>> {
    let next = |world: &World| model.successors(world).into_iter().map(|it| it.1).collect();
    naive::reachable(starts, MOST_WORLDS, next)
}

fn configurations_of(worlds: &HashSet<World>) -> HashSet<Configuration> {
    let configuration =
        |it: &World| timeless(it.nodes.iter().map(|it| &**it), Counters::of(it.used));
    worlds.iter().map(configuration).collect()
}

fn configurations_by_zones(spec: &Spec, search: &Search) -> HashSet<Configuration> {
    let plan = Plan::new(spec, search).unwrap();
    let tables = tables_for(&plan);
    let sites = Sites::new(&tables, Phase::Adversary);
    let found = plan.pool().unwrap().install(|| explore(&plan, &Menus::new(&sites)));
    let rows = found.store.rows();
    rows.map(|row| timeless(sites.of(&row).map(|site| &site.local.node), row.used())).collect()
}

fn with_renamings(model: &Model, all: HashSet<Configuration>) -> HashSet<Configuration> {
    let swaps = model.interchangeable().iter().flat_map(|group| group.windows(2));
    let swaps = swaps.map(|pair| Swap(pair[0], pair[1])).collect_vec();
    let swapped = |(nodes, used): &Configuration, swap: Swap| {
        let nodes = nodes.iter().map(|node| node.swapped(swap).unwrap());
        (nodes.sorted_by_key(|node| node.id).collect(), *used)
    };
    let next = |it: &Configuration| swaps.iter().map(|swap| swapped(it, *swap)).collect();
    naive::reachable(all, usize::MAX, next).unwrap()
}

/// Returns what had a part in the case.
fn compare(protocol: &Random, prefix: &[usize]) -> Vec<String> {
    let spec = &protocol.spec();
    let model = spec.model();
    let (run, start) = run_of(model, prefix);
    let (search, starts) = match prefix {
        [] => (Search::new(), model.beginnings().map(|(.., world)| world).collect()),
        _ => (Search::new().starting_from(run), vec![start]),
    };
    let search = search.keep_going(true).max_time(Duration::from_secs(60));
    let Some(worlds) = plain_worlds(model, starts) else { return Vec::new() };
    let expected = configurations_of(&worlds);
    let mut labels = features_of(protocol, &worlds);
    labels.extend((!prefix.is_empty()).then(|| "from a run".to_owned()));

    let alone = [Reduction::Spent, Reduction::Subsume, Reduction::Symmetry];
    let sets = [Reductions::NONE, Reductions::ALL].into_iter();
    let sets = sets.chain(alone.map(|reduction| Reductions::NONE.with(reduction)));
    let native =
        sets.zip([1, 2, 1, 2, 1]).map(|(set, n)| search.clone().reductions(set).threads(n));
    let mut unreduced = None;
    let mut marks = HashSet::new();
    for search in native.chain([search.clone().engine(Engine::Stateright).threads(1)]) {
        let report = search.run(spec).unwrap();
        assert!(report.warnings.is_empty() && report.stopped.is_none(), "{report}");
        for entry in &report.properties {
            let property = spec.property(&entry.name).unwrap();
            let mut answers = worlds.iter().map(|world| spec.evaluate(property, world).is_ok());
            let verdict = match property.kind() {
                _ if property.is_mark() => entry.verdict,
                Kind::Sometimes if answers.any(|it| it) => Verdict::Reached,
                Kind::Sometimes => Verdict::Unreached,
                _ if answers.all(|it| it) => Verdict::Holds,
                _ => Verdict::Violated,
            };
            assert_eq!(entry.verdict, verdict, "{}: {report}", entry.name);
            labels.push(format!("{} {verdict}", entry.name));
        }
        marks.insert(report.property("marked").unwrap().verdict.to_string());
        if report.engine == Engine::Stateright {
            continue;
        }
        let found = configurations_by_zones(spec, &search);
        if report.reductions.has(Reduction::Symmetry) {
            assert!(with_renamings(model, found) == with_renamings(model, expected.clone()));
        } else {
            assert!(found == expected, "{} for {}: {report}", found.len(), expected.len());
        }
        if report.states < *unreduced.get_or_insert(report.states) {
            labels.push(format!("fewer by {}", report.reductions));
        }
    }
    // Only stateright counts the marks of the given steps.
    assert!(marks.len() == 1 || !prefix.is_empty());
    labels.into_iter().unique().collect()
}

fn features_of(protocol: &Random, worlds: &HashSet<World>) -> Vec<String> {
    let spec = protocol.spec();
    let model = spec.model();
    let any_node =
        |is_so: fn(&Node) -> bool| worlds.iter().flat_map(|it| &it.nodes).any(|it| is_so(it));
    let draws = |world| model.successors(world).iter().any(|(step, _)| !step.outcomes().is_empty());
    let setup = model.setup();
    let features = [
        ("draws", protocol.extras.draws && worlds.iter().any(draws)),
        ("writes in doubt", any_node(Node::may_persist)),
        ("wipes", setup.wipes > 0),
        ("calls in order", any_node(|node| !node.history.answers_before(usize::MAX).is_empty())),
        ("roles", model.has_roles()),
        ("down at once", setup.down_at_once.is_some()),
        ("notices", model.has_failure_detector() && setup.crashes + setup.restarts > 0),
        ("drift", setup.drift > 0),
    ];
    features.iter().filter(|(_, is_used)| *is_used).map(|(name, _)| name.to_string()).collect()
}

#[test]
fn zones_reach_what_single_milliseconds_reach() {
    let cases_wanted = std::env::var("SYNOD_CASES").map_or(400, |cases| cases.parse().unwrap());
    let config = Config { failure_persistence: None, ..Config::with_cases(cases_wanted) };
    let config = Config { rng_seed: RngSeed::Fixed(11), max_shrink_iters: 100, ..config };
    let tally = RefCell::new(BTreeMap::<String, u32>::new());
    let result = TestRunner::new(config).run(&cases(), |(protocol, prefix)| {
        for label in compare(&protocol, &prefix) {
            *tally.borrow_mut().entry(label).or_default() += 1;
        }
        Ok(())
    });
    result.unwrap_or_else(|failure| panic!("{failure}"));
    let tally = tally.into_inner();
    println!("{tally:?}");
    let verdicts = ["agreement", "one-at-top", "linearizability"]
        .into_iter()
        .flat_map(|name| [format!("{name} holds"), format!("{name} violated")]);
    let reductions = ["spent", "subsume", "symmetry"].map(|name| format!("fewer by {name}"));
    let faults = ["writes in doubt", "wipes", "down at once", "notices", "drift"];
    let others = faults.into_iter().chain(["draws", "calls in order", "roles", "from a run"]);
    for label in verdicts.chain(reductions).chain(others.map(str::to_owned)) {
        assert!(tally.contains_key(&label), "no case had {label}");
    }
}
