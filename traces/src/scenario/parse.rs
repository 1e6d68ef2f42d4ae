//! Reading a script.

use std::str::FromStr;

use synod_models::names;

use super::{Command, Expectation, Named, Scenario, ScenarioError, Selection, Setting};

/// Each first word, with how its line goes.
const FORMS: &[(&str, &str)] = &[
    ("version", "version 1"),
    ("title", "title ANY TEXT"),
    ("algorithm", "algorithm NAME"),
    ("nodes", "nodes N"),
    ("network", "network KIND"),
    ("crashes", "crashes K"),
    ("restarts", "restarts K"),
    ("wipes", "wipes K"),
    ("down-at-once", "down-at-once K"),
    ("reliable", "reliable NODES"),
    ("delay", "delay MS"),
    ("drift", "drift PERCENT"),
    ("timers", "timers KIND"),
    ("breaks", "breaks K"),
    ("terms", "terms T"),
    ("commands", "commands C"),
    ("backlog", "backlog N"),
    ("flaw", "flaw NAME"),
    ("set", "set KEY=VALUE"),
    ("time out", "time out NODE [TIMER]"),
    ("deliver", "deliver all [among NODES], or deliver NODE -> NODE [WORDS]"),
    ("drop", "drop all [among NODES], or drop NODE -> NODE [WORDS]"),
    ("request", "request NODE"),
    ("crash", "crash NODE"),
    ("restart", "restart NODE"),
    ("break", "break NODE -> NODE"),
    ("sync", "sync NODE, or sync all"),
    ("persist", "persist NODE"),
    ("wipe", "wipe NODE"),
    ("draw", "draw OPTION..., where the first option is 1"),
    ("wait", "wait [MS]"),
    (
        "expect",
        "expect leader NODE, no leader, decided NODE VALUE, delivered NODE VALUES, log NODE \
         VALUES, messages N, or violation PROPERTY",
    ),
];

/// What is wrong with a statement; `None` if it only has the wrong shape.
type Problem = Option<String>;

impl Scenario {
    /// Parses a script. Statements are separated by lines or `;`, and `#` begins a comment.
    pub fn parse(text: &str) -> Result<Self, ScenarioError> {
        if text.len() as u64 > Self::MAX_BYTES {
            return Err(ScenarioError::File(format!(
                "a scenario may have at most {} MiB",
                Self::MAX_BYTES >> 20
            )));
        }
        let mut scenario = Self::default();
        for (line, text) in (1..).zip(text.lines()) {
            let text = text.trim_start_matches('\u{feff}').trim();
            if let Some((_, title)) =
                text.split_once(char::is_whitespace).filter(|(word, _)| names::same(word, "title"))
            {
                scenario.title = title.trim().to_owned();
                continue;
            }
            let code = text
                .split('#')
                .next()
                .unwrap_or_default()
                .replace("->", " -> ")
                .replace('→', " -> ");
            for statement in code.split(';') {
                let words: Vec<&str> = statement.split_whitespace().collect();
                scenario.add(line, &words).map_err(|problem| ScenarioError::Line(line, problem))?;
            }
        }
        Ok(scenario)
    }

    fn add(&mut self, line: usize, words: &[&str]) -> Result<(), String> {
        let (first, rest) = match words {
            [] => return Ok(()),
            [time, out, rest @ ..] if names::same(time, "time") && names::same(out, "out") => {
                ("time out", rest)
            }
            [first, rest @ ..] => (*first, rest),
        };
        let (word, form) = names::find("step", first, FORMS.iter().copied(), |form| form.0)
            .map_err(|error| error.to_string())?;
        self.interpret(line, word, rest)
            .map_err(|problem| problem.unwrap_or_else(|| format!("write it as: {form}")))
    }

