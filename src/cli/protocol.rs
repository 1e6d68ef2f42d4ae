//! What a command runs: a built-in algorithm, or another program.

use std::time::Duration;

use anyhow::{Context, bail, ensure};
use clap::Args;
use synod::foreign::{Exec, Family};
use synod_checker::Search;
use synod_impls::{Algorithm, Settings};
use synod_models::{Setup, SetupError};
use synod_properties::Spec;
use synod_traces::Trace;

use crate::options::duration;

#[derive(Args)]
#[command(next_help_heading = "Another program")]
pub struct ExecFlags {
    /// Run each node with this shell command, such as "python3 node.py"
    #[arg(long, value_name = "COMMAND")]
    exec: Option<String>,
    /// What the program does: log, consensus, election or commit. A trace knows its own
    #[arg(long, value_name = "KIND")]
    family: Option<Family>,
    /// How long the program may take over one answer. Default: 10s
    #[arg(long, value_name = "TIME", value_parser = duration)]
    exec_timeout: Option<Duration>,
}

/// The program of `--exec`, running.
#[derive(Clone)]
pub struct Program {
    exec: Exec,
    family: Option<Family>,
}

pub enum Protocol {
    BuiltIn(&'static Algorithm),
    Program(Exec, Family),
}

impl ExecFlags {
    pub const NAMES: [&str; 3] = ["exec", "family", "exec-timeout"];

    pub fn start(&self) -> anyhow::Result<Option<Program>> {
        let Some(command) = &self.exec else {
            let is_alone = self.family.is_some() || self.exec_timeout.is_some();
            ensure!(!is_alone, "--family and --exec-timeout go with --exec: add that");
            return Ok(None);
        };
        ensure!(!command.trim().is_empty(), "--exec needs a command, such as \"python3 node.py\"");
        let exec = Exec::start(command, self.exec_timeout.unwrap_or(Exec::TIMEOUT))?;
        Ok(Some(Program { exec, family: self.family }))
    }
}

impl Protocol {
    /// The algorithm of this name, or the program.
    pub fn find(name: Option<&str>, program: Option<&Program>) -> anyhow::Result<Self> {
        match (name, program) {
            (None | Some(Exec::NAME), Some(Program { exec, family })) => {
                let family = family.context(
                    "say what the program does: add --family log, consensus, election or commit",
                )?;
                Ok(Self::Program(exec.clone(), family))
            }
            (Some(Exec::NAME), None) => bail!(
                "this is a run of another program, and no file starts a program by itself: give \
                 its command with --exec"
            ),
            (Some(name), Some(_)) => bail!("--exec takes the place of {name}: leave out one"),
            (Some(name), None) => Ok(Self::BuiltIn(synod_impls::find(name)?)),
            (None, None) => bail!("name an algorithm, or give a program with --exec"),
        }
    }

    /// The protocol of a set-up that was made before, and so knows its family.
    pub fn for_setup(name: &str, setup: &Setup, program: Option<&Program>) -> anyhow::Result<Self> {
        let mut program = program.cloned();
        if let (Some(program), Some(own)) = (&mut program, Family::of(setup)) {
            let typed = *program.family.get_or_insert(own);
            ensure!(typed == own, "the run is of the family {own}: leave out --family {typed}");
        }
        Self::find(Some(name), program.as_ref())
    }

    pub fn spec_of(trace: &Trace, program: Option<&Program>) -> anyhow::Result<Spec> {
        Ok(Self::for_setup(&trace.algorithm, &trace.setup, program)?.spec(trace.setup.clone())?)
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::BuiltIn(algorithm) => algorithm.name,
            Self::Program(..) => Exec::NAME,
        }
    }

    pub fn defaults(&self) -> Setup {
        match self {
            Self::BuiltIn(algorithm) => algorithm.defaults(),
            Self::Program(_, family) => family.defaults(),
        }
    }

    /// As [`Settings::resolve`].
    pub fn resolve(&self, settings: &Settings) -> Result<Setup, SetupError> {
        match self {
            Self::BuiltIn(algorithm) => settings.resolve(algorithm),
            Self::Program(..) => self.apply(settings, self.defaults()),
        }
    }

    /// As [`Settings::apply_to`].
    pub fn apply(&self, settings: &Settings, setup: Setup) -> Result<Setup, SetupError> {
        if let Self::BuiltIn(algorithm) = self {
            return settings.apply_to(setup, algorithm);
        }
        let mut setup = settings.bounds_over(setup);
        setup.flaw = settings.flaw.clone().or(setup.flaw);
        setup.options.extend(settings.options.clone());
        Ok(setup)
    }

    pub fn spec(&self, setup: Setup) -> Result<Spec, SetupError> {
        match self {
            Self::BuiltIn(algorithm) => algorithm.spec(setup),
            Self::Program(exec, family) => exec.spec(*family, setup),
        }
    }

    /// Checks the bounds first, so that an error states the limits of a search.
    pub fn searchable_spec(&self, settings: &Settings) -> Result<Spec, SetupError> {
        let setup = self.resolve(settings)?;
        setup.validate(Search::MAX_NODES, Search::MAX_BOUND)?;
        self.spec(setup)
    }

    /// As [`Algorithm::smallest`]. A program may not be written for a lone node, so it keeps its three.
    pub fn smallest(&self, settings: &Settings) -> Result<Setup, SetupError> {
        match self {
            Self::BuiltIn(algorithm) => algorithm.smallest(settings),
            Self::Program(..) => self.resolve(&settings.or_smallest(&self.defaults())),
        }
    }

    /// As [`Algorithm::deepened`].
    pub fn deepened(&self, from: &Setup, setup: Setup) -> Result<Spec, SetupError> {
        match self {
            Self::BuiltIn(algorithm) => algorithm.deepened(from, setup),
            Self::Program(_, family)
                if *family != Family::Log && setup.commands > from.commands =>
            {
                Err(SetupError::new("only a log takes commands"))
            }
            Self::Program(..) => self.spec(setup),
        }
    }
}
