//! Small protocols, each with a right and a wrong way.

pub mod lease;
pub mod mirror;
pub mod notes;
pub mod register;

use std::time::Duration;

use synod::View;
use synod::prelude::*;

fn millis(count: u64) -> Duration {
    Duration::from_millis(count)
}

fn say(word: &str, ctx: &mut Context<impl Actor>) {
    ctx.announce(Announcement::Decided(word.into()));
}

fn has_said(view: &View, node: NodeId, word: &str) -> bool {
    view.history(node).decisions().any(|said| said.as_str() == word)
}

/// No node ever says this word.
pub fn never_says(word: &'static str) -> Property {
    Property::always(&format!("never-{word}"), move |view| {
        let speaker = view.histories().find(|(node, _)| has_said(view, *node, word));
        speaker.map_or(Ok(()), |(node, _)| Err(format!("{node} says {word}")))
    })
}
