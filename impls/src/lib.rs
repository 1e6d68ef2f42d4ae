//! The algorithms, each written once against [`synod_models::Actor`].
//!
//! They are grouped by the job that they do, and each is a folder of the same shape:
//!
//! | File | Holds |
//! |---|---|
//! | `mod.rs` | The protocol. It opens with how it works, and where it departs from its source |
//! | `spec.rs` | Its options, its default set-up, and what is claimed of it |
//! | `flaws.rs` | Its named mistakes, if it has any |
//! | `hints.rs` | Which messages the search may forget, where that takes more than a line or two |
//!
//! To read an algorithm, open none of the last three, and skip each line that begins with `flaw!`.

mod catalogue;
mod commit;
mod common;
mod consensus;
mod election;
mod logs;
mod store;

pub use catalogue::algorithm::{Algorithm, AlgorithmOption};
pub use catalogue::flaw::Flaw;
pub use catalogue::limits::{LIMITS, Limit};
pub use catalogue::listing::{ListedFlaw, ListedProperty, ListedScenario, ListedVariant, Listing};
pub use catalogue::rows::{Row, all_rows};
pub use catalogue::scenarios::SCENARIOS;
pub use catalogue::settings::Settings;
pub use catalogue::textbook::{Formula, TEXTBOOK, Textbook};
pub use catalogue::variants::{VARIANTS, Variant};
pub use common::change::Change;
pub use common::detectors;
pub use store::KEYS_FETCHED;

use synod_models::names::{self, UnknownName};

/// Every algorithm.
pub const CATALOGUE: &[&Algorithm] = &[
    &consensus::paxos::spec::ALGORITHM,
    &logs::multi_paxos::spec::ALGORITHM,
    &logs::raft::spec::ALGORITHM,
    &logs::zab::spec::ALGORITHM,
    &commit::two_phase::spec::ALGORITHM,
    &consensus::flooding::spec::ALGORITHM,
    &election::bully::spec::ALGORITHM,
    &election::chang_roberts::spec::ALGORITHM,
    &commit::two_phase_classic::spec::ALGORITHM,
    &commit::three_phase::spec::ALGORITHM,
    &consensus::coordinator::spec::ALGORITHM,
    &election::heartbeat::spec::ALGORITHM,
    &election::franklin::spec::ALGORITHM,
    &election::dolev_klawe_rodeh::spec::ALGORITHM,
];

/// The algorithm with this name, whatever its letter case and hyphens.
pub fn find(name: &str) -> Result<&'static Algorithm, UnknownName> {
    names::find("algorithm", name, CATALOGUE.iter().copied(), |algorithm| algorithm.name)
}
