//! What differs between two states, in a form short enough for a story.

use itertools::Itertools;
use serde_json::Value as Json;

/// One `path: old → new` for each place where the two differ.
#[doc(hidden)]
pub fn changes(before: &Json, after: &Json) -> Vec<String> {
    let mut found = Vec::new();
    compare("", before, after, &mut found);
    found
}

fn compare(path: &str, before: &Json, after: &Json, found: &mut Vec<String>) {
    match (before, after) {
        _ if before == after => {}
        (Json::Object(old), Json::Object(new)) if old.keys().eq(new.keys()) => {
            for ((key, old), new) in old.iter().zip(new.values()) {
                // A variant that stays the same adds nothing to the path.
                let is_variant = key.starts_with(char::is_uppercase);
                let parts = [path, if is_variant { "" } else { key }];
                compare(&parts.iter().filter(|part| !part.is_empty()).join("."), old, new, found);
            }
        }
        _ if path.is_empty() => found.push(format!("{} → {}", brief(before), brief(after))),
        _ => found.push(format!("{path}: {} → {}", brief(before), brief(after))),
    }
}

/// JSON without its quotes, and with variants written as Rust writes them.
pub(crate) fn brief(value: &Json) -> String {
    match value {
        Json::Null => "none".to_owned(),
        Json::String(text) => text.clone(),
        Json::Array(items) => format!("[{}]", items.iter().map(brief).join(", ")),
        Json::Object(fields) => match fields.iter().exactly_one() {
            Ok((variant, inner)) if variant.starts_with(char::is_uppercase) => {
                format!("{variant} {}", brief(inner))
            }
            _ => format!(
                "{{{}}}",
                fields.iter().map(|(key, value)| format!("{key}: {}", brief(value))).join(", ")
            ),
        },
        Json::Bool(_) | Json::Number(_) => value.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    #[test]
    fn names_only_the_fields_that_differ() {
        let before =
            json!({"term": 1, "vote": null, "role": {"Leader": {"next": {"n2": 1, "n3": 1}}}});
        let after =
            json!({"term": 1, "vote": "n1", "role": {"Leader": {"next": {"n2": 2, "n3": 1}}}});
        assert_eq!(changes(&before, &after), ["vote: none → n1", "role.next.n2: 1 → 2"]);
    }
}
