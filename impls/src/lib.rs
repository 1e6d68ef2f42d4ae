//! The algorithms, each written once against [`synod_models::Actor`].
//!
//! Each module reads like its paper. The rules that people get wrong are small methods of a
//! `Rules` trait, and each flaw, in the `flaws.rs` beside it, overrides one of them.

mod algorithm;
mod ballot;
mod flaw;
mod listing;
mod paxos;
mod quorum;
mod raft;
mod settings;
mod two_phase_classic;

pub use algorithm::{Algorithm, AlgorithmOption};
pub use flaw::Flaw;
pub use listing::{ListedFlaw, ListedProperty, Listing};
pub use settings::Settings;

use synod_models::names::{self, UnknownName};

/// Every algorithm.
pub const CATALOGUE: &[&Algorithm] =
    &[&paxos::ALGORITHM, &raft::ALGORITHM, &two_phase_classic::ALGORITHM];

/// The algorithm with this name, whatever its letter case and hyphens.
pub fn find(name: &str) -> Result<&'static Algorithm, UnknownName> {
    names::find("algorithm", name, CATALOGUE.iter().copied(), |algorithm| algorithm.name)
}
