//! criterion benchmarks of the hot paths. Each is a whole small search that one path dominates.

use std::time::Duration;

use criterion::{Criterion, SamplingMode};
use synod_checker::{Reductions, Search};
use synod_models::Setup;
use synod_properties::Spec;
use synod_simulator::Hunt;

fn spec(algorithm: &str, change: fn(Setup) -> Setup) -> Spec {
    let algorithm = synod_impls::find(algorithm).expect("the algorithm exists");
    algorithm.spec(change(algorithm.defaults())).expect("the set-up is valid")
}

fn main() {
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(500))
        .configure_from_args();
    let mut group = criterion.benchmark_group("search");
    group.sampling_mode(SamplingMode::Flat);
    let safety = || Search::new().property("safety").threads(1);
    let small_raft =
        || spec("raft", |setup| setup.terms(3).commands(1).restarts(0).option("noop", false));
    for (path, spec, search) in [
        (
            "storing states",
            spec("2pc-classic", |setup| setup.nodes(7)),
            safety().reductions(Reductions::NONE),
        ),
        ("tables, saturation and subsumption", small_raft(), safety()),
        (
            "deriving spent messages",
            small_raft(),
            safety().reductions(
                "derive,saturate,subsume,symmetry".parse().expect("these are reductions"),
            ),
        ),
        ("symmetry", spec("2pc", |setup| setup.nodes(5)), safety()),
        ("ordered links", spec("zab", |setup| setup.commands(1).restarts(0)), safety()),
        (
            "termination",
            spec("paxos", |setup| setup.terms(2)),
            Search::new().property("termination").threads(1),
        ),
        (
            "plain steps",
            spec("2pc-classic", |setup| setup.nodes(6)),
            safety().engine(synod_checker::Engine::Stateright),
        ),
    ] {
        group.bench_function(path, |bencher| {
            bencher.iter(|| search.run(&spec).expect("the search runs"))
        });
    }
    let raft = spec("raft", |setup| setup.nodes(21).commands(100).restarts(0));
    group.bench_function("simulation", |bencher| {
        bencher.iter(|| Hunt::new().run(&raft).expect("the hunt runs"))
    });
    group.finish();
    criterion.final_summary();
}
