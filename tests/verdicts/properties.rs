//! Every stock property can fail, and says why.

use synod_checker::Search;
use synod_models::Announcement::{self, Decided, Delivered, Elected, Follows, Proposed, Voted};
use synod_models::{Actor, Context, Index, Model, Network, NodeId, Opening, Setup, Term, Value};
use synod_properties::{Property, Spec, commit, consensus, election, log};

/// Each node announces its lines as it starts.
struct Script([Vec<Announcement>; 2]);

impl Actor for Script {
    type State = usize;
    type Message = ();
    type Stored = ();

    fn start(&self, (): &(), ctx: &mut Context<Self>) -> usize {
        self.0[ctx.me().index()].iter().for_each(|line| ctx.announce(line.clone()));
        ctx.me().index()
    }

    fn on_message(&self, _: &mut usize, _: NodeId, (): &(), _: &mut Context<Self>) {}
}

#[track_caller]
fn fails(property: Property, first: &[Announcement], second: &[Announcement], expected: &str) {
    let model = Model::new(
        "script",
        Script([first.to_vec(), second.to_vec()]),
        Setup::new(2, Network::Fifo),
    )
    .with_openings(|| [Opening::default().with_inputs([X, Y])]);
    let report = Search::new().run(&Spec::new(model).with(property)).unwrap();
    let why = report.properties[0].why.as_deref().unwrap_or("it holds");
    assert!(why.contains(expected), "{why}");
}

const X: Value = Value::constant("x");
const Y: Value = Value::constant("y");
const Z: Value = Value::constant("z");
const N1: NodeId = NodeId::new(0);
const N2: NodeId = NodeId::new(1);

fn at(index: u64, value: Value) -> Announcement {
    Delivered { index: Index(index), term: Term(1), value }
}

fn proposed(term: u64, value: Value) -> Announcement {
    Proposed { term: Term(term), value }
}

#[test]
fn of_consensus() {
    fails(consensus::agreement(), &[Decided(X)], &[Decided(Y)], "n1 decided x, but n2 decided y");
    fails(consensus::integrity(), &[Decided(Z)], &[], "nobody proposed");
    fails(consensus::integrity(), &[Decided(X), Decided(Y)], &[], "and then y");
    fails(consensus::integrity(), &[Decided(X), Decided(X)], &[], "twice");
    fails(consensus::termination(), &[Decided(X)], &[], "n2 has not decided");
}

#[test]
fn of_commit() {
    fails(
        commit::integrity(N1),
        &[Decided(commit::COMMIT)],
        &[Voted { yes: false }],
        "n2 did not vote yes",
    );
    fails(commit::integrity(N1), &[Decided(X)], &[Voted { yes: true }], "no outcome");
}

#[test]
fn of_elections() {
    fails(election::agreement(), &[Follows(N1)], &[Follows(N2)], "but n2 with n2");
    fails(election::integrity(), &[Follows(N1)], &[Follows(N1)], "n2 has the highest");
    fails(election::termination(), &[], &[Follows(N2)], "n1 has no leader");
    fails(election::one_leader_at_a_time(), &[Follows(N1)], &[Follows(N2)], "both act");
    fails(election::one_leader_per_term(), &[Elected(Term(1))], &[Elected(Term(1))], "both became");
}

#[test]
fn of_logs() {
    fails(log::agreement(), &[at(1, X)], &[at(1, Y)], "at position 1");
    fails(log::integrity(), &[at(2, X)], &[], "before position 1");
    fails(log::integrity(), &[at(1, X), at(1, Y)], &[], "a second entry");
    fails(log::integrity(), &[at(1, Z)], &[], "no client sent");
    fails(log::termination(), &[], &[], "has not delivered");
    fails(log::total_order(), &[at(1, X), at(2, Y)], &[at(1, Y)], "n2 delivered y without it");
    fails(
        log::primary_order(),
        &[proposed(1, X), proposed(1, Y)],
        &[at(1, Y)],
        "without x before it",
    );
    fails(
        log::primary_order(),
        &[proposed(1, X), proposed(2, Y)],
        &[at(1, Y), at(2, X)],
        "y, from t2, before x",
    );
    let log_of = |node: Option<&usize>, (): &()| {
        log::Entries::after(Index(0), [(Term(1), Value::nth(*node.unwrap_or(&0)))])
    };
    fails(log::log_matching::<Script>(log_of), &[], &[], "differ at position 1");
    let empty_leader = |_: Option<&usize>, (): &()| {
        log::Standing::new(Term(1), Some(log::Entries::after(Index(0), [])))
    };
    fails(log::leader_completeness::<Script>(empty_leader), &[at(1, X)], &[], "with nothing there");
}
