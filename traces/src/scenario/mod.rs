//! Short scripts that steer a run. `docs/explorer.md` is their reference.

mod expectation;
mod named;
mod parse;
mod play;

use std::collections::HashSet;
use std::path::Path;

use synod_models::{Network, NodeId, Setup, Timers};

use crate::files;
use named::Named;

/// A parsed script.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Scenario {
    /// What it shows, from its `title` line.
    pub title: String,
    /// The protocol, if it names one.
    pub algorithm: Option<String>,
    settings: Vec<Setting>,
    /// Each with its line.
    commands: Vec<(usize, Command<Named>)>,
}

/// A script that cannot be read or played.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ScenarioError {
    /// The file itself.
    #[error("{0}")]
    File(String),
    /// A line cannot be parsed, or its step cannot be taken.
    #[error("line {0}: {1}")]
    Line(usize, String),
    /// An `expect` on this line is not met.
    #[error("line {0}: expected {1}")]
    Unmet(usize, String),
}

#[derive(Clone, Debug, PartialEq)]
enum Setting {
    Nodes(usize),
    Network(Network),
    Bound(&'static str, u32),
    Reliable(Vec<NodeId>),
    Timers(Timers),
    Flaw(String),
    Option(String, String),
}

/// Its nodes are [`Named`] until the set-up says where the clients begin.
#[derive(Clone, Debug, PartialEq)]
enum Command<Node = NodeId> {
    /// Fires the named timer, or else the node's long one.
    TimeOut(Node, Option<String>),
    Deliver(Selection<Node>),
    Drop(Selection<Node>),
    Request(Node),
    Crash(Node),
    Restart(Node),
    Break(Node, Node),
    /// The node's oldest write becomes durable; with no node named, every write of all that are up.
    Sync(Option<Node>),
    Persist(Node),
    Wipe(Node),
    /// The outcomes of the next draws, from 0.
    Draw(Vec<u32>),
    /// So many milliseconds, or else until the next timer.
    Wait(Option<u32>),
    Expect(Expectation<Node>),
}

/// Which of the messages in flight a command means.
#[derive(Clone, Debug, PartialEq)]
enum Selection<Node = NodeId> {
    /// All between these nodes; with no node named, all.
    Among(Vec<Node>),
    /// The oldest on a link whose text contains these words.
    One { from: Node, to: Node, words: String },
}

#[derive(Clone, Debug, PartialEq)]
enum Expectation<Node = NodeId> {
    Leader(Option<Node>),
    Decided(Node, Vec<String>),
    Delivered(Node, Vec<String>),
    Log(Node, Vec<String>),
    Messages(usize),
    Violation(String),
}

impl Scenario {
    /// The format version that this release reads.
    pub const VERSION: u32 = 1;
    /// The largest script that is read, in bytes.
    pub const MAX_BYTES: u64 = 1 << 20;
    /// The most steps that a script may take.
    pub const MAX_STEPS: usize = crate::Trace::MAX_DRAWN_STEPS;

    /// Whether `text` is meant as a script, and not as JSON.
    pub fn is_in(text: &str) -> bool {
        text.trim_start().starts_with(|c: char| c.is_alphabetic() || c == '#')
    }

    /// Reads a script file.
    pub fn load(path: &Path) -> Result<Self, ScenarioError> {
        Self::parse(
            &files::read_text(path, Self::MAX_BYTES)
                .map_err(|error| ScenarioError::File(error.to_string()))?,
        )
    }

    /// `defaults` with the script's own set-up. A bound on faults or commands that the script does
    /// not give is raised as far as its steps need.
    pub fn setup(&self, defaults: Setup) -> Setup {
        let mut setup = defaults;
        let count = |is_counted: fn(&Command<Named>) -> bool| {
            self.commands.iter().filter(|(_, command)| is_counted(command)).count() as u32
        };
        let restarts = self.crashes_before_restarts().len() as u32;
        let crashes = count(|command| matches!(command, Command::Crash(_))) - restarts;
        setup.wipes = setup.wipes.max(count(|command| matches!(command, Command::Wipe(_))));
        setup.restarts = setup.restarts.max(restarts);
        setup.crashes = setup.crashes.max(crashes);
        setup.breaks = setup.breaks.max(count(|command| matches!(command, Command::Break(..))));
        setup.commands =
            setup.commands.max(count(|command| matches!(command, Command::Request(_))));
        for setting in &self.settings {
            match setting.clone() {
                Setting::Nodes(nodes) => setup.nodes = nodes,
                Setting::Network(network) => setup.network = network,
                Setting::Bound("crashes", most) => setup.crashes = most,
                Setting::Bound("restarts", most) => setup.restarts = most,
                Setting::Bound("breaks", most) => setup.breaks = most,
                Setting::Bound("terms", most) => setup.terms = Some(most),
                Setting::Bound("commands", most) => setup.commands = most,
                Setting::Bound("wipes", most) => setup.wipes = most,
                Setting::Bound("down-at-once", most) => setup.down_at_once = Some(most),
                Setting::Bound("delay", most) => setup.delay = most,
                Setting::Bound("drift", most) => setup.drift = most,
                Setting::Reliable(nodes) => setup = setup.reliable(nodes),
                Setting::Timers(timers) => setup.timers = timers,
                Setting::Bound(_, most) => setup.backlog = most,
                Setting::Flaw(flaw) => setup.flaw = Some(flaw),
                Setting::Option(key, value) => setup = setup.option(&key, value),
            }
        }
        setup
    }

    /// The positions of the crashes that are not for good: the script has more in store for the node.
    fn crashes_before_restarts(&self) -> HashSet<usize> {
        let mut comes_back = HashSet::new();
        let mut crashes = HashSet::new();
        for (at, (_, command)) in self.commands.iter().enumerate().rev() {
            match command {
                Command::Restart(node) | Command::Persist(node) | Command::Wipe(node) => {
                    comes_back.insert(node);
                }
                Command::Crash(node) if comes_back.contains(node) => _ = crashes.insert(at),
                _ => {}
            }
        }
        crashes
    }
}
