//! Multi-Paxos's named mistakes. Each is a `flaw!` line beside its rule.

use crate::Flaw;

pub(super) const FLAWS: &[Flaw] = &[
    Flaw {
        name: "skip-recovery",
        rule: "A new leader reuses open slots without adopting what was accepted there.",
        breaks: "agreement",
        exposed_by: |setup| setup.terms(2).commands(2).restarts(0),
    },
    Flaw {
        name: "promise-across-snapshot",
        rule: "An acceptor promises for slots that it has compacted, and reports nothing in them.",
        breaks: "agreement",
        exposed_by: |setup| setup.restarts(0).option("ops", "incr").option("snapshots", 1),
    },
    Flaw {
        name: "page-taken-for-all",
        rule: "A new leader takes a partial promise for all that the acceptor has accepted.",
        breaks: "agreement",
        exposed_by: |setup| setup.nodes(2).commands(3).option("batch", 1),
    },
    Flaw {
        name: "loser-remembered",
        rule: "A learner records a slot as chosen, but keeps the value that lost there on its disk.",
        breaks: "agreement",
        exposed_by: |setup| setup.option("remember", true),
    },
];
