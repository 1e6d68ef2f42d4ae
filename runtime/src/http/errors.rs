//! Every error is JSON, with an `error` in words and an `outcome`.

use axum::Json;
use axum::http::{Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use serde_json::json;

use crate::StoreError;

impl IntoResponse for StoreError {
    fn into_response(self) -> Response {
        match self {
            Self::Invalid(why) => refusal(StatusCode::BAD_REQUEST, &why),
            Self::NotApplied(why) => refusal(StatusCode::SERVICE_UNAVAILABLE, &why),
            Self::Full => refusal(StatusCode::INSUFFICIENT_STORAGE, &self.to_string()),
            Self::Unknown(why) => {
                let body = json!({"error": why, "outcome": "unknown"});
                (StatusCode::GATEWAY_TIMEOUT, Json(body)).into_response()
            }
        }
    }
}

pub(super) fn refusal(status: StatusCode, why: &str) -> Response {
    (status, Json(json!({"error": why, "outcome": "not-applied"}))).into_response()
}

pub(super) async fn no_key() -> Response {
    refusal(StatusCode::BAD_REQUEST, "the key is empty: use /kv/KEY, or /kv?prefix= to list keys")
}

pub(super) async fn no_route(uri: Uri) -> Response {
    let why = format!("there is nothing at {}: use /kv/KEY or /cluster/state", uri.path());
    refusal(StatusCode::NOT_FOUND, &why)
}

pub(super) async fn wrong_method(method: Method, uri: Uri) -> Response {
    let why = format!("{} does not take {method}: use a method in the Allow header", uri.path());
    refusal(StatusCode::METHOD_NOT_ALLOWED, &why)
}

pub(super) async fn tls_required() -> Response {
    refusal(StatusCode::BAD_REQUEST, "this node speaks only TLS: use https, or --tls-ca")
}
