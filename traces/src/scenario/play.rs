//! Turning a script's commands into plain steps.

use itertools::Itertools;
use synod_models::{
    Announcement, Effect, Envelope, Event, Fate, Model, Network, NodeId, Payload, Step, World,
    names,
};
use synod_properties::Spec;

use super::{Command, Expectation, Scenario, ScenarioError, Selection};
use crate::{Run, Trace};

pub(super) struct Player<'a> {
    pub spec: &'a Spec,
    pub world: World,
    pub run: Run,
    /// What has been sent and neither delivered nor dropped, oldest first. A lossy network keeps
    /// everything, so the world alone cannot say.
    waiting: Vec<(NodeId, Envelope)>,
    /// How many messages have gone between different nodes.
    pub messages: usize,
    pub last_elected: Option<NodeId>,
}

impl Scenario {
    /// Plays the script from the model's first opening, and checks what it expects.
    pub fn play(&self, spec: &Spec) -> Result<Run, ScenarioError> {
        let model = spec.model();
        let at_start = |problem: String| ScenarioError::Line(1, problem);
        model
            .setup()
            .validate(Trace::MAX_DRAWN_NODES, synod_models::Setup::MAX_BOUND)
            .map_err(|error| at_start(error.to_string()))?;
        let opening = model.openings().next().unwrap_or_default();
        let world = model.blank_world(&opening);
        let mut player = Player {
            spec,
            world,
            run: Run::new(opening, Vec::new()),
            waiting: Vec::new(),
            messages: 0,
            last_elected: None,
        };
        model
            .nodes()
            .try_for_each(|node| player.take(Step::handle(node, Event::Start)))
            .map_err(at_start)?;
        for (at, (line, command)) in self.commands.iter().enumerate() {
            if let Some(node) =
                command.nodes().into_iter().find(|node| node.index() >= model.setup().node_total())
            {
                return Err(ScenarioError::Line(
                    *line,
                    format!("there is no {node}: there are {} nodes", model.setup().node_total()),
                ));
            }
            match command {
                Command::Expect(expectation) => player.expect(*line, expectation)?,
                _ => player
                    .obey(command, &self.commands[at..])
                    .map_err(|problem| ScenarioError::Line(*line, problem))?,
            }
        }
        Ok(player.run)
    }

    /// Plays the script and records it, with the violation that it expects or else any that it has.
    pub fn trace(&self, spec: &Spec) -> Result<Trace, ScenarioError> {
        let expected = self.commands.iter().find_map(|(_, command)| match command {
            Command::Expect(Expectation::Violation(name)) => spec.property(name).ok(),
            _ => None,
        });
        let run = self.play(spec)?;
        Trace::record(spec, &run, run.broken_property(spec, expected)).map_err(|(at, why)| {
            ScenarioError::File(format!("step {} does not replay: {why}", at + 1))
        })
    }
}

impl Command {
    fn nodes(&self) -> Vec<NodeId> {
        use Expectation::{Decided, Delivered, Leader, Log};
        match self {
            Self::TimeOut(node, _)
            | Self::Request(node)
            | Self::Crash(node)
            | Self::Restart(node) => vec![*node],
            Self::Expect(
                Leader(Some(node)) | Decided(node, _) | Delivered(node, _) | Log(node, _),
            ) => vec![*node],
            Self::Deliver(Selection::Among(nodes)) | Self::Drop(Selection::Among(nodes)) => {
                nodes.clone()
            }
            Self::Deliver(Selection::One { from, to, .. })
            | Self::Drop(Selection::One { from, to, .. })
            | Self::Break(from, to) => vec![*from, *to],
            Self::Wait | Self::Expect(_) => Vec::new(),
        }
    }
}

