//! Saying how two runs of one handler differ.

use itertools::{EitherOrBoth, Itertools};
use synod_models::{Effect, Model, Reaction};
use synod_traces::changes;

/// The first difference between two reactions that are not equal.
pub(super) fn first_difference(model: &Model, first: &Reaction, second: &Reaction) -> String {
    match (&first.state, &second.state) {
        (Ok(one), Ok(other)) if one != other => {
            match changes(&one.to_json(), &other.to_json()).first() {
                Some(change) => format!("its new state differed ({change})"),
                None => format!("its new state was first {one:?}, and then {other:?}"),
            }
        }
        (Err(panic), Ok(_)) | (Ok(_), Err(panic)) => format!("it panicked only once: {panic}"),
        (Err(one), Err(other)) if one != other => {
            format!("it panicked first with {one}, and then with {other}")
        }
        _ => {
            let pairs = first.effects.iter().zip_longest(&second.effects);
            let differs =
                |pair: &EitherOrBoth<&Effect>| pair.as_ref().left() != pair.as_ref().right();
            let Some((position, pair)) = pairs.enumerate().find(|(_, pair)| differs(pair)) else {
                return "it drew among other options".to_owned();
            };
            let (one, other) = pair.left_and_right();
            let [one, other] = [one, other].map(|effect| describe(model, effect));
            format!("its effect number {} was first {one}, and then {other}", position + 1)
        }
    }
}

fn describe(model: &Model, effect: Option<&Effect>) -> String {
    match effect {
        None => "missing".to_owned(),
        Some(Effect::Send(to, message)) => format!("{} to {to}", model.message_text(message)),
        Some(other) => format!("{other:?}"),
    }
}
