//! Turning a script's commands into plain steps.

use std::collections::VecDeque;

use itertools::Itertools;
use synod_models::{
    Announcement, Draw, Effect, Envelope, Event, Fate, Model, Network, NodeId, Payload, Step,
    Transition, World, names,
};
use synod_properties::Spec;

use super::{Command, Expectation, Scenario, ScenarioError, Selection};
use crate::{NodeNames, Run, Trace};

pub(super) struct Player<'a> {
    pub spec: &'a Spec,
    pub world: World,
    pub run: Run,
    /// What has been sent and neither delivered nor dropped, oldest first. A lossy network keeps
    /// everything, so the world alone cannot say.
    waiting: Vec<(NodeId, Envelope)>,
    /// The outcomes that `draw` has given and no handler has used yet, each with its line.
    outcomes: VecDeque<(usize, u32)>,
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
            outcomes: VecDeque::new(),
            messages: 0,
            last_elected: None,
        };
        let is_draw = |command: &Command<_>| matches!(command, Command::Draw(_));
        // Draws at the very top also serve the nodes' starts.
        let opening_draws = self.commands.iter().take_while(|(_, it)| is_draw(it)).count();
        let restarting = self.crashes_before_restarts();
        let follow = |player: &mut Player, at: usize| {
            let (line, command) = &self.commands[at];
            let at_line = |problem: String| ScenarioError::Line(*line, problem);
            let fate = if restarting.contains(&at) { Fate::Restarts } else { Fate::Stops };
            match command.among(model.setup()).map_err(at_line)? {
                Command::Expect(expectation) => player.expect(*line, &expectation),
                command => player
                    .obey(*line, &command, fate)
                    .map_err(|problem| at_line(NodeNames(model.setup()).in_text(&problem))),
            }
        };
        (0..opening_draws).try_for_each(|at| follow(&mut player, at))?;
        model
            .nodes()
            .try_for_each(|node| player.take(Step::handle(node, Event::Start)))
            .map_err(at_start)?;
        (opening_draws..self.commands.len()).try_for_each(|at| follow(&mut player, at))?;
        if let Some((line, _)) = player.outcomes.front() {
            let problem = "no later step makes this draw: put `draw` before the step that does";
            return Err(ScenarioError::Line(*line, problem.to_owned()));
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

impl<'a> Player<'a> {
    fn model(&self) -> &'a Model {
        self.spec.model()
    }

    /// `fate` is what follows, if the command is a crash.
    fn obey(&mut self, line: usize, command: &Command, fate: Fate) -> Result<(), String> {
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
            Command::Drop(_) if !self.model().setup().network.is_lossy() => {
                Err("only the lossy and timed networks drop messages; on tcp, use `break`"
                    .to_owned())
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
            Command::Crash(node) => self.take(Step::Crash(*node, fate)),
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
            Command::Sync(Some(node)) => {
                let synced = self.world.node(*node).next_sync();
                let missing = || format!("{node} is down, or has no write under way");
                self.take(Step::handle(*node, synced.ok_or_else(missing)?))
            }
            Command::Sync(None) => {
                while let Some(step) = self.next_sync() {
                    self.take(step)?;
                }
                Ok(())
            }
            Command::Persist(node) => self.take(Step::Persist(*node)),
            Command::Wipe(node) => self.take(Step::Wipe(*node)),
            Command::Draw(outcomes) => {
                self.outcomes.extend(outcomes.iter().map(|outcome| (line, *outcome)));
                Ok(())
            }
            Command::Wait(millis) => self.wait(*millis),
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
        // Where time is kept, it must first pass until the timer is due.
        let time_left = |world: &World| {
            let pending = world.node(node).timers.iter().find(|pending| pending.timer == timer);
            pending.map(|pending| pending.earliest).filter(|millis| *millis > 0)
        };
        while time_left(&self.world).is_some()
            && self.model().time_to_next_timer(&self.world).is_some()
        {
            self.take(Step::Elapse)?;
        }
        if let Some(millis) = time_left(&self.world).filter(|_| self.is_timed()) {
            self.take(Step::Wait(millis))?;
        }
        self.take(Step::handle(node, Event::Timer(timer)))
    }

    fn wait(&mut self, millis: Option<u32>) -> Result<(), String> {
        if self.is_timed() {
            let timers = self.world.nodes.iter().flat_map(|node| &node.timers);
            let millis = millis.or(timers.map(|pending| pending.slack()).min());
            return self.take(Step::Wait(millis.ok_or("no timer is pending: say `wait MS`")?));
        }
        let to_next_timer = self.model().time_to_next_timer(&self.world);
        let short = millis.filter(|_| millis != to_next_timer);
        self.take(short.map_or(Step::Elapse, Step::Wait))
    }

    fn is_timed(&self) -> bool {
        self.model().setup().network == Network::Timed
    }

    fn next_sync(&self) -> Option<Step> {
        self.world.nodes.iter().find_map(|node| Some(Step::handle(node.id, node.next_sync()?)))
    }

    fn select(&self, selection: &Selection, can_receive: impl Fn(NodeId) -> bool) -> Option<usize> {
        self.waiting.iter().position(|(to, envelope)| {
            can_receive(*to)
                && match selection {
                    Selection::Among(nodes) => {
                        nodes.is_empty() || (nodes.contains(to) && nodes.contains(&envelope.from))
                    }
                    Selection::One { from, to: wanted, words } => {
                        (*from, wanted) == (envelope.from, to) && self.mentions(envelope, words)
                    }
                }
        })
    }

    /// A client may go by either of its names.
    fn mentions(&self, envelope: &Envelope, words: &str) -> bool {
        let text = self.model().describe(&envelope.event());
        let as_told = NodeNames(self.model().setup()).in_text(&text);
        [text, as_told].iter().any(|text| text.to_lowercase().contains(words))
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

    /// Gives the step as many of the waiting outcomes as its handler draws.
    fn apply_drawing(&mut self, step: Step) -> Result<(Step, Transition), String> {
        let mut given = Vec::new();
        if let Step::Handle { node, event, .. } = &step {
            let node = self.world.node(*node);
            let model = self.model();
            let can_run = node.is_up() != (*event == Event::Start);
            while let Some((line, outcome)) = self.outcomes.front().copied().filter(|_| can_run) {
                let draws = model.react_drawing(node, event, &given).draws;
                let Some(Draw { among, .. }) = draws.get(given.len()) else { break };
                if outcome >= *among {
                    let option = outcome + 1;
                    return Err(format!(
                        "line {line} draws {option}, but there are {among} options"
                    ));
                }
                given.push(outcome);
                self.outcomes.pop_front();
            }
        }
        let step = step.drawing(given);
        let transition = self
            .model()
            .apply(&self.world, &step)
            .map_err(|why| format!("this step cannot be taken: {why}"))?;
        Ok((step.drawing(Draw::outcomes(&transition.draws)), transition))
    }

    fn take(&mut self, step: Step) -> Result<(), String> {
        if self.run.steps.len() >= Scenario::MAX_STEPS {
            return Err(format!("the script takes more than {} steps", Scenario::MAX_STEPS));
        }
        let (step, transition) = self.apply_drawing(step)?;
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
        if let Step::Crash(from, _) | Step::Wipe(from) = step {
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
