//! What a trace can be exported as.

use std::str::FromStr;

use synod_models::names::{self, UnknownName};
use synod_traces::{Trace, escape_markup};

use crate::assets;
use crate::document::Document;

/// A form to export a trace in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// One page that steps through the trace offline.
    Html,
    /// The space-time diagram.
    Svg,
    /// A Mermaid sequence diagram.
    Mermaid,
    /// The Informal Trace Format.
    Itf,
    /// A log with vector clocks.
    Shiviz,
    /// The story.
    Text,
}

impl FromStr for Format {
    type Err = UnknownName;

    fn from_str(name: &str) -> Result<Self, UnknownName> {
        use Format::{Html, Itf, Mermaid, Shiviz, Svg, Text};
        let choices = [
            ("html", Html),
            ("svg", Svg),
            ("mermaid", Mermaid),
            ("itf", Itf),
            ("shiviz", Shiviz),
            ("text", Text),
        ];
        Ok(names::find("format", name, choices, |choice| choice.0)?.1)
    }
}

impl Format {
    /// The trace in this form, unless it is too large for it.
    pub fn export(self, trace: &Trace) -> Result<String, String> {
        if self != Self::Text {
            trace.check_drawable()?;
        }
        Ok(match self {
            Self::Html => page(trace)?,
            Self::Svg => trace.diagram().svg,
            Self::Mermaid => trace.to_mermaid(),
            Self::Itf => trace.to_itf(),
            Self::Shiviz => trace.to_shiviz(),
            Self::Text => trace.to_text(),
        })
    }
}

fn page(trace: &Trace) -> Result<String, String> {
    // With no `<` in it, no text can close the script element.
    let data = serde_json::to_string(&Document::of(trace.clone())?)
        .map_err(|error| error.to_string())?
        .replace('<', "\\u003c");
    let (title, style, script) =
        (escape_markup(&trace.title()), assets::STYLE, assets::offline_script());
    Ok(format!(
        r#"<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>
{style}</style>
</head>
<body>
<main></main>
<script type="application/json" id="document">{data}</script>
<script type="module">
{script}</script>
</body>
</html>
"#
    ))
}
