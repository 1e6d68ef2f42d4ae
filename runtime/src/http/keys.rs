//! The routes of the store.

use std::time::Duration;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::IntoResponse;
use serde::Deserialize;
use serde_json::json;
use synod_properties::store::{Action, Operation, Reply};
use tokio::time::timeout;

use super::request::{Sent, Subject};
use super::{Answer, Api};
use crate::store::MAX_PAGE_KEYS;
use crate::{ClusterState, Page, StoreError};

const ITEM_KEY: &str = "item";
const USUAL_PAGE_KEYS: usize = 100;
/// Nodes describe themselves ten times a second, so this is reached only if the leader is in trouble.
const WAIT_FOR_TAIL: Duration = Duration::from_secs(1);

pub(super) async fn read(State(api): State<Api>, Subject(key): Subject, sent: Sent) -> Answer {
    sent.takes_for_key(Some(&key), &[])?;
    perform(api, key, Action::Get).await
}

pub(super) async fn remove(State(api): State<Api>, Subject(key): Subject, sent: Sent) -> Answer {
    sent.takes_for_key(Some(&key), &[])?;
    perform(api, key, Action::Delete).await
}

pub(super) async fn write(State(api): State<Api>, Subject(key): Subject, sent: Sent) -> Answer {
    let action = put(&key, &sent)?;
    perform(api, key, action).await
}

pub(super) async fn modify(State(api): State<Api>, Subject(key): Subject, sent: Sent) -> Answer {
    #[derive(Deserialize)]
    #[serde(tag = "op", rename_all = "lowercase", deny_unknown_fields)]
    enum Modify {
        Cas { expected: Option<String>, value: String },
        Incr { by: Option<i64> },
        Decr { by: Option<i64> },
    }
    sent.takes_only(&["op", "expected", "value", "by"])?;
    let example = r#"{"op": "incr"} or {"op": "cas", "expected": "old", "value": "new"}"#;
    let action = match sent.parse(example)? {
        Modify::Cas { expected, value } => Action::CompareAndSet(expected, value),
        Modify::Incr { by } => Action::Add(by.unwrap_or(1)),
        Modify::Decr { by } => Action::Add(
            by.unwrap_or(1)
                .checked_neg()
                .ok_or(StoreError::Invalid("`by` is out of range".to_owned()))?,
        ),
    };
    perform(api, key, action).await
}

pub(super) async fn list(State(api): State<Api>, mut sent: Sent) -> Answer {
    let mut take = |wanted: &str| {
        let at = sent.query.iter().position(|(name, _)| name == wanted)?;
        Some(sent.query.remove(at).1)
    };
    let prefix = take("prefix").unwrap_or_default();
    let after = take("after");
    let most = take("limit").map_or(Ok(USUAL_PAGE_KEYS), |limit| limit.parse()).map_err(|_| {
        StoreError::Invalid(format!("`limit` is not valid: use 1 to {MAX_PAGE_KEYS}"))
    })?;
    // A misspelt `prefix` would list every key.
    if let Some((name, _)) = sent.query.first() {
        return Err(StoreError::Invalid(format!(
            "a listing does not take this `{}`: use prefix, after and limit, each at most once",
            name.escape_debug()
        )));
    }
    sent.takes_only(&[])?;
    let reply = api.node.execute(&Operation::new(&prefix, Action::List { after, most })).await?;
    let page = Page::from_reply(reply)?;
    let items: Vec<_> =
        page.pairs.iter().map(|(key, value)| json!({"key": key, "value": value})).collect();
    Ok(Json(json!({"prefix": prefix, "items": items, "has_more": page.has_more})).into_response())
}

/// Writes one fixed key, and shows the leader's log with that write in it.
pub(super) async fn write_item(State(api): State<Api>, sent: Sent) -> Answer {
    let operation = Operation::new(ITEM_KEY, put(ITEM_KEY, &sent)?);
    let mut states = api.node.state.clone();
    let committed_before = states.borrow().leader().map_or(0, |leader| leader.commit_index);
    api.node.execute(&operation).await?;

    let entry = operation.to_string();
    let has_caught_up = |state: &ClusterState| {
        state.leader().is_some_and(|leader| leader.has_shown(&entry, committed_before))
    };
    _ = timeout(WAIT_FOR_TAIL, states.wait_for(has_caught_up)).await;
    let state = states.borrow();
    let leader = state.leader();
    let answer = json!({
        "key": ITEM_KEY,
        "leader": leader.map(|leader| leader.node),
        "log_tail": leader.map(|leader| &leader.log_tail[..]).unwrap_or_default(),
    });
    Ok(Json(answer).into_response())
}

fn put(key: &str, sent: &Sent) -> Result<Action, StoreError> {
    #[derive(Deserialize)]
    struct Put {
        value: String,
    }
    sent.takes_for_key(Some(key), &["value"])?;
    Ok(Action::Put(sent.parse::<Put>(r#"{"value": "text"}"#)?.value))
}

async fn perform(api: Api, key: String, action: Action) -> Answer {
    let (status, mut body) = match api.node.execute(&Operation::new(&key, action)).await? {
        Reply::Value(None) => (StatusCode::NOT_FOUND, json!({"value": null})),
        Reply::Value(value) => (StatusCode::OK, json!({"value": value})),
        Reply::Refused(value) => (StatusCode::CONFLICT, json!({"value": value})),
        _ => (StatusCode::OK, json!({})),
    };
    body["key"] = key.into();
    Ok((status, Json(body)).into_response())
}
