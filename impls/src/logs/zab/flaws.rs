//! Zab's named mistakes. The first two get the order of synchronisation's effects wrong, and are
//! made here. Each of the others is a line in the extension that it breaks.

use synod_models::{Effect, Setup};

use super::peer::Record;
use super::{Message, Zab};
use crate::Flaw;
use crate::common::mistakes::Mistakes;

pub(super) const FLAWS: &[Flaw] = &[
    Flaw {
        name: "ack-before-store",
        rule: "A follower acknowledges the new leader before it stores that leader's history.",
        breaks: "agreement",
        exposed_by: |setup| setup.terms(2).commands(2).restarts(1),
    },
    Flaw {
        name: "epoch-before-history",
        rule: "The new epoch is stored before the history.",
        breaks: "agreement",
        exposed_by: |setup| setup.terms(3).commands(2).restarts(1),
    },
    Flaw {
        name: "missing-truncation",
        rule: "A follower adds the difference to its history, and keeps what the leader lacks.",
        breaks: "agreement",
        exposed_by: in_batches,
    },
    Flaw {
        name: "epoch-before-last-batch",
        rule: "A follower stores the new epoch with the first batch, before its history is whole.",
        breaks: "latest-history",
        exposed_by: in_batches,
    },
    Flaw {
        name: "late-difference-taken",
        rule: "A follower takes the answer to an earlier question, and cuts its history back to it.",
        breaks: "stored-by-majority",
        exposed_by: asking_twice,
    },
    Flaw {
        name: "nominee-keeps-epoch",
        rule: "A nominee leads with its own history, though a follower has reported a later one.",
        breaks: "latest-history",
        exposed_by: |setup| in_batches(setup).commands(1),
    },
    Flaw {
        name: "snapshot-misnamed",
        rule: "A snapshot takes the zxid of the last transaction stored, not of the last in it.",
        breaks: "stored-by-majority",
        exposed_by: compacting_in_flight,
    },
];

fn in_batches(setup: Setup) -> Setup {
    setup.restarts(0).option("batch", 1)
}

/// The links hold enough for a question to be repeated, and for a ping to overtake its answer.
pub(crate) fn asking_twice(setup: Setup) -> Setup {
    in_batches(setup).nodes(2).terms(1).breaks(2).backlog(3)
}

/// A snapshot is taken while the next transaction is on its way.
pub(crate) fn compacting_in_flight(setup: Setup) -> Setup {
    in_batches(setup).terms(1).option("ops", "incr").option("snapshots", 1).option("concurrency", 2)
}

impl Mistakes for Zab {
    fn tamper(&self, cause: Option<&Message>, effects: &mut Vec<Effect>) {
        let is_hasty: fn(&Effect) -> bool = match (self.flaw.0.map(|flaw| flaw.name), cause) {
            (Some("ack-before-store"), Some(Message::NewLeader { .. })) => {
                |effect| matches!(effect, Effect::Send(..))
            }
            (Some("epoch-before-history"), _) => |effect| match effect {
                Effect::Store(record) => matches!(record.get(), Record::CurrentEpoch(_)),
                _ => false,
            },
            _ => return,
        };
        // That effect overtakes the writes, and their mark, that come just before it.
        let Some(hasty) = effects.iter().position(is_hasty) else { return };
        let is_write = |effect: &&Effect| matches!(effect, Effect::Store(_) | Effect::Mark(_));
        let writes = effects[..hasty].iter().rev().take_while(is_write).count();
        effects[hasty - writes..=hasty].rotate_right(1);
    }
}
