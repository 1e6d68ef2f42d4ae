//! What several algorithms share.

pub(crate) mod ballot;
pub(crate) mod batch;
pub(crate) mod change;
pub mod detectors;
pub(crate) mod mistakes;
pub(crate) mod openings;
pub(crate) mod outcome;
pub(crate) mod quorum;
pub(crate) mod ring;
