//! What follows the adversary's phase: from wherever it can leave the system, every fair run comes
//! to an [`Aim`], and breaks no safety property on the way.
//!
//! A *seed* is a state in which the system has just stabilised, and `inquiry` takes each in turn.
//! `rounds` says what can happen from there. `sweep` explores that on all cores and clears most
//! seeds, and `graph` and `loops` judge the rest exactly. On the lossy network a seed has lost its
//! messages, and `chatter` says where that is not enough. `throws` brings chance into the exact
//! analysis, and `ties` says which timers it decides among.
//!
//! On that network the sweep also saves states. `deliveries` steps by each `scene`, whose `traffic`
//! stands for many sets of messages, and `covers` skips a scene that another includes.

mod agenda;
mod aim;
mod arrivals;
mod chatter;
mod covers;
mod deliveries;
mod graph;
mod inquiry;
mod loops;
mod lowering;
mod misdeclared;
mod rounds;
mod scene;
#[cfg(test)]
mod survey;
mod sweep;
mod sweeper;
mod throws;
mod ties;
mod traffic;

use synod_models::{Network, Timers};

use crate::engine::tables::Tables;

pub(crate) use aim::Aim;
pub(crate) use inquiry::{Fate, inquire};
#[cfg(test)]
pub(crate) use survey::Survey;

/// What a verdict on termination assumes, as the end of a sentence.
pub(crate) fn assumption(tables: &Tables) -> String {
    let setup = tables.model.setup();
    let timers = match (setup.network, setup.timers) {
        (Network::Sync, _) => "timers fire on time",
        (_, Timers::Unsettled) => {
            "long timers fire at any moment, unless one of the node's links has a backlog"
        }
        (_, Timers::Random) => {
            "timers fire only when nothing is in flight: all the short ones, and then the oldest \
             long one, which chance picks where ranges overlap, or several that are fixed and equal"
        }
        _ => {
            "timers fire only when nothing is in flight: all the short ones, and then the oldest \
             long one"
        }
    };
    let but = match (setup.cut, setup.deaf) {
        (None, None) => "",
        (Some(_), None) => " except over the cut link",
        (None, Some(_)) => " except at the deaf node",
        (Some(_), Some(_)) => " except over the cut link and at the deaf node",
    };
    let chance = match (tables.uses_chance(), setup.terms) {
        (false, _) => "",
        (true, None) => ". It is with probability 1",
        (true, Some(_)) => {
            ". It is with probability 1, if the terms that bad luck adds are like those within the \
             bound"
        }
    };
    format!(
        "the system stabilises: faults stop, every message then arrives{but}, and {timers}{chance}"
    )
}
