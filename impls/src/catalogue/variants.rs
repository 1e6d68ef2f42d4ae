//! Set-ups that reach rules which the defaults leave idle, such as what production adds to a log.
//! The verdict table has a row for each.

use synod_models::{AnyTerms, NodeId, Setup, SetupError};
use synod_properties::Spec;

use crate::Algorithm;
use crate::logs::{raft, zab};

/// An algorithm with more options or faults than its defaults.
#[non_exhaustive]
pub struct Variant {
    /// The algorithm's name.
    pub algorithm: &'static str,
    /// What is switched on.
    pub name: &'static str,
    setup: fn(Setup) -> Setup,
    /// The properties that its row does not check: goals that cost too much or do not hold here,
    /// and `sometimes` properties that need larger bounds. Another row must check each of them.
    pub(super) left_out: &'static [&'static str],
    /// Whether its row takes longer than that of the algorithm's defaults.
    pub(super) is_large: bool,
    /// Whether its row checks goals with settled timers, and not with random ones.
    pub(super) is_settled: bool,
    /// If its row is for any number of terms, what is limited instead.
    pub(super) any_terms: Option<fn(AnyTerms) -> AnyTerms>,
}

impl Variant {
    /// The model and properties at this set-up.
    pub fn spec(&self) -> Result<Spec, SetupError> {
        let algorithm = crate::find(self.algorithm)?;
        algorithm.spec(self.setup(algorithm))
    }

    pub(super) fn setup(&self, algorithm: &Algorithm) -> Setup {
        (self.setup)(algorithm.defaults().restarts(0))
    }

    const fn without(self, left_out: &'static [&'static str]) -> Self {
        Self { left_out, ..self }
    }

    const fn any_terms(self, limits: fn(AnyTerms) -> AnyTerms) -> Self {
        Self { any_terms: Some(limits), ..self }
    }

    const fn settled(self) -> Self {
        Self { is_settled: true, ..self }
    }

    const fn large(self) -> Self {
        Self { is_large: true, ..self }
    }
}

const fn variant(
    algorithm: &'static str,
    name: &'static str,
    setup: fn(Setup) -> Setup,
) -> Variant {
    Variant {
        algorithm,
        name,
        setup,
        left_out: &[],
        is_large: false,
        is_settled: false,
        any_terms: None,
    }
}

/// Raft's `sometimes` properties that take a second term.
const SECOND_TERM: &[&str] = &["leader-replaced", "log-repaired"];
const SECOND_TERM_AND_TERMINATION: &[&str] = &["leader-replaced", "log-repaired", "termination"];
const SECOND_LEADER: &[&str] = &["leader-replaced"];
const READS: &[&str] = &["termination", "operation-answered", "read-by-lease"];
const TERMINATION: &[&str] = &["termination"];

/// Zab's `sometimes` properties that take a second epoch, or a command.
const SECOND_EPOCH: &[&str] = &["leader-replaced", "history-truncated", "epoch-handed-over"];
const COMMANDS: &[&str] = &[
    "command-delivered",
    "pipelined",
    "history-truncated",
    "follower-rejoined",
    "difference-batched",
    "delivery-paced",
];
const COMMANDS_AND_SECOND_EPOCH: &[&str] = &[
    "command-delivered",
    "pipelined",
    "history-truncated",
    "difference-batched",
    "delivery-paced",
    "leader-replaced",
    "epoch-handed-over",
];
/// A deaf peer never delivers, so the goal is `majority-progress`.
const ALL_BUT_MAJORITY_PROGRESS: &[&str] = &[
    "termination",
    "command-delivered",
    "pipelined",
    "history-truncated",
    "follower-rejoined",
    "difference-batched",
    "delivery-paced",
    "leader-replaced",
    "epoch-handed-over",
];

