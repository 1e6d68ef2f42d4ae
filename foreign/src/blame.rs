//! Saying why an object did not answer as the book has it.

use itertools::Itertools;
use synod_models::{Datum, Effect, Event, Fault};
use synod_traces::{changes, printable};

use crate::book::{Book, Standing, Step};
use crate::past::{Past, Stimulus};
use crate::runner::{Answer, Runner};

/// An object that answers by chance could pass for a steady one a few times.
const TRIES: usize = 12;
/// A long history is shown by its two ends.
const MOST_LINES: usize = 40;

/// An object with the past `other` gave `answer`, and the book has `step`. Either the view leaves
/// something out, or the past does not decide the answer at all.
pub(crate) fn difference(runner: Runner, step: &Step, other: &Past, answer: &Answer) -> Fault {
    let stimulus = &step.stimulus;
    let mut view = None;
    for (past, first) in [(&step.before, &step.answer), (other, answer)].repeat(TRIES) {
        match runner.ask(past, stimulus) {
            Some((_, again)) if !again.agrees_with(first) => {
                return unsteady(runner, past, stimulus, [first, &again]);
            }
            Some((before, _)) => view = before,
            None => return unrepeatable(runner, past),
        }
    }
    let shortest = |past, answer| shortened(runner, past, view.as_ref(), stimulus, answer);
    let pasts = [shortest(&step.before, &step.answer), shortest(other, answer)];
    let node = other.origin().node;
    Fault::View(lines([
        vec![
            format!("the view leaves out something that matters. Two histories of {node} end in"),
            format!("  {}", view.map(|view| format!("{view:?}")).unwrap_or_default()),
            "The first:".to_owned(),
        ],
        history(runner, &pasts[0]),
        vec!["The second:".to_owned()],
        history(runner, &pasts[1]),
        vec![format!("Then {node} gets {}.", runner.describe(&stimulus.event))],
        contrast(runner, ["After the first", "After the second"], [&step.answer, answer]),
        vec!["Add to the view whatever tells the two apart".to_owned()],
    ]))
}

/// A past no longer leads where it did. This looks for the step at which it goes astray.
pub(crate) fn lost_way(runner: Runner, book: &Book, past: &Past) -> Fault {
    let Ok(mut live) = runner.replay(&Past::before_boot(past.origin().clone())) else {
        return unrepeatable(runner, past);
    };
    let mut view = None;
    for stimulus in past.stimuli() {
        let before = live.past.clone();
        let page = book.page(&Standing::of(past.origin(), view.as_ref()));
        let answer = runner.give(&mut live, stimulus);
        if let Some(step) = page.and_then(|page| page.step(stimulus))
            && !step.answer.agrees_with(&answer)
        {
            return difference(runner, &step, &before, &answer);
        }
        let Ok(next) = answer.view else { break };
        view = Some(next);
    }
    unrepeatable(runner, past)
}

/// The past without the inputs that make no difference to its view, or to this answer.
fn shortened(
    runner: Runner,
    past: &Past,
    view: Option<&Datum>,
    stimulus: &Stimulus,
    answer: &Answer,
) -> Past {
    let past_of = |stimuli: &[&Stimulus]| {
        Past::of(past.origin().clone(), stimuli.iter().map(|stimulus| (*stimulus).clone()))
    };
    let does_the_same = |stimuli: &[&Stimulus]| {
        let found = runner.ask(&past_of(stimuli), stimulus);
        found.is_some_and(|(before, found)| before.as_ref() == view && found.agrees_with(answer))
    };
    let mut stimuli = past.stimuli();
    let mut size = stimuli.len();
    while size > 0 {
        // The start stays.
        let mut at = 1;
        while at < stimuli.len() {
            let without = [&stimuli[..at], &stimuli[stimuli.len().min(at + size)..]].concat();
            if does_the_same(&without) { stimuli = without } else { at += size }
        }
        size /= 2;
    }
    past_of(&stimuli)
}

