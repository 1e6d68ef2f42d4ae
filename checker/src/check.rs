//! One check from start to end: plan, search, and if a setback allows it, plan again.

use synod_models::Network;
use synod_properties::{Kind, Property, Spec};

use crate::error::Setback;
use crate::findings::Findings;
use crate::plan::Plan;
use crate::{
    AnyTerms, CheckError, Engine, Reduction, Reductions, Report, Search, Verdict, any_terms,
    native, second_opinion, timed, views,
};

impl Search {
    /// Runs the search.
    pub fn run(&self, spec: &Spec) -> Result<Report, CheckError> {
        let spec = spec.of_model(|model| model.afresh().recalling(true));
        let plan = Plan::new(&spec, self)?;
        match self.any_terms {
            None => carry_out(plan),
            Some(bounds) => for_any_terms(plan, bounds),
        }
    }
}

/// Where the method does not apply, this gives the bounded plan's verdicts on safety.
fn for_any_terms(mut bounded: Plan, bounds: AnyTerms) -> Result<Report, CheckError> {
    let (bounds, spec) = any_terms::prepare(&mut bounded, bounds)?;
    let mut properties = bounded.properties.clone();
    properties.retain(|it| it.kind() == Kind::Safety || it.is_across_terms());
    let mut plan = bounded.for_spec(&spec, properties);
    let pool = plan.pool()?;
    let outcome = loop {
        match pool.install(|| views::audited(&plan, any_terms::search(&plan, bounds))) {
            Ok(report) => break Ok(Report { unbounded: Some(bounds), ..report }),
            Err(Setback::NotAcrossTerms(why) | Setback::CannotRenumber(why)) => break Err(why),
            Err(setback) => plan = plan.after(setback)?,
        }
    };
    match outcome {
        Err(why) => Ok(Report { why_bounded: Some(why), ..carry_out(bounded)? }),
        // A suspicion that was not rebuilt may yet have a real run within the bounds.
        Ok(report) if report.verdict == Verdict::Incomplete && report.stopped.is_none() => {
            let why = "it suspects a violation, and could not rebuild the run".to_owned();
            let bounded = Report { why_bounded: Some(why), ..carry_out(bounded)? };
            Ok(if bounded.verdict == Verdict::Violated { bounded } else { report })
        }
        Ok(report) => Ok(report),
    }
}

fn carry_out(mut plan: Plan) -> Result<Report, CheckError> {
    let pool = plan.pool()?;
    loop {
        let search = || match plan.search.engine {
            Engine::Native if plan.model().setup().network == Network::Timed => {
                timed::search(&plan)
            }
            Engine::Native => native::search(&plan),
            Engine::Stateright => ask_both(&plan),
        };
        match pool.install(|| views::audited(&plan, search())) {
            Ok(report) => return Ok(report),
            Err(setback) => plan = plan.after(setback)?,
        }
    }
}

/// stateright has no tables to audit `is_spent` against, and cannot tell whether a system comes to
/// rest. Where its verdicts depend on either, a native search supplies that.
fn ask_both<'p>(plan: &'p Plan) -> Result<Findings<'p>, Setback> {
    let mut findings = second_opinion::search(plan)?;
    let drops_spent = plan.reductions.has(Reduction::Spent);
    let at_rest = findings.open_at_rest();
    if plan.budget.stopped().is_some() || (!drops_spent && at_rest.is_empty()) {
        return Ok(findings);
    }

    let mut reductions = Reductions::ALL.without(Reduction::Symmetry).without(Reduction::Derive);
    if drops_spent {
        reductions = reductions.with(Reduction::Spent);
    }
    let mut search = plan.search.clone().engine(Engine::Native).reductions(reductions);
    search.keep_going = true;
    search.properties = at_rest.iter().map(|at| plan.properties[*at].name().to_owned()).collect();
    search.properties.push(Property::NO_PANIC.to_owned());
    let budget = plan.budget.rest();
    let native = carry_out(Plan { budget, ..Plan::new(plan.spec, &search)? })?;

    if let Some(stop) = native.stopped {
        findings.is_whole = false;
        plan.budget.stop(stop);
    }
    for entry in native.properties {
        findings.adopt(entry);
    }
    Ok(findings)
}
