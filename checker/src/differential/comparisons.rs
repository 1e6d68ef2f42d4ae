//! Pairs of checks whose verdicts must stand in some relation, whatever they are.

use std::collections::BTreeMap;

use synod_models::{Network, NodeId, Setup};
use synod_properties::Kind;

use super::random::Random;
use super::{on_random_protocols, run_if_small};
use crate::{Search, Verdict};

/// Each verdict on a safety property or a goal, unless the protocol has many states.
fn verdicts(protocol: &Random) -> Option<BTreeMap<String, Verdict>> {
    let spec = protocol.spec();
    // One at a time: the search for one property also judges the others, as far as it goes.
    let claims = spec.properties().iter().skip(1).filter(|it| it.kind() != Kind::Sometimes);
    let verdict = |name: &str| {
        let report = run_if_small(Search::new().threads(1).keep_going(true).property(name), &spec)?;
        Some((name.to_owned(), report.property(name).unwrap().verdict))
    };
    claims.map(|property| verdict(property.name())).collect()
}

fn with_setup(protocol: &Random, change: impl FnOnce(Setup) -> Setup) -> Random {
    let mut changed = protocol.clone();
    changed.setup = change(changed.setup);
    changed
}

/// Returns a label for each property that the harsher set-up alone breaks.
fn assert_no_better(kinder: &Random, harsher: &Random, names: &[&str]) -> Vec<String> {
    let (Some(before), Some(after)) = (verdicts(kinder), verdicts(harsher)) else {
        return Vec::new();
    };
    let mut labels = Vec::new();
    for name in names {
        let (kind, harsh) = (&kinder.setup, &harsher.setup);
        match (before[*name], after[*name]) {
            (Verdict::Violated, Verdict::Violated) => labels.push(format!("{name} stays violated")),
            (Verdict::Violated, verdict) => {
                panic!("{name}: violated for {kind}, {verdict} for {harsh}")
            }
            (Verdict::Holds, Verdict::Violated) => labels.push(format!("{name} gets violated")),
            _ => {}
        }
    }
    labels
}

const SAFETY: [&str; 2] = ["agreement", "one-at-top"];
const ALL: [&str; 5] = ["agreement", "one-at-top", "decided-at-rest", "termination", "served"];

#[test]
fn renaming_timers_messages_or_nodes_changes_no_verdict() {
    let tally = on_random_protocols(150, |protocol| {
        let Some(expected) = verdicts(protocol) else { return Vec::new() };
        let mut renamed = protocol.clone();
        renamed.names.timers = ["z", "y", "x"];
        renamed.names.messages = [9, 4, 7];
        if !protocol.extras.has_veteran && protocol.setup.reliable.is_empty() {
            renamed.names.founder = NodeId::new(protocol.setup.nodes - 1);
        }
        if let Some(found) = verdicts(&renamed) {
            assert_eq!(found, expected);
        }
        expected.iter().map(|(name, verdict)| format!("{name} {verdict}")).collect()
    });
    assert!(tally.len() >= 2 * ALL.len(), "a property never went both ways");
}

#[test]
fn what_a_kinder_network_breaks_a_harsher_one_breaks() {
    let tally = on_random_protocols(100, |protocol| {
        let on = |network| {
            with_setup(protocol, |it| it.network(network).breaks(0).timers(<_>::default()))
        };
        let without_crashes =
            |network| with_setup(&on(network), |it| it.crashes(0).restarts(0).wipes(0));
        let breaking = with_setup(&without_crashes(Network::Tcp), |it| it.breaks(1));
        [
            assert_no_better(&on(Network::Fifo), &on(Network::Unordered), &ALL),
            assert_no_better(&on(Network::Unordered), &on(Network::Lossy), &ALL),
            assert_no_better(&on(Network::Sync), &on(Network::Lossy), &SAFETY),
            assert_no_better(&without_crashes(Network::Fifo), &breaking, &ALL),
        ]
        .concat()
    });
    assert!(tally.contains_key("termination gets violated"));
    assert!(tally.contains_key("termination stays violated"));
}

#[test]
fn more_faults_never_turn_violated_into_holds() {
    let more: [fn(Setup) -> Setup; 6] = [
        |setup| setup.clone().wipes(setup.wipes + 1),
        |setup| setup.clone().crashes(setup.crashes + 1),
        |setup| setup.clone().restarts(setup.restarts + 1),
        |setup| setup.clone().breaks(setup.breaks + u32::from(setup.network.can_break())),
        |setup| setup.clone().commands(setup.commands + 1),
        |setup| setup.terms(3),
    ];
    let tally = on_random_protocols(80, |protocol| {
        let compare = |more| assert_no_better(protocol, &with_setup(protocol, more), &ALL);
        more.into_iter().flat_map(compare).collect()
    });
    assert!(tally.contains_key("termination gets violated"));
    assert!(tally.contains_key("agreement stays violated"));
}