/// Every variant. Those of one algorithm are in the order in which they are tried on a flaw.
///
/// Termination costs many times what safety does, so a feature mostly has two rows: two terms for
/// safety, and one term with a restart for everything. The second still sees a change of leader,
/// since there is no bound on terms once the system has stabilised.
pub const VARIANTS: &[Variant] = &[
    variant("paxos", "any terms", |setup| setup.restarts(1)).any_terms(|limits| limits),
    variant("paxos", "crash", |setup| setup.terms(2).crashes(1)),
    variant("paxos", "five nodes", |setup| setup.nodes(5).terms(2)).without(TERMINATION),
    variant("paxos", "four nodes", |setup| setup.nodes(4).terms(2)),
    // Counting an earlier ballot's acceptance takes four ballots to do harm.
    variant("paxos", "four ballots", |setup| setup.terms(4)).large(),
    variant("multi-paxos", "any terms", |setup| setup)
        .any_terms(|limits| limits)
        .without(&["gap-filled"]),
    variant("multi-paxos", "crash", |setup| setup.commands(1).crashes(1)).without(&["gap-filled"]),
    variant("multi-paxos", "store", |setup| setup.commands(1).option("ops", "incr")),
    variant("multi-paxos", "batches", |setup| setup.option("batch", 1)).without(&["gap-filled"]),
    variant("multi-paxos", "batches of two", |setup| setup.terms(1).commands(3).option("batch", 2))
        .without(&["leader-replaced", "value-recovered", "gap-filled", "page-turned"]),
    variant("multi-paxos", "batches, restart", |setup| remembering(restarting(setup), 1))
        .without(&["leader-replaced", "value-recovered", "gap-filled", "page-turned"]),
    // Two slots make two pages, and a third command shows whether the second was overlooked.
    variant("multi-paxos", "pages", |setup| {
        setup.nodes(2).commands(3).restarts(1).option("batch", 1)
    })
    .without(&["gap-filled"]),
    variant("multi-paxos", "remembering", |setup| setup.restarts(1).option("remember", true))
        .without(TERMINATION),
    variant("multi-paxos", "snapshots", compacting_each_slot),
    variant("multi-paxos", "pieces, restart", |setup| {
        compacting_each_slot(setup).commands(1).restarts(1).option("piece", 1)
    }),
    variant("multi-paxos", "pre-vote", |setup| setup.commands(1).option("prevote", true))
        .without(&["termination", "gap-filled"]),
    variant("multi-paxos", "pre-vote, restart", |setup| {
        restarting(setup).commands(1).option("prevote", true)
    })
    .without(&["leader-replaced", "value-recovered", "gap-filled"]),
    // A node that is cut off never catches up, so the goal is `majority-progress`.
    variant("multi-paxos", "deaf leader", |setup| {
        one_term(setup).option("prevote", true).deaf(NodeId::new(0))
    })
    .without(&["termination", "leader-replaced", "value-recovered", "gap-filled"]),
    // All that a real cluster switches on.
    variant("multi-paxos", "cluster options", |setup| {
        remembering(compacting_each_slot(restarting(setup)), 2).option("prevote", true)
    })
    .without(&[
        "termination",
        "command-held-back",
        "next-batch-asked",
        "page-turned",
        "slots-batched",
        "proposer-caught-up",
    ]),
    variant("multi-paxos", "four nodes", |setup| setup.nodes(4)).without(TERMINATION),
    variant("multi-paxos", "five nodes", five_with_a_crash)
        .without(&["leader-replaced", "value-recovered", "gap-filled"])
        .large(),
    variant("raft", "any terms", |setup| setup).any_terms(|limits| limits),
    // Where a flaw keeps that search from applying, a row has its own bounds. So those are small.
    variant("raft", "any terms, four nodes", |setup| one_term(setup).nodes(4))
        .any_terms(|limits| limits.entries(1))
        .without(&["command-delivered"]),
    variant("raft", "any terms, five nodes", |setup| one_term(setup).nodes(5))
        .any_terms(|limits| limits.entries(1))
        .without(&["command-delivered"]),
    // With no no-op a leader has nothing to commit first, and so must refuse both changes.
    variant("raft", "any terms, early removals", |setup| removing(setup).option("noop", false))
        .any_terms(|limits| limits.restarts(0))
        .without(&["command-delivered", "leader-removed"]),
    variant("raft", "five nodes", |setup| one_term(setup).nodes(5).option("noop", false))
        .without(SECOND_TERM_AND_TERMINATION),
    variant("raft", "pre-vote", |setup| pre_voting(setup).commands(0))
        .without(&["termination", "log-repaired"]),
    // With random timers there is no verdict on a server whose term runs away from the others'.
    variant("raft", "crash, settled timers", |setup| setup.commands(0).crashes(1)).settled(),
    variant("raft", "read-index, restart", |setup| reading(restarting(setup), "put,get"))
        .without(SECOND_LEADER),
    variant("raft", "four nodes", |setup| one_term(setup).nodes(4)).without(SECOND_TERM),
    variant("raft", "crash", |setup| setup.commands(0).crashes(1)),
    variant("raft", "batches", |setup| setup.commands(1).option("batch", 2)),
    variant("raft", "store", |setup| setup.commands(1).option("ops", "incr")),
    variant("raft", "growth, restart", |setup| {
        setup.restarts(1).option("members", 1).option("changes", "+n2,+n3")
    })
    .without(TERMINATION),
    variant("raft", "membership, restart", |setup| replacing(restarting(setup)))
        .without(SECOND_LEADER),
    // The node that is cut off never catches up, so the goal of these two is `majority-progress`.
    variant("raft", "cut link", |setup| {
        pre_voting(setup).terms(1).commands(0).cut(NodeId::new(0), NodeId::new(1))
    })
    .without(SECOND_TERM_AND_TERMINATION),
    variant("raft", "deaf leader", |setup| {
        pre_voting(setup).terms(1).commands(0).deaf(NodeId::new(0))
    })
    .without(SECOND_TERM_AND_TERMINATION),
    variant("raft", "store, restart", |setup| restarting(setup).option("ops", "incr"))
        .without(SECOND_LEADER),
    variant("raft", "batches, restart", |setup| restarting(setup).option("batch", 2))
        .without(SECOND_TERM),
    variant("raft", "snapshots, restart", |setup| compacting(restarting(setup)))
        .without(SECOND_LEADER),
    variant("raft", "snapshots", |setup| compacting(setup).commands(1)),
    variant("raft", "learners", |setup| {
        setup.option("ops", "+n3,incr").option("members", 2).option("learners", true)
    }),
    variant("raft", "learner out of reach", raft::out_of_reach).without(&[
        "operation-answered",
        "leader-replaced",
        "learner-added",
    ]),
    variant("raft", "pieces", raft::in_pieces).without(SECOND_LEADER),
    variant("raft", "pieces, restart", |setup| raft::in_pieces(setup).commands(1).restarts(1))
        .without(SECOND_LEADER),
    variant("raft", "trail, restart", |setup| {
        compacting(restarting(setup)).option("snapshots", 1).option("trail", 1)
    })
    .without(SECOND_LEADER),
    // The timed network never stabilises, so it judges no goal.
    variant("raft", "lease, elections", |setup| raft::leasing(setup).commands(0)).without(READS),
    variant("raft", "lease, reads", |setup| raft::leasing(setup).terms(1).option("ops", "put,get"))
        .without(&["termination", "leader-replaced"]),
    variant("raft", "lease", |setup| leasing_in_a_line(setup).commands(1)).without(TERMINATION),
    variant("raft", "membership", replacing),
    variant("raft", "pre-vote, restart", |setup| pre_voting(restarting(setup)).commands(1))
        .without(SECOND_TERM),
    variant("raft", "late writes", |setup| writing_later(setup).commands(0).restarts(1))
        .without(TERMINATION),
    // With a trail, a follower can be offered a snapshot of what it has applied and not yet synced.
    variant("raft", "late writes, snapshots", |setup| {
        compacting_each_slot(writing_later(one_term(setup))).restarts(1).option("trail", 1)
    })
    .without(SECOND_LEADER),
    // What a real cluster switches on, together. A batch or a trail needs a second entry, and
    // pieces need several more messages, which cost too much here.
    variant("raft", "cluster options", |setup| {
        let setup = reading(pre_voting(restarting(setup)), "put,get");
        setup.option("batch", 2).option("snapshots", 1).option("members", 3)
    })
    .without(&["termination", "leader-replaced", "entries-batched"]),
    // A read on each side of a write, so that an answer about the first can meet the second.
    variant("raft", "read-index", |setup| reading(setup, "get,put").commands(3))
        .without(TERMINATION),
    variant("raft", "any terms, removals", |setup| removing(setup).terms(1))
        .any_terms(|limits| limits.restarts(0))
        .large(),
    variant("raft", "any terms, no no-op", |setup| setup.option("noop", false))
        .any_terms(|limits| limits)
        .large(),
    variant("zab", "five nodes", |setup| setup.nodes(5).terms(1)).without(&[
        "leader-replaced",
        "history-truncated",
        "follower-rejoined",
    ]),
    variant("zab", "four nodes", |setup| setup.nodes(4).commands(1)).without(&[
        "termination",
        "pipelined",
        "follower-rejoined",
    ]),
    variant("zab", "crash", |setup| setup.commands(1).crashes(1))
        .without(&["pipelined", "follower-rejoined"]),
    variant("zab", "store", |setup| setup.commands(1).option("ops", "incr")),
    variant("zab", "differences", by_difference).without(&["follower-rejoined"]),
    variant("zab", "differences, restart", |setup| by_difference(setup).commands(1).restarts(1))
        .without(&["pipelined", "difference-batched", "delivery-paced"]),
    // With a backlog of 1, no timer fires while a question or its answer is on the way.
    variant("zab", "differences, broken link", |setup| {
        by_difference(setup).terms(1).breaks(1).backlog(2)
    })
    .without(SECOND_EPOCH),
    variant("zab", "differences, late answers", zab::flaws::asking_twice).without(SECOND_EPOCH),
    variant("zab", "snapshots", |setup| zab_compacting(setup).commands(1)),
    variant("zab", "snapshots, pipelined", zab::flaws::compacting_in_flight),
    variant("zab", "snapshots, restart", |setup| {
        zab_compacting(restarting(setup)).option("piece", 1)
    }),
    variant("zab", "pre-vote", zab_pre_voting).without(COMMANDS),
    variant("zab", "pre-vote, restart", |setup| zab_pre_voting(restarting(setup)))
        .without(COMMANDS_AND_SECOND_EPOCH),
    variant("zab", "deaf leader", |setup| zab_pre_voting(setup).terms(1).deaf(NodeId::new(0)))
        .without(ALL_BUT_MAJORITY_PROGRESS),
    variant("zab", "cluster options", |setup| {
        zab_compacting(one_term(setup)).option("piece", 1).option("prevote", true)
    }),
    variant("zab", "broken link", |setup| setup.breaks(1)).large(),
    variant("2pc", "cooperative termination", |setup| {
        setup.restarts(1).option("cooperative", true)
    })
    .large(),
    variant("3pc", "recovery", |setup| setup.nodes(3).restarts(1)),
    variant("3pc", "total failure", |setup| setup.nodes(3).crashes(0).restarts(3)),
    variant("bully", "recovery", |setup| setup.nodes(3).restarts(1)),
    variant("chang-roberts", "re-election", |setup| setup.nodes(4).crashes(1).commands(1)),
];

