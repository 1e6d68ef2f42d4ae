//! `synod list`.

use clap::Args;
use synod_impls::{CATALOGUE, Listing};

use crate::{Status, output};

#[derive(Args)]
pub struct Arguments {
    /// Show this one in full
    algorithm: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(arguments: &Arguments) -> anyhow::Result<Status> {
    match (&arguments.algorithm, arguments.json) {
        (Some(name), true) => output::print_json(&synod_impls::find(name)?.listing()?)?,
        (Some(name), false) => output::print(&in_full(&synod_impls::find(name)?.listing()?))?,
        (None, true) => {
            let listings = CATALOGUE
                .iter()
                .map(|algorithm| algorithm.listing())
                .collect::<Result<Vec<_>, _>>()?;
            output::print_json(&serde_json::json!({"algorithms": listings}))?;
        }
        (None, false) => {
            let rows = CATALOGUE
                .iter()
                .map(|algorithm| vec![algorithm.name.to_owned(), algorithm.summary.to_owned()]);
            output::print(
                &(output::table(rows)
                    + "\n`synod list ALGORITHM` shows its options, properties and flaws.\n"),
            )?;
        }
    }
    Ok(Status::Fine)
}

fn in_full(listing: &Listing) -> String {
    let options = listing
        .options
        .iter()
        .map(|option| vec![format!("{}={}", option.key, option.default), option.help.to_owned()]);
    let properties = listing.properties.iter().map(|property| {
        let when = if property.by_default { "" } else { " (only when named)" };
        vec![
            property.name.clone(),
            property.kind.to_string(),
            format!("{}{when}", property.meaning),
        ]
    });
    let flaws = listing.flaws.iter().map(|flaw| {
        vec![flaw.name.to_owned(), format!("breaks {}", flaw.breaks), flaw.rule.to_owned()]
    });
    let scenarios = listing
        .scenarios
        .iter()
        .map(|scenario| vec![scenario.name.to_owned(), scenario.title.to_owned()]);
    let sections: [(&str, Vec<Vec<String>>); 4] = [
        ("Options (--set)", options.collect()),
        ("Properties (--property)", properties.collect()),
        ("Flaws (--flaw)", flaws.collect()),
        ("Scenarios (synod explore NAME, or --from NAME)", scenarios.collect()),
    ];
    let mut text = format!("{}\nDefault set-up: {}\n", listing.summary, listing.defaults);
    for (title, rows) in sections.into_iter().filter(|(_, rows)| !rows.is_empty()) {
        text += &format!("\n{title}:\n{}", output::table(rows));
    }
    text
}
