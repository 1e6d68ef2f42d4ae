//! What a node's answers look like. Each function gives `None` for anything else, such as a proxy's
//! error or another service's JSON.

use serde::de::DeserializeOwned;
use serde_json::Value as Json;
use synod_models::NodeId;
use synod_properties::store::{Action, Operation, Reply};
use synod_traces::printable;

use crate::StoreError;

pub(super) fn error(status: u16, json: &Json) -> Option<StoreError> {
    let why = printable(json["error"].as_str()?);
    match (json["outcome"].as_str()?, status) {
        ("not-applied", 400..500) => Some(StoreError::Invalid(why)),
        ("not-applied", 503) => Some(StoreError::NotApplied(why)),
        ("not-applied", 507) => Some(StoreError::Full),
        ("unknown", 504) => Some(StoreError::Unknown(why)),
        _ => None,
    }
}

pub(super) fn parsed<T: DeserializeOwned>(status: u16, json: Json) -> Option<T> {
    serde_json::from_value(json).ok().filter(|_| status == 200)
}

pub(super) fn membership(node: NodeId, is_member: bool, status: u16, json: Json) -> Option<()> {
    let named: NodeId = parsed(status, json.get("node")?.clone())?;
    (named == node && json["member"] == is_member).then_some(())
}

pub(super) fn reply(operation: &Operation, status: u16, json: Json) -> Option<Reply> {
    if let Action::List { .. } = operation.action {
        return page(&json).filter(|_| status == 200 && json["prefix"] == operation.key);
    }
    if json["key"] != operation.key {
        return None;
    }
    match (&operation.action, status, json.get("value")) {
        (Action::Put(_) | Action::Delete | Action::CompareAndSet(..), 200, None) => {
            Some(Reply::Done)
        }
        (Action::Get | Action::Add(_), 200, Some(Json::String(value))) => {
            Some(Reply::Value(Some(value.clone())))
        }
        (Action::Get, 404, Some(Json::Null)) => Some(Reply::Value(None)),
        (Action::CompareAndSet(..) | Action::Add(_), 409, Some(value)) => {
            serde_json::from_value(value.clone()).ok().map(Reply::Refused)
        }
        _ => None,
    }
}

fn page(json: &Json) -> Option<Reply> {
    let text = |json: &Json| json.as_str().map(str::to_owned);
    let pair = |item: &Json| text(&item["key"]).zip(text(&item["value"]));
    let pairs = json["items"].as_array()?.iter().map(pair).collect::<Option<_>>()?;
    Some(Reply::Page { pairs, has_more: json["has_more"].as_bool()? })
}
