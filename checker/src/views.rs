//! The end of every attempt at a check that has foreign nodes, whose states are only views.

use synod_models::{Fault, Misfit};

use crate::error::Setback;
use crate::findings::Findings;
use crate::plan::Plan;
use crate::{CheckError, Report, Stop};

/// The report of an attempt, once its views have passed their audit.
///
/// A foreign node that fails makes its handlers panic, and the search will have drawn its own
/// conclusions from that. So what the ledger says comes first.
pub(crate) fn audited(plan: &Plan, found: Result<Findings, Setback>) -> Result<Report, Setback> {
    let model = plan.model();
    let Some(ledger) = model.ledger() else { return found.map(Findings::into_report) };
    model.foreign_fault()?;
    match ledger.take_misfit() {
        Some(Misfit::Renamed(why)) => return Err(CheckError::FalseSymmetry(why).into()),
        Some(Misfit::Renumbered(why)) => return Err(Setback::CannotRenumber(why)),
        None => {}
    }
    let mut findings = found?;
    // A run that breaks a safety property has been confirmed without the view. A loop closes only as
    // far as views tell, so there the audit goes on though the search has stopped.
    if !findings.is_whole {
        return Ok(findings.into_report());
    }
    let budget = plan.budget.rest();
    let was_cut_short = plan.budget.stopped().is_some_and(|stop| *stop != Stop::Violation);
    findings.report.view_audit = model.audit_views(&|| was_cut_short || budget.is_spent())?;
    if findings.report.view_audit.is_none() {
        budget.stopped().into_iter().for_each(|stop| plan.budget.stop(stop.clone()));
        findings.withdraw_proofs();
    }
    Ok(findings.into_report())
}

impl From<Fault> for CheckError {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::View(why) => Self::FalseView(why),
            Fault::Node(why) => Self::ForeignNode(why),
        }
    }
}
