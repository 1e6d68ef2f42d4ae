//! `synod export`.

use std::path::PathBuf;

use anyhow::{anyhow, ensure};
use clap::Args;
use synod_explorer::Format;
use synod_traces::files;

use crate::{Status, output, source};

#[derive(Args)]
#[command(
    after_help = "Example:\n  synod export stale.trace.json --format html --output stale.html"
)]
pub struct Arguments {
    /// A trace or a scenario
    file: PathBuf,
    /// html, svg, mermaid, itf, shiviz or text
    #[arg(long)]
    format: Format,
    /// Write here, not to standard output
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub fn run(arguments: &Arguments) -> anyhow::Result<Status> {
    let text = arguments
        .format
        .export(&source::trace(&arguments.file, None)?)
        .map_err(|problem| anyhow!(problem))?;
    match &arguments.output {
        Some(path) => {
            let is_input = path
                .canonicalize()
                .is_ok_and(|path| arguments.file.canonicalize().is_ok_and(|file| file == path));
            ensure!(
                !is_input,
                "--output {} would overwrite the trace itself: choose another file",
                path.display()
            );
            files::write_whole(path, text.as_bytes())?;
        }
        None => output::print(&text)?,
    }
    Ok(Status::Fine)
}
