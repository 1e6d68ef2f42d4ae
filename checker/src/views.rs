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
    // A violation ends the search, but not the audit: a loop closes only as far as views tell.
    let budget = plan.budget.rest();
    let was_cut_short = plan.budget.stopped().is_some_and(|stop| *stop != Stop::Violation);
    let (audit, is_whole) = model.audit_views(&|| was_cut_short || budget.is_spent())?;
    findings.report.view_audit = audit;
    if !is_whole {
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
