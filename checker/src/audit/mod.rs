//! Checking the actor's hints against the tables, so that no reduction rests on trust.

mod spent;
mod symmetry;

pub(crate) use spent::{dropped_before, spread, successors};

use crate::CheckError;
use crate::tables::Tables;

/// Returns whether the audits ran to their end, which a limit can prevent.
pub(crate) fn audit(tables: &Tables) -> Result<bool, CheckError> {
    // The first adds the renamed steps that the second follows.
    symmetry::audit(tables);
    spent::audit(tables);
    tables.failure()?;
    Ok(tables.budget.stopped().is_none())
}

/// Whether every derived claim is right. Those that are wrong are withdrawn.
pub(crate) fn derived_claims_stand(tables: &Tables) -> bool {
    symmetry::audit(tables);
    tables.must_stop() || !crate::derive::refine(tables)
}
