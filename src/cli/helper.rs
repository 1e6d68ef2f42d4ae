//! `synod helper`.

use clap::{Args, ValueEnum};

use crate::{Status, output};

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    language: Language,
    /// Print a small protocol that uses the helper, with a flaw to find
    #[arg(long)]
    example: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Language {
    #[value(alias = "py")]
    Python,
    #[value(alias = "js")]
    Javascript,
}

const EXAMPLES: &str = "\
Examples:
  synod helper python > synod.py
  synod helper python --example > election.py
  synod check --exec \"python3 election.py\" --family election --flaw forgets-vote

  synod helper javascript > synod.mjs
  synod helper javascript --example > paxos.mjs
  synod check --exec \"node paxos.mjs\" --family consensus --flaw ignores-accepted";

pub fn run(arguments: &Arguments) -> anyhow::Result<Status> {
    output::print(match (arguments.language, arguments.example) {
        (Language::Python, false) => include_str!("../../helpers/python/synod.py"),
        (Language::Python, true) => include_str!("../../helpers/python/election.py"),
        (Language::Javascript, false) => include_str!("../../helpers/javascript/synod.mjs"),
        (Language::Javascript, true) => include_str!("../../helpers/javascript/paxos.mjs"),
    })?;
    Ok(Status::Fine)
}
