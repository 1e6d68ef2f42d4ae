//! The algorithms, each written once against [`synod_models::Actor`].
//!
//! Each module reads like its paper. The rules that people get wrong are small methods of a
//! `Rules` trait, and each flaw, in the `flaws.rs` beside it, overrides one of them.

mod algorithm;
mod ballot;
mod bully;
mod chang_roberts;
mod change;
mod coordinator_consensus;
pub mod detectors;
mod dolev_klawe_rodeh;
mod flaw;
mod flooding;
mod franklin;
mod heartbeat;
mod limits;
mod listing;
mod multi_paxos;
mod openings;
mod outcome;
mod paxos;
mod quorum;
mod raft;
mod ring;
mod scenarios;
mod service;
mod settings;
mod textbook;
mod three_phase;
mod two_phase;
mod two_phase_classic;
mod variants;
mod zab;

pub use algorithm::{Algorithm, AlgorithmOption};
pub use change::Change;
pub use flaw::Flaw;
pub use limits::{LIMITS, Limit};
pub use listing::{ListedFlaw, ListedProperty, ListedScenario, ListedVariant, Listing};
pub use scenarios::SCENARIOS;
pub use settings::Settings;
pub use textbook::{Formula, TEXTBOOK, Textbook};
pub use variants::{VARIANTS, Variant};

use synod_models::names::{self, UnknownName};

/// Every algorithm.
pub const CATALOGUE: &[&Algorithm] = &[
    &paxos::ALGORITHM,
    &multi_paxos::ALGORITHM,
    &raft::ALGORITHM,
    &zab::ALGORITHM,
    &two_phase::ALGORITHM,
    &flooding::ALGORITHM,
    &bully::ALGORITHM,
    &chang_roberts::ALGORITHM,
    &two_phase_classic::ALGORITHM,
    &three_phase::ALGORITHM,
    &coordinator_consensus::ALGORITHM,
    &heartbeat::ALGORITHM,
    &franklin::ALGORITHM,
    &dolev_klawe_rodeh::ALGORITHM,
];

/// The algorithm with this name, whatever its letter case and hyphens.
pub fn find(name: &str) -> Result<&'static Algorithm, UnknownName> {
    names::find("algorithm", name, CATALOGUE.iter().copied(), |algorithm| algorithm.name)
}
