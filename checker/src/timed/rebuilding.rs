//! Turning a path of zones into plain steps, with real names and with waits between them.

use itertools::Itertools;
use synod_models::{Crash, Draw, Event, Fate, Network, NodeId, Step, World};
use synod_traces::Run;

use super::menus::{Deadline, Menus, deadline_of};
use super::renaming::{Renaming, to_representative};
use super::schedule::Schedule;
use super::steps::{State, Taken, ZoneStepper, in_flight};
use super::zone::Moment;
use crate::engine::sites::Sites;
use crate::engine::tables::{Cause, Tables};
use crate::plan::Plan;

/// A plain run along a [path](super::store::Store::path_to).
pub(super) fn run_along(plan: &Plan, menus: &Menus, path: &[u32]) -> Option<Run> {
    let (mut run, world) = plan.beginnings().nth(*path.first()? as usize)?;
    let mut stepper = ZoneStepper::new(menus);
    let mut steps = with_real_names(menus.sites, &mut stepper, &world, &path[1..])?;
    let schedule = schedule(menus.sites, &mut stepper, &world, &mut steps)?;
    for (taken, wait) in steps.iter().zip(schedule.waits(steps.len())?) {
        run.steps.extend((wait > 0).then_some(Step::Wait(wait)));
        run.steps.push(plain_step(menus.sites.tables, *taken)?);
    }
    Some(run)
}

/// The search renamed each state before it went on. This follows it, and undoes that.
fn with_real_names<'m, 't>(
    sites: &Sites,
    stepper: &mut ZoneStepper<'m, 't>,
    world: &World,
    ordinals: &[u32],
) -> Option<Vec<Taken<'m, 't>>> {
    let mut real = stepper.project(world);
    let mut found = real.clone();
    let mut swaps = Vec::new();
    let mut steps = Vec::new();
    for ordinal in ordinals {
        let renaming = to_representative(sites, &found.row).swap_remove(0);
        let stored = renaming.applied_to(sites, &found);
        swaps.extend(renaming.swaps);
        found = successors(stepper, &stored).into_iter().nth(*ordinal as usize)?.0;
        let undone = Renaming::of(sites, &found.row, swaps.iter().rev().copied());
        let wanted = undone.applied_to(sites, &found);
        steps.push(successors(stepper, &real).into_iter().find(|(next, _)| *next == wanted)?.1);
        real = wanted;
    }
    Some(steps)
}

fn successors<'m, 't>(
    stepper: &mut ZoneStepper<'m, 't>,
    state: &State,
) -> Vec<(State, Taken<'m, 't>)> {
    let mut all = Vec::new();
    stepper.steps(state, |next, taken| {
        all.push((next.clone(), taken));
        true
    });
    all
}

/// What the timers and the delay demand of the steps. Where a stand-in arrives, this also puts the
/// real message in its place.
fn schedule(
    sites: &Sites,
    stepper: &mut ZoneStepper,
    world: &World,
    steps: &mut [Taken],
) -> Option<Schedule> {
    let tables = sites.tables;
    // Each deadline and expiry is counted from a step here, and not from a row of a zone.
    let mut deadlines: Vec<Vec<Moment>> = (world.nodes.iter())
        .map(|node| node.timers.iter().map(|pending| deadline_of(tables, pending)).collect())
        .collect();
    let oldest_first = in_flight(sites, world).into_iter().sorted_by_key(|(_, lifetime)| *lifetime);
    let mut sent =
        oldest_first.map(|(it, lifetime)| (it, Moment::within(0, lifetime))).collect_vec();
    let mut schedule = Schedule::default();
    for (step, taken) in (1..).zip(steps) {
        let Taken { node, choice, message } = *taken;
        schedule.at_least(step, 0, step - 1);
        deadlines.iter().flatten().for_each(|it| schedule.at_most(step, it.most, it.after));
        if let Some(fired) = choice.fires.map(|position| deadlines[node][position]) {
            schedule.at_least(step, fired.least, fired.after);
        }
        if message.is_some() {
            let local = choice.reaction.key.local;
            let mut to_node = sent.iter().filter(|(it, _)| it.to() == node);
            let (real, expiry) =
                to_node.rfind(|(it, _)| stepper.in_place_of(*it, local) == message)?;
            schedule.at_most(step, expiry.most, expiry.after);
            taken.message = Some(*real);
        }

        let afterwards = choice.deadlines.iter().map(|deadline| match *deadline {
            Deadline::Kept(position) => deadlines[node][position],
            Deadline::Set(moment) => Moment { after: step, ..moment },
        });
        deadlines[node] = afterwards.collect();
        let expiry = Moment { after: step, ..Moment::within(0, tables.model.setup().delay) };
        sent.extend(choice.messages.iter().map(|message| (*message, expiry)));
    }
    Some(schedule)
}

fn plain_step(tables: &Tables, taken: Taken) -> Option<Step> {
    let node = NodeId::new(taken.node);
    let reaction = taken.choice.reaction;
    let trigger = taken.message.map_or(reaction.key.trigger, |message| message.trigger());
    Some(match &tables.trigger(taken.node, trigger).cause {
        Cause::Event(event) => {
            let outcomes = Draw::outcomes(&reaction.draws);
            let crash = match taken.choice.outcome.cost.has_crash() {
                true => Some(cut(tables, taken, event, &outcomes)?),
                false => None,
            };
            Step::Handle { node, event: event.clone(), lost: 0, crash }.drawing(outcomes)
        }
        Cause::Crash(fate) => Step::Crash(node, *fate),
        Cause::Wipe => Step::Wipe(node),
        Cause::Persist => Step::Persist(node),
        Cause::Elapse(_) | Cause::Place(_) => unreachable!("no menu has these"),
    })
}

/// Of the crashes that leave the node as the step did, the last. It sends all that the others do.
fn cut(tables: &Tables, taken: Taken, event: &Event, outcomes: &[u32]) -> Option<Crash> {
    let outcome = taken.choice.outcome;
    let before = &tables.local(taken.node, taken.choice.reaction.key.local).node;
    let reaction = tables.model.react_drawing(before, event, outcomes);
    let fate = if outcome.cost.restarts() > 0 { Fate::Restarts } else { Fate::Stops };
    Crash::all(&reaction.effects, Network::Timed, fate).into_iter().rfind(|crash| {
        let after = tables.model.carry_out(before, event, &reaction, Some(crash)).node;
        tables.local_id(&after) == outcome.local
    })
}