fn one_term(setup: Setup) -> Setup {
    setup.terms(1).commands(1)
}

/// A quorum that is too small shows when the leader crashes and the client's next command follows.
fn five_with_a_crash(setup: Setup) -> Setup {
    one_term(setup).nodes(5).crashes(1)
}

fn restarting(setup: Setup) -> Setup {
    setup.terms(1).restarts(1)
}

/// With no no-op, since pre-vote makes every reply matter and so each entry multiplies the states.
fn pre_voting(setup: Setup) -> Setup {
    setup.option("prevote", true).option("noop", false)
}

fn reading(setup: Setup, ops: &str) -> Setup {
    setup.option("ops", ops).option("reads", "index")
}

/// With one link fewer, since each message in flight multiplies the zones. `n3` can still take over.
fn leasing_in_a_line(setup: Setup) -> Setup {
    raft::leasing(setup).delay(1).cut(NodeId::new(0), NodeId::new(1))
}

fn writing_later(setup: Setup) -> Setup {
    setup.option("writes", "later")
}

fn compacting(setup: Setup) -> Setup {
    setup.option("ops", "incr").option("snapshots", 2)
}

/// Multi-Paxos and Zab begin with no no-op, so the first command can make a snapshot.
fn compacting_each_slot(setup: Setup) -> Setup {
    setup.option("ops", "incr").option("snapshots", 1)
}

fn remembering(setup: Setup, batch: usize) -> Setup {
    setup.option("remember", true).option("batch", batch)
}

fn by_difference(setup: Setup) -> Setup {
    setup.option("batch", 1)
}

fn zab_compacting(setup: Setup) -> Setup {
    compacting_each_slot(by_difference(setup))
}

/// With no command but that of termination, since polls multiply the states.
fn zab_pre_voting(setup: Setup) -> Setup {
    by_difference(setup).option("prevote", true).commands(0)
}

fn replacing(setup: Setup) -> Setup {
    setup.option("members", 2).option("changes", "+n3,-n1")
}

/// Two changes that do not see each other need four nodes and three terms.
fn removing(setup: Setup) -> Setup {
    setup.nodes(4).option("changes", "-n3,-n4")
}
