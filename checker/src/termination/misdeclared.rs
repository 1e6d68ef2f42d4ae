//! Guessing which timer is of the wrong kind, from a run in which terms never stop rising.

use itertools::Itertools;
use synod_models::{Event, Network};

use super::graph::Lasso;
use super::rounds::Act;
use crate::engine::sites::Sites;

/// A sentence that names the likely timer, to follow the reason for a doubt.
pub(super) fn misdeclared_timer(sites: &Sites, run: &Lasso) -> Option<String> {
    // There timers keep their own times, and their kind does not count.
    if sites.network == Network::Sync {
        return None;
    }
    let fired = run.stem.iter().filter_map(|(act, _)| {
        let Act::Move(node, step) = act else { return None };
        let Event::Timer(timer) = sites.tables.event(*node, step.reaction.key.trigger) else {
            return None;
        };
        Some((*timer, step))
    });
    let fired = fired.collect_vec();
    if let Some((timer, _)) =
        fired.iter().find(|(timer, step)| !timer.is_long() && step.reaction.campaign.is_some())
    {
        return Some(format!(
            ". The {timer} timer is short, so it fires in every round, and it campaigns: if it is \
             a timeout, make it with `Timer::long`"
        ));
    }
    // A heartbeat may never get its turn in this run, so all that has been tabled is looked at.
    let tables = sites.tables;
    let mut tabled = (0..sites.node_count())
        .flat_map(|node| tables.nodes[node].reactions.iter().map(move |it| (node, it)));
    tabled.find_map(|(node, reaction)| {
        let Event::Timer(timer) = tables.trigger(node, reaction.key.trigger).cause.event()? else {
            return None;
        };
        let whole = reaction.outcomes.first()?;
        let only_repeats = whole.local == reaction.key.local && !whole.sends.is_empty();
        (timer.is_long() && only_repeats && reaction.campaign.is_none()).then(|| {
            format!(
                ". The {timer} timer is long, so a timeout can come before it, and it only sends: \
                 if it is a heartbeat, make it with `Timer::short`"
            )
        })
    })
}