    fn interpret(&mut self, line: usize, word: &'static str, rest: &[&str]) -> Result<(), Problem> {
        let command = match (word, rest) {
            ("time out", [at, timer @ ..]) => {
                Command::TimeOut(node(at)?, (!timer.is_empty()).then(|| timer.join(" ")))
            }
            ("deliver", _) => Command::Deliver(selection(rest)?),
            ("drop", _) => Command::Drop(selection(rest)?),
            ("request", [at]) => Command::Request(node(at)?),
            ("crash", [at]) => Command::Crash(node(at)?),
            ("restart", [at]) => Command::Restart(node(at)?),
            ("break", [from, "->", to]) => Command::Break(node(from)?, node(to)?),
            ("sync", [all]) if names::same(all, "all") => Command::Sync(None),
            ("sync", [at]) => Command::Sync(Some(node(at)?)),
            ("persist", [at]) => Command::Persist(node(at)?),
            ("wipe", [at]) => Command::Wipe(node(at)?),
            ("draw", [_, ..]) => {
                Command::Draw(rest.iter().map(|word| outcome(word)).collect::<Result<_, _>>()?)
            }
            ("wait", []) => Command::Wait(None),
            ("wait", [millis]) => Command::Wait(Some(number(millis)?)),
            ("expect", [kind, rest @ ..]) => {
                Command::Expect(expectation(&kind.to_lowercase(), rest)?)
            }
            _ => return self.configure(word, rest),
        };
        self.commands.push((line, command));
        Ok(())
    }

    fn configure(&mut self, word: &'static str, rest: &[&str]) -> Result<(), Problem> {
        let setting = match (word, rest) {
            ("version", [version]) => {
                return match number(version)? {
                    1..=Self::VERSION => Ok(()),
                    0 => Err(None),
                    newer => Err(Some(format!(
                        "the script has version {newer}, and this Synod reads up to {}: upgrade \
                         Synod",
                        Self::VERSION
                    ))),
                };
            }
            ("algorithm", [name]) => {
                self.algorithm = Some((*name).to_owned());
                return Ok(());
            }
            ("nodes", [count]) => Setting::Nodes(number(count)?),
            ("network", [name]) => {
                Setting::Network(name.parse().map_err(|error| format!("{error}"))?)
            }
            ("crashes" | "restarts" | "breaks" | "terms" | "commands" | "backlog", [most]) => {
                Setting::Bound(word, number(most)?)
            }
            ("wipes" | "down-at-once" | "delay" | "drift", [most]) => {
                Setting::Bound(word, number(most)?)
            }
            ("reliable", [_, ..]) => {
                Setting::Reliable(rest.iter().map(|word| node(word)).collect::<Result<_, _>>()?)
            }
            ("timers", [kind]) => {
                Setting::Timers(kind.parse().map_err(|error| format!("{error}"))?)
            }
            ("flaw", [name]) => Setting::Flaw((*name).to_owned()),
            ("set", _) => {
                let text = rest.concat();
                let (key, value) = text.split_once('=').ok_or(None)?;
                Setting::Option(key.to_lowercase(), value.to_owned())
            }
            _ => return Err(None),
        };
        self.settings.push(setting);
        Ok(())
    }
}

fn node<Node: FromStr<Err = String>>(word: &str) -> Result<Node, Problem> {
    word.trim_end_matches(',').parse().map_err(Some)
}

fn outcome(word: &str) -> Result<u32, Problem> {
    number::<u32>(word.trim_end_matches(','))?.checked_sub(1).ok_or(None)
}

fn number<T: FromStr>(word: &str) -> Result<T, Problem> {
    word.parse().map_err(|_| None)
}

fn selection(words: &[&str]) -> Result<Selection<Named>, Problem> {
    match words {
        [all] if names::same(all, "all") => Ok(Selection::Among(Vec::new())),
        [all, among, nodes @ ..]
            if names::same(all, "all") && names::same(among, "among") && !nodes.is_empty() =>
        {
            Ok(Selection::Among(nodes.iter().map(|word| node(word)).collect::<Result<_, _>>()?))
        }
        [from, "->", to, words @ ..] => Ok(Selection::One {
            from: node(from)?,
            to: node(to)?,
            words: words.join(" ").to_lowercase(),
        }),
        _ => Err(None),
    }
}

fn expectation(kind: &str, rest: &[&str]) -> Result<Expectation<Named>, Problem> {
    let values = |words: &[&str]| words.iter().map(|word| word.to_lowercase()).collect();
    Ok(match (kind, rest) {
        ("leader", [at]) => Expectation::Leader(Some(node(at)?)),
        ("no", [leader]) if names::same(leader, "leader") => Expectation::Leader(None),
        ("decided", [at, words @ ..]) => Expectation::Decided(node(at)?, values(words)),
        ("delivered", [at, words @ ..]) => Expectation::Delivered(node(at)?, values(words)),
        ("log", [at, words @ ..]) => Expectation::Log(node(at)?, values(words)),
        ("messages", [count]) => Expectation::Messages(number(count)?),
        ("violation", [name]) => Expectation::Violation((*name).to_owned()),
        _ => return Err(None),
    })
}