impl<'a> Player<'a> {
    fn model(&self) -> &'a Model {
        self.spec.model()
    }

    fn obey(&mut self, command: &Command, from_here: &[(usize, Command)]) -> Result<(), String> {
        match command {
            Command::TimeOut(node, name) => self.time_out(*node, name.as_deref()),
            Command::Deliver(selection @ Selection::Among(_)) => {
                while let Some(position) = self.select(selection, |to| self.world.node(to).is_up())
                {
                    self.deliver(position)?;
                }
                Ok(())
            }
            Command::Deliver(selection) => self.deliver(self.select_one(selection)?),
            Command::Drop(_) if self.model().setup().network != Network::Lossy => {
                Err("only the lossy network drops messages; on tcp, use `break`".to_owned())
            }
            Command::Drop(selection @ Selection::Among(_)) => {
                while let Some(position) = self.select(selection, |_| true) {
                    self.waiting.remove(position);
                }
                Ok(())
            }
            Command::Drop(selection) => {
                self.select_one(selection).map(|position| _ = self.waiting.remove(position))
            }
            Command::Request(node) => {
                let next = self.model().commands().get(self.world.used.commands as usize);
                self.take(Step::handle(
                    *node,
                    Event::Request(
                        next.ok_or("there are no more commands: raise `commands`")?.clone(),
                    ),
                ))
            }
            Command::Crash(node) => {
                let comes_back =
                    from_here.iter().any(|(_, later)| *later == Command::Restart(*node));
                self.take(Step::Crash(*node, if comes_back { Fate::Restarts } else { Fate::Stops }))
            }
            Command::Restart(node) => self.take(Step::handle(*node, Event::Start)),
            Command::Break(from, to) => {
                let on_link =
                    self.world.inbox(*to).iter().filter(|envelope| envelope.from == *from);
                let lost = on_link
                    .take_while(|envelope| matches!(envelope.payload, Payload::Message(_)))
                    .count();
                self.take(Step::Handle {
                    node: *to,
                    event: Event::Disconnect(*from),
                    lost,
                    crash: None,
                })
            }
            Command::Wait => self.take(Step::Elapse),
            Command::Expect(_) => Ok(()),
        }
    }

    fn time_out(&mut self, node: NodeId, name: Option<&str>) -> Result<(), String> {
        let pending =
            self.world.node(node).timers.iter().map(|pending| pending.timer).collect_vec();
        let timer = match name {
            Some(name) => {
                names::find(&format!("pending timer of {node}"), name, pending, |timer| {
                    timer.name()
                })
                .map_err(|error| error.to_string())?
            }
            None => pending
                .into_iter()
                .max_by_key(|timer| timer.is_long())
                .ok_or(format!("{node} has no timer pending"))?,
        };
        // On the `sync` network, time must first pass until the timer is due.
        let is_early = |world: &World| {
            world
                .node(node)
                .timers
                .iter()
                .any(|pending| pending.timer == timer && !pending.is_due())
        };
        while is_early(&self.world) && self.model().time_to_next_timer(&self.world).is_some() {
            self.take(Step::Elapse)?;
        }
        self.take(Step::handle(node, Event::Timer(timer)))
    }

    fn select(&self, selection: &Selection, can_receive: impl Fn(NodeId) -> bool) -> Option<usize> {
        self.waiting.iter().position(|(to, envelope)| {
            can_receive(*to)
                && match selection {
                    Selection::Among(nodes) => {
                        nodes.is_empty() || (nodes.contains(to) && nodes.contains(&envelope.from))
                    }
                    Selection::One { from, to: wanted, words } => {
                        (*from, wanted) == (envelope.from, to)
                            && self
                                .model()
                                .describe(&envelope.event())
                                .to_lowercase()
                                .contains(words)
                    }
                }
        })
    }

    fn select_one(&self, selection: &Selection) -> Result<usize, String> {
        self.select(selection, |_| true).ok_or_else(|| {
            let mut waiting = self.waiting.iter().take(12).map(|(to, envelope)| {
                format!("{} to {to}", self.model().describe(&envelope.event()))
            });
            format!("no such message is in flight. These are: [{}]", waiting.join("; "))
        })
    }

    fn deliver(&mut self, position: usize) -> Result<(), String> {
        let (to, envelope) = self.waiting.remove(position);
        self.take(Step::handle(to, envelope.event()))
    }

    fn take(&mut self, step: Step) -> Result<(), String> {
        if self.run.steps.len() >= Scenario::MAX_STEPS {
            return Err(format!("the script takes more than {} steps", Scenario::MAX_STEPS));
        }
        let transition = self
            .model()
            .apply(&self.world, &step)
            .map_err(|why| format!("this step cannot be taken: {why}"))?;
        self.world = transition.world;
        if let Some(from) = step.node() {
            for effect in transition.effects {
                match effect {
                    Effect::Send(to, message) => {
                        self.messages += usize::from(to != from);
                        self.waiting
                            .push((to, Envelope { from, payload: Payload::Message(message) }));
                    }
                    Effect::Announce(Announcement::Elected(_)) => self.last_elected = Some(from),
                    _ => {}
                }
            }
        }
        if let Step::Crash(from, _) = step {
            let notices =
                self.model().nodes().cartesian_product([Payload::Closed, Payload::CrashNotice]);
            self.waiting.extend(notices.map(|(to, payload)| (to, Envelope { from, payload })));
        }
        // The world knows which notices exist, and what a crash or a broken link has lost.
        self.waiting.retain(|(to, envelope)| self.world.inbox(*to).contains(envelope));
        self.run.steps.push(step);
        Ok(())
    }
}
