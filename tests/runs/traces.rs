use std::path::Path;

use synod::prelude::*;
use synod::{Trace, TraceError};
use synod_traces::Action;

use crate::toys::notes::{self, Keeper};
use crate::toys::{lease, register};

fn version_of(trace: &Trace) -> u64 {
    serde_json::to_value(trace).unwrap()["version"].as_u64().unwrap()
}

#[track_caller]
pub fn assert_replays(trace: &Trace, spec: &Spec) {
    let replay = Trace::from_json(&trace.to_json()).unwrap().replay(spec);
    assert_eq!(replay.divergence, None);
    assert_eq!(replay.violation, trace.violation);
}

#[test]
fn the_story_tells_of_draws_disks_and_time() {
    let story = notes::tour().1.story();
    let told = story.lines().map(|line| line.trim_start_matches(|c: char| " .".contains(c)));
    let mut told = told.map(|line| line.split_once(". ").map_or(line, |(_, rest)| rest));
    for line in [
        "Clients: c1 is n4.",
        "c1 starts",
        "draws 2 of 3",
        "4 ms pass",
        "n2 receives Write from c1",
        "writes 1, not yet durable",
        "n2's write of 1 is durable",
        "10 ms pass, 14 ms in all",
        "n2 crashes",
        "its write of 2 is not yet durable, and may be lost",
        "n2's write of 2 outlasts the crash",
        "n2 restarts with what it stored",
        "its write of 3 was lost in the crash",
        "n3 loses its disk",
        "n3 restarts with a blank disk",
        "This breaks never-two: c1 says two.",
    ] {
        assert!(told.any(|it| it == line), "{line}\n{story}");
    }
    assert_eq!(story.matches("was lost").count(), 1, "{story}");
}

#[test]
fn a_store_is_told_when_it_makes_earlier_writes_durable() {
    let (_, trace) =
        notes::play(Keeper::AfterStore, "deliver c1 -> n1; crash n1; restart n1").unwrap();
    let story = trace.story();
    assert!(
        story.contains("makes its earlier writes durable") && !story.contains("lost"),
        "{story}"
    );
}

#[test]
fn a_stored_trace_of_version_2_opens_and_replays() {
    let file = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/runs/traces-v2/notes.json");
    let trace = Trace::load(&file).unwrap();
    assert_eq!(version_of(&trace), 2);
    assert_eq!(trace.violation.as_ref().unwrap().why, "n4 says two");
    assert_replays(&trace, &notes::spec(Keeper::AtOnce, trace.setup.clone()));
}

#[test]
fn only_a_trace_that_uses_something_new_has_version_2() {
    let version = |setup: Setup| {
        let spec = crate::toys::mirror::spec(true, setup);
        version_of(&synod::Scenario::default().trace(&spec).unwrap())
    };
    let plain = || Setup::new(2, Network::Lossy);
    assert_eq!(version(plain()), 1);
    for setup in [
        plain().wipes(1),
        plain().down_at_once(1),
        plain().reliable([NodeId::new(0)]),
        plain().timers(Timers::Random),
        plain().network(Network::Timed).delay(1),
    ] {
        assert_eq!(version(setup), 2);
    }
    let of_notes = |script| version_of(&notes::play(Keeper::AtOnce, script).unwrap().1);
    assert_eq!(of_notes("nodes 1"), 1);
    assert_eq!(of_notes("nodes 1; deliver all"), 2, "a late write");
    assert_eq!(of_notes("nodes 2"), 2, "a draw");
}

#[test]
fn a_trace_of_version_1_is_written_again_byte_for_byte() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/verdicts/traces-v1");
    for name in ["paxos.majority-crashed", "raft.cut-link"] {
        let text = std::fs::read_to_string(folder.join(format!("{name}.json"))).unwrap();
        assert_eq!(Trace::from_json(&text).unwrap().to_json(), text);
    }
}

#[test]
fn a_draw_that_was_edited_is_refused_or_diverges() {
    let (spec, trace) = notes::tour();
    let edited =
        |outcome: &str| Trace::from_json(&trace.to_json().replace("\"outcome\":1", outcome));
    assert!(matches!(edited("\"outcome\":3"), Err(TraceError::Damaged(_))));
    assert_eq!(edited("\"outcome\":0").unwrap().replay(&spec).divergence.unwrap().0, 3);
}

#[test]
fn shrinking_keeps_only_the_steps_that_lose_the_note() {
    let (spec, trace) = notes::tour();
    let property = spec.property("never-two").unwrap();
    let shrunk = trace.replay(&spec).run.shrunk(&spec, property, 0).unwrap();
    let shrunk = Trace::record(&spec, &shrunk, Some(property)).unwrap();
    let story = shrunk.story();
    assert!(story.contains("outlasts the crash") && !story.contains("loses its disk"), "{story}");
    assert_replays(&shrunk, &spec);
}

#[test]
fn the_checkers_counterexamples_replay() {
    let setup = || Setup::new(2, Network::Unordered).backlog(3);
    for (spec, property) in [
        (notes::spec(Keeper::AtOnce, setup().restarts(1)), "never-one"),
        (notes::spec(Keeper::WhenSynced, setup().wipes(1)), "never-none"),
        (register::spec(register::BACKUP), "linearizability"),
    ] {
        assert_replays(&spec.assert_violates(property), &spec);
    }
}

#[test]
fn a_message_on_the_timed_network_comes_from_a_send_that_is_recent_enough() {
    use synod_models::{Event, Step};
    let spec = lease::spec(50, 0).of_model(|model| {
        let setup = model.setup().clone().restarts(1);
        model.within(setup)
    });
    let script = synod::Scenario::parse("wait 20; crash n1; restart n1; deliver all").unwrap();
    let mut run = script.play(&spec).unwrap();
    let delivery = run.steps.last().unwrap().clone();
    assert!(matches!(delivery, Step::Handle { event: Event::Message(..), .. }));
    run.steps.push(delivery);
    let trace = Trace::record(&spec, &run, None).unwrap();
    assert!(matches!(trace.steps.last().unwrap().action, Action::Deliver { sent: Some(4), .. }));
    assert!(trace.to_mermaid().contains("n1-xn2: () (lost)"), "{}", trace.to_mermaid());
}
