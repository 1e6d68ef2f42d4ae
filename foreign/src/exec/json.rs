//! A program's views, messages and disks, which are any JSON.

use itertools::Itertools;
use serde_json::Value as Json;
use synod_models::NodeId;

use crate::{Codec, Rewriter};

/// An object with this one key is a set: the order of its list means nothing.
const SET: &str = "#set";
/// The keys that may say what kind of message an object is.
const KIND_KEYS: [&str; 2] = ["type", "kind"];

/// Keeps JSON with its keys and its sets sorted, so that equal values are equal text.
pub(crate) struct AnyJson;

impl Codec for AnyJson {
    type Value = Json;

    fn encode(value: &Json) -> Vec<u8> {
        let mut value = value.clone();
        sort(&mut value);
        serde_json::to_vec(&value).expect("it is JSON")
    }

    fn decode(bytes: &[u8]) -> Json {
        serde_json::from_slice(bytes).expect("it was JSON")
    }

    fn rewrite(value: &mut Json, rewriter: &Rewriter) {
        match value {
            Json::String(text) => rename(text, rewriter),
            Json::Array(items) => items.iter_mut().for_each(|item| Self::rewrite(item, rewriter)),
            Json::Object(fields) => {
                for (mut key, mut value) in std::mem::take(fields) {
                    rename(&mut key, rewriter);
                    Self::rewrite(&mut value, rewriter);
                    fields.insert(key, value);
                }
            }
            _ => {}
        }
    }

    /// Such as `vote(granted: true, term: 1)`.
    fn describe(value: &Json) -> String {
        let mut value = Self::to_json(value);
        let kind_key = KIND_KEYS.into_iter().find(|key| value[key].is_string());
        let (Some(key), Json::Object(fields)) = (kind_key, &mut value) else {
            return brief(&value);
        };
        let kind = brief(&fields.shift_remove(key).unwrap_or_default());
        if fields.is_empty() { kind } else { format!("{kind}({})", brief_fields(fields)) }
    }

    fn to_json(value: &Json) -> Json {
        match value {
            Json::Array(items) => items.iter().map(Self::to_json).collect(),
            Json::Object(fields) if fields.len() == 1 && value[SET].is_array() => {
                Self::to_json(&value[SET])
            }
            Json::Object(fields) => {
                fields.iter().map(|(key, value)| (key.clone(), Self::to_json(value))).collect()
            }
            plain => plain.clone(),
        }
    }
}

fn sort(value: &mut Json) {
    match value {
        Json::Array(items) => items.iter_mut().for_each(sort),
        Json::Object(fields) => {
            fields.values_mut().for_each(sort);
            fields.sort_keys();
            if fields.len() == 1
                && let Some(Json::Array(members)) = fields.get_mut(SET)
            {
                members.sort_by_cached_key(Json::to_string);
            }
        }
        _ => {}
    }
}

fn rename(text: &mut String, rewriter: &Rewriter) {
    if let Ok(node) = text.parse::<NodeId>()
        && node.to_string() == *text
    {
        *text = rewriter.node(node).to_string();
    }
}

fn brief(value: &Json) -> String {
    match value {
        Json::String(text) => text.clone(),
        Json::Array(items) => format!("[{}]", items.iter().map(brief).join(", ")),
        Json::Object(fields) => format!("{{{}}}", brief_fields(fields)),
        plain => plain.to_string(),
    }
}

fn brief_fields(fields: &serde_json::Map<String, Json>) -> String {
    fields.iter().map(|(key, value)| format!("{key}: {}", brief(value))).join(", ")
}
