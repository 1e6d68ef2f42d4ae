//! Running a trace again on today's code.

use itertools::Itertools;
use synod_models::{Datum, Envelope, Event, Model, Network, Payload, Step, World};
use synod_properties::Spec;

use crate::record::record_step;
use crate::{Action, KeptMessage, Run, Trace, TraceEffect, TraceStep, Violation};

/// What happened when a trace was run again.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Replay {
    /// The steps that the code followed.
    pub run: Run,
    /// The position of the first step that the code does not follow, and how it differs.
    pub divergence: Option<(usize, String)>,
    /// A property that the whole run breaks: the recorded one if it still does.
    pub violation: Option<Violation>,
}

impl Trace {
    /// Takes the recorded steps with `spec`'s actors. The code follows a step if it can take it,
    /// and sends and announces the same things. How it lays out its state may differ.
    pub fn replay(&self, spec: &Spec) -> Replay {
        // A simulation runs without some of its spec's bounds.
        let unbounded = spec.unbounded();
        let spec = if *unbounded.model().setup() == self.setup { &unbounded } else { spec };
        let model = spec.model();
        let mut run = Run::new(self.opening.clone(), Vec::new());
        let mut world = model.blank_world(&self.opening);
        for (at, recorded) in self.steps.iter().enumerate() {
            match follow(model, &world, recorded) {
                Ok((step, next)) => {
                    run.steps.push(step);
                    world = next;
                }
                Err(why) => return Replay { run, divergence: Some((at, why)), violation: None },
            }
        }
        run.loop_start = self.loop_start;

        let recorded =
            self.violation.as_ref().and_then(|violation| spec.property(&violation.property).ok());
        let violation = run
            .broken_property(spec, recorded)
            .and_then(|property| Violation::of(spec, &run, property));
        Replay { run, divergence: None, violation }
    }
}

fn follow(model: &Model, world: &World, recorded: &TraceStep) -> Result<(Step, World), String> {
    let step = recorded.to_step(model, world)?;
    let transition = model.apply(world, &step).map_err(|refusal| refusal.to_string())?;
    let today = record_step(model, world, &step, &transition, None);
    let then = visible_effects(recorded);
    let now = visible_effects(&today);
    if then.len() != now.len() || !then.iter().zip(&now).all(|(a, b)| is_same(a, b)) {
        let tell = |effects: &[&TraceEffect]| match effects {
            [] => "sends and announces nothing".to_owned(),
            _ => effects.iter().filter_map(|effect| effect.text()).join(", "),
        };
        return Err(format!("in the trace the node {}; now it {}", tell(&then), tell(&now)));
    }
    Ok((step, transition.world))
}

fn visible_effects(step: &TraceStep) -> Vec<&TraceEffect> {
    let effects = step.effects_done().map(|(_, effect)| effect);
    effects
        .filter(|effect| matches!(effect, TraceEffect::Send { .. } | TraceEffect::Announce { .. }))
        .collect()
}

/// A message is still the same if only its fields or only its wording changed.
fn is_same(then: &TraceEffect, now: &TraceEffect) -> bool {
    use TraceEffect::{Announce, Send};
    match (then, now) {
        (Send { to, text, message }, Send { to: to_now, text: text_now, message: message_now }) => {
            to == to_now && (message == message_now || text == text_now)
        }
        (Announce { announcement, .. }, Announce { announcement: now, .. }) => announcement == now,
        _ => false,
    }
}

impl TraceStep {
    /// The plain step that this stands for in `world`.
    pub fn to_step(&self, model: &Model, world: &World) -> Result<Step, String> {
        let node = match (&self.action, self.node) {
            (Action::Elapse { millis }, _) => {
                let is_short = model.time_to_next_timer(world).is_some_and(|most| *millis < most);
                let is_timed = model.setup().network == Network::Timed;
                return Ok(if is_short || is_timed { Step::Wait(*millis) } else { Step::Elapse });
            }
            (Action::Calm, _) => return Ok(Step::Calm),
            (Action::Stabilise, _) => return self.stabilising_step(model, world),
            (_, node) => node
                .filter(|node| node.index() < world.nodes.len())
                .ok_or("there is no such node")?,
        };
        let mut lost = 0;
        let event = match &self.action {
            Action::Crash { fate } => return Ok(Step::Crash(node, *fate)),
            Action::Wipe => return Ok(Step::Wipe(node)),
            Action::Persist { .. } => return Ok(Step::Persist(node)),
            Action::Start | Action::Restart | Action::RestartBlank => Event::Start,
            Action::Synced { .. } => {
                world.node(node).next_sync().ok_or(format!("{node} has no write under way"))?
            }
            Action::Elapse { .. } | Action::Calm | Action::Stabilise => {
                unreachable!("no node acts in these")
            }
            Action::Deliver { from, text, message, .. } => {
                let sought = KeptMessage {
                    from: *from,
                    to: node,
                    text: text.clone(),
                    message: message.clone(),
                };
                sought.find(model, world)?.event()
            }
            Action::Timer { name } => {
                let pending =
                    world.node(node).timers.iter().find(|pending| pending.timer.name() == name);
                Event::Timer(pending.ok_or(format!("{node}'s {name} timer is not set"))?.timer)
            }
            Action::Request { command } => Event::Request(command.clone()),
            Action::PeerCrash { peer, .. } => Event::PeerCrash(*peer),
            Action::Disconnect { peer, lost: count, .. } => {
                lost = *count;
                Event::Disconnect(*peer)
            }
        };
        let outcomes = self.draws.iter().map(|draw| draw.outcome).collect();
        Ok(Step::Handle { node, event, lost, crash: self.crash.clone() }.drawing(outcomes))
    }

    fn stabilising_step(&self, model: &Model, world: &World) -> Result<Step, String> {
        if self.kept.is_empty() {
            return Ok(Step::Stabilise);
        }
        let kept = self.kept.iter().map(|kept| kept.find(model, world).map(|sent| (kept.to, sent)));
        Ok(Step::StabiliseKeeping(kept.collect::<Result<_, _>>()?))
    }
}

impl KeptMessage {
    /// The message in flight that has the same fields, or else the same wording.
    fn find(&self, model: &Model, world: &World) -> Result<Envelope, String> {
        let Self { from, to, text, message } = self;
        let inbox = world.inboxes.get(to.index()).ok_or("there is no such node")?;
        let first = |is_it: &dyn Fn(&Datum) -> bool| {
            inbox.iter().find(|envelope| {
                envelope.from == *from
                    && matches!(&envelope.payload, Payload::Message(sent) if is_it(sent))
            })
        };
        first(&|sent| sent.to_json() == *message)
            .or_else(|| first(&|sent| model.message_text(sent) == *text))
            .cloned()
            .ok_or_else(|| format!("no {text} from {from} is on its way to {to}"))
    }
}