fn unsteady(runner: Runner, past: &Past, stimulus: &Stimulus, answers: [&Answer; 2]) -> Fault {
    let node = past.origin().node;
    let input = runner.describe(&stimulus.event);
    not_deterministic(
        runner,
        [
            vec![format!("{node} answered {input} differently the second time. Its history:")],
            history(runner, &past.then(stimulus.clone())),
            contrast(runner, ["The first time", "The second time"], answers),
        ],
    )
}

fn unrepeatable(runner: Runner, past: &Past) -> Fault {
    let node = past.origin().node;
    let opening = format!("{node} ended differently the second time that it had this history:");
    not_deterministic(runner, [vec![opening], history(runner, past)])
}

fn not_deterministic(runner: Runner, parts: impl IntoIterator<Item = Vec<String>>) -> Fault {
    let advice = "Look for a clock, a random source, the order of a hash table, or state that \
                  objects or their copies share";
    let text = lines(parts.into_iter().chain([vec![advice.to_owned()]]));
    Fault::Node(text + &runner.subject.last_words())
}

/// The node's own words are in these, and must not drive a terminal.
fn lines(parts: impl IntoIterator<Item = Vec<String>>) -> String {
    parts.into_iter().flatten().map(|line| printable(&line)).join("\n")
}

fn history(runner: Runner, past: &Past) -> Vec<String> {
    let line = |(times, stimulus): (usize, &Stimulus)| match (&stimulus.event, times) {
        (Event::Start, _) => format!("  a start, with {:?} on disk", past.origin().disk),
        (event, 1) => format!("  {}", runner.describe(event)),
        (event, _) => format!("  {}, {times} times", runner.describe(event)),
    };
    let mut lines = past.stimuli().into_iter().dedup_with_count().map(line).collect_vec();
    if lines.len() > MOST_LINES {
        let middle = MOST_LINES / 2..lines.len() - MOST_LINES / 2;
        lines.splice(middle.clone(), [format!("  ({} more)", middle.len())]);
    }
    lines
}

/// The parts in which two answers differ.
fn contrast(runner: Runner, labels: [&str; 2], answers: [&Answer; 2]) -> Vec<String> {
    let deeds = answers.map(|answer| match &answer.view {
        Err(panic) => format!("panics: {panic}"),
        Ok(_) if answer.effects.is_empty() => "has no effect".to_owned(),
        Ok(_) => answer.effects.iter().map(|effect| deed(runner, effect)).join("; "),
    });
    let mut lines = Vec::new();
    if deeds[0] != deeds[1] {
        lines
            .extend(labels.iter().zip(deeds).map(|(label, deeds)| format!("  {label} it {deeds}")));
    }
    if let [Ok(first), Ok(second)] = answers.map(|answer| &answer.view)
        && first != second
    {
        let changes = changes(&first.to_json(), &second.to_json()).join(", ");
        lines.push(format!("  Its next view differs, from the first to the second: {changes}"));
    }
    if lines.is_empty() {
        let whole =
            answers.map(|answer| format!("{:?}, drawing {:?}", answer.effects, answer.draws));
        lines.extend(labels.iter().zip(whole).map(|(label, whole)| format!("  {label}: {whole}")));
    }
    lines
}

fn deed(runner: Runner, effect: &Effect) -> String {
    match effect {
        Effect::Send(to, message) => format!("sends {} to {to}", runner.message_text(message)),
        Effect::Store(record) | Effect::StoreLater(record) => format!("stores {record:?}"),
        Effect::SetTimer(timer, ..) => format!("sets its {timer} timer"),
        Effect::CancelTimer(timer) => format!("cancels its {timer} timer"),
        Effect::Announce(announcement) => announcement.to_string(),
        Effect::Campaign(term) => format!("campaigns for {term}"),
        other => format!("does {other:?}"),
    }
}
