//! A real run as a trace.
//!
//! Each node keeps its events in the same writes as its records. Put in the order of their times,
//! they are taken again by the model's step function.

use std::path::Path;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use synod_models::{
    Draw, Event, Fate, Model, NodeId, Setup, Step, Value, World, from_message_pack,
};
use synod_traces::{Run, Trace};

use crate::identity::Identity;
use crate::storage::Storage;
use crate::{NodeError, protocol};

/// A trace holds every state, so a recording is of the first events only.
pub(crate) const MOST_EVENTS: u64 = 3000;

#[derive(Serialize, Deserialize)]
pub(crate) struct Recorded {
    time: Duration,
    what: What,
    /// Those of the handler's draws.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    outcomes: Vec<u32>,
}

#[derive(PartialEq, Serialize, Deserialize)]
enum What {
    Start,
    Message(NodeId, ByteBuf),
    Timer(String),
    Request(Value),
    PeerCrash(NodeId),
    Disconnect(NodeId),
    Synced,
}

impl Recorded {
    pub fn encode(event: &Event, draws: &[Draw]) -> Result<Vec<u8>, NodeError> {
        let what = match event {
            Event::Message(from, message) => {
                What::Message(*from, message.encode().map_err(NodeError::new)?.into())
            }
            Event::Timer(timer) => What::Timer(timer.name().to_owned()),
            Event::Request(command) => What::Request(command.clone()),
            Event::PeerCrash(peer) => What::PeerCrash(*peer),
            Event::Disconnect(peer) => What::Disconnect(*peer),
            Event::Synced(_) => What::Synced,
            _ => What::Start,
        };
        let time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        rmp_serde::to_vec_named(&Self { time, what, outcomes: Draw::outcomes(draws) })
            .map_err(NodeError::new)
    }
}

/// The first 3,000 events that a cluster recorded, from the data folders of all its nodes. The nodes
/// must have stopped, and must have shared one clock.
pub fn recorded_trace(folders: &[impl AsRef<Path>]) -> Result<Trace, NodeError> {
    let mut events = Vec::new();
    let mut cluster = None;
    for folder in folders.iter().map(AsRef::as_ref) {
        let identity = Identity::load(folder)?.ok_or_else(|| {
            NodeError::new(format!("{} is not a node's data folder", folder.display()))
        })?;
        let recorded = Storage::open(folder, Some(&identity))?.events()?;
        if recorded.is_empty()
            || folders.len() != identity.cluster.capacity
            || *cluster.get_or_insert(identity.cluster.clone()) != identity.cluster
        {
            return Err(NodeError::new(
                "a trace needs the folder of every node of one cluster, each recorded from its \
                 first start",
            ));
        }
        for event in recorded {
            events.push((
                identity.node,
                from_message_pack::<Recorded>(&event).map_err(NodeError::new)?,
            ));
        }
    }
    events.sort_by_key(|(_, event)| event.time);
    let first = events.into_iter().take(MOST_EVENTS as usize);
    let (events, outcomes): (Vec<(NodeId, What)>, Vec<Vec<u32>>) =
        first.map(|(node, event)| ((node, event.what), event.outcomes)).unzip();

    let count = |is_counted: fn(&What) -> bool| {
        events.iter().filter(|(_, what)| is_counted(what)).count() as u32
    };
    let commands = events.iter().filter_map(|(_, what)| {
        if let What::Request(command) = what { Some(command.clone()) } else { None }
    });
    let stopped = (0..folders.len())
        .filter(|node| events.iter().any(|(_, what)| *what == What::PeerCrash(NodeId::new(*node))));
    let allow = |setup: Setup| {
        let restarts = count(|what| *what == What::Start).saturating_sub(folders.len() as u32);
        setup
            .given_commands(commands)
            .restarts(restarts)
            .crashes(stopped.count() as u32)
            .breaks(count(|what| matches!(what, What::Disconnect(_))))
    };
    let spec = protocol::spec(&cluster.ok_or(NodeError::new("no folder was given"))?, allow)?;
    let run = replay(spec.model(), &events, &outcomes)
        .map_err(|why| NodeError::new(format!("the model does not follow the recording: {why}")))?;
    Trace::record(&spec, &run, run.broken_property(&spec, None))
        .map_err(|(_, why)| NodeError::new(why))
}

fn replay(model: &Model, events: &[(NodeId, What)], outcomes: &[Vec<u32>]) -> Result<Run, String> {
    let (opening, starts) = model.first_run_start().ok_or("the model has no opening")?;
    let mut world = model.blank_world(&opening);
    let mut run = Run::new(opening, Vec::new());
    let mut take = |world: &mut World, step: Step| {
        *world = model
            .apply(world, &step)
            .map_err(|why| format!("at step {}, {why}", run.steps.len() + 1))?
            .world;
        run.steps.push(step);
        Ok::<(), String>(())
    };
    for start in starts {
        let first = events.iter().position(|(node, _)| Some(*node) == start.node());
        take(&mut world, start.drawing(first.map(|at| outcomes[at].clone()).unwrap_or_default()))?;
    }
    for (at, (node, what)) in events.iter().enumerate() {
        let starts = |events: &[(NodeId, What)], of: NodeId| {
            events.iter().any(|(node, what)| *node == of && *what == What::Start)
        };
        // A crash leaves no event of its own: it shows in a restart, or in a peer's notice of it.
        let crashed = match what {
            What::Start if !starts(&events[..at], *node) => continue,
            What::Start => Some(*node),
            What::PeerCrash(peer) => Some(*peer),
            _ => None,
        };
        if let Some(crashed) = crashed.filter(|crashed| world.node(*crashed).is_up()) {
            let fate = if starts(&events[at..], crashed) { Fate::Restarts } else { Fate::Stops };
            take(&mut world, Step::Crash(crashed, fate))?;
            // An event is kept in the same write as its records, so none of them was lost.
            while world.node(crashed).may_persist() {
                take(&mut world, Step::Persist(crashed))?;
            }
        }
        let event = match what {
            What::Start => Event::Start,
            What::Message(from, bytes) => {
                Event::Message(*from, model.program().decode_message(bytes)?)
            }
            What::Timer(name) => {
                let pending =
                    world.node(*node).timers.iter().find(|pending| pending.timer.name() == name);
                Event::Timer(pending.ok_or(format!("{node}'s {name} timer is not set"))?.timer)
            }
            What::Request(command) => Event::Request(command.clone()),
            What::PeerCrash(peer) => Event::PeerCrash(*peer),
            What::Disconnect(peer) => Event::Disconnect(*peer),
            What::Synced => {
                world.node(*node).next_sync().ok_or(format!("{node} has no write under way"))?
            }
        };
        take(&mut world, Step::handle(*node, event).drawing(outcomes[at].clone()))?;
    }
    Ok(run)
}
