//! The search of the `timed` network. `docs/time.md` says why it is exact.
//!
//! A state is a row of the engine's, with no message in it, and a `zone`: the messages in flight, and
//! every timing that they and the timers can have. `menus` reads from the tables what a node can do,
//! `steps` takes those steps, and `exploring` searches them, keeping the largest zones in a `store`.
//! `rebuilding` finds a plain run to a bad state.

mod endless;
mod exploring;
mod menus;
mod rebuilding;
mod renaming;
mod schedule;
mod steps;
mod store;
mod zone;

#[cfg(test)]
mod differential;

use itertools::Itertools;
use synod_models::{Envelope, Model, Network, NodeId, World};
use synod_properties::{Kind, Property};

use crate::Stop;
use crate::engine::row::RowBuf;
use crate::engine::sites::Sites;
use crate::engine::tables::Phase;
use crate::error::Setback;
use crate::findings::Findings;
use crate::native::{note_reached, tables_for};
use crate::plan::Plan;
use crate::reductions::audit;
use menus::Menus;

/// Whether the property is about what follows stabilising, on a network that never does that.
pub(crate) fn leaves_out(model: &Model, property: &Property) -> bool {
    model.setup().network == Network::Timed
        && (property.kind() == Kind::Liveness || property.needs_rest())
}

/// The messages of a plain world, each with its receiver and the milliseconds that it may yet take.
pub(crate) fn lifetimes(world: &World) -> impl Iterator<Item = (NodeId, &Envelope, u32)> {
    NodeId::all(world.nodes.len()).flat_map(move |to| {
        let inbox = world.inbox(to).iter();
        inbox.filter_map(move |envelope| Some((to, envelope, world.lifetime(to, envelope)?)))
    })
}

pub(crate) fn search<'p>(plan: &'p Plan) -> Result<Findings<'p>, Setback> {
    let tables = tables_for(plan);
    let sites = Sites::new(&tables, Phase::Adversary);
    let menus = Menus::new(&sites);
    let found = exploring::explore(plan, &menus);
    audit(&tables)?;
    if found.is_cut {
        plan.budget.stop(Stop::Violation);
    }

    let mut findings = Findings::new(plan);
    findings.is_whole = plan.budget.stopped().is_none();
    for position in findings.open(Kind::Safety) {
        if let Some(state) = found.witnesses[position] {
            let run = rebuilding::run_along(plan, &menus, &found.store.path_to(state));
            findings.convict(position, run)?;
        }
    }
    note_reached(plan, &tables, |position| found.witnesses[position].is_some(), &mut findings);
    let without_notices =
        |row: RowBuf| RowBuf::new(row.used(), sites.of(&row).map(|site| site.local_id));
    findings.report.configurations =
        found.store.rows().map(without_notices).unique().count() as u64;
    findings.report.states = found.store.state_count();
    findings.report.depth = found.depth;
    Ok(findings)
}
