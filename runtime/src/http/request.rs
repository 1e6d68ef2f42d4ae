//! Reading a request, and refusing one that asks for more than its route would do.

use axum::body::Bytes;
use axum::extract::{FromRequest, FromRequestParts, Path, Request};
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use percent_encoding::percent_decode_str;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value as Json};

use crate::{MAX_VALUE_BYTES, StoreError};

/// Names with which this store and others like it ask for a condition, a lifetime, other keys or
/// another operation. To pass over one would do something that the caller did not mean. Any other
/// name, such as a comment or a browser's cache-buster, is harmless, and callers rely on that.
const MEANINGFUL_NAMES: &[&str] = &[
    "acquire",
    "action",
    "after",
    "append",
    "by",
    "cas",
    "create",
    "delete",
    "ex",
    "force",
    "if",
    "index",
    "key",
    "keys",
    "learner",
    "lease",
    "limit",
    "member",
    "mode",
    "node",
    "nx",
    "op",
    "operation",
    "px",
    "release",
    "rev",
    "unless",
    "value",
    "voter",
    "when",
    "xx",
];
/// The same for names that begin so, in any letter case and with any punctuation.
const MEANINGFUL_STEMS: &[&str] = &[
    "compare",
    "cond",
    "decr",
    "dryrun",
    "exist",
    "expect",
    "expir",
    "ifabsent",
    "ifeq",
    "ifexist",
    "ifmatch",
    "ifno",
    "ifpresent",
    "ifval",
    "ifver",
    "incr",
    "match",
    "old",
    "only",
    "overwrite",
    "precond",
    "prefix",
    "prev",
    "range",
    "recurs",
    "revision",
    "ttl",
    "version",
    "wait",
    "watch",
];

/// The end of a path: a key or a node.
pub(super) struct Subject(pub String);

/// What came with a request besides its path.
pub(super) struct Sent {
    pub query: Vec<(String, String)>,
    body: Bytes,
}

impl<S: Send + Sync> FromRequestParts<S> for Subject {
    type Rejection = StoreError;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, StoreError> {
        let path = Path::from_request_parts(parts, state).await;
        path.map(|Path(subject)| Self(subject)).map_err(|_| not_text("path"))
    }
}

impl<S: Send + Sync> FromRequest<S> for Sent {
    type Rejection = StoreError;

    async fn from_request(request: Request, state: &S) -> Result<Self, StoreError> {
        let conditions = [header::IF_MATCH, header::IF_NONE_MATCH, header::IF_UNMODIFIED_SINCE];
        let condition = conditions.iter().find(|name| request.headers().contains_key(*name));
        if let Some(name) = condition.filter(|_| !request.method().is_safe()) {
            return Err(would_be_ignored("header", name.as_str()));
        }
        let query = pairs(request.uri().query().unwrap_or_default()).ok_or(not_text("query"))?;
        let body = Bytes::from_request(request, state).await.map_err(|rejection| {
            StoreError::Invalid(match rejection.status() {
                StatusCode::PAYLOAD_TOO_LARGE => {
                    format!("the body is too large: a value may have {MAX_VALUE_BYTES} bytes")
                }
                _ => "the body did not arrive whole".to_owned(),
            })
        })?;
        Ok(Self { query, body })
    }
}

impl Sent {
    /// Refuses whatever would change the request's meaning, other than these fields of the body.
    pub fn takes_only(&self, fields: &[&str]) -> Result<(), StoreError> {
        self.takes_for_key(None, fields)
    }

    /// The same, but the body may repeat the key, as an answer that is sent back does.
    pub fn takes_for_key(&self, key: Option<&str>, fields: &[&str]) -> Result<(), StoreError> {
        if let Some((name, _)) = self.query.iter().find(|(name, _)| is_meaningful(name)) {
            return Err(would_be_ignored("query", name));
        }
        let repeats_key =
            |name: &str, value: &Json| name == "key" && key.is_some_and(|key| value == key);
        for (name, value) in self.fields() {
            if is_meaningful(&name) && !fields.contains(&&*name) && !repeats_key(&name, &value) {
                return Err(would_be_ignored("field", &name));
            }
        }
        Ok(())
    }

    pub fn parse<T: DeserializeOwned>(&self, example: &str) -> Result<T, StoreError> {
        serde_json::from_slice(&self.body).map_err(|error| {
            let why = format!("the body is not valid: {error}. Send JSON such as {example}");
            StoreError::Invalid(why)
        })
    }

    /// The body's fields, be it JSON or a form such as `curl -d expected=1` sends.
    fn fields(&self) -> Map<String, Json> {
        serde_json::from_slice(&self.body).unwrap_or_else(|_| {
            let text = String::from_utf8_lossy(&self.body);
            let form = pairs(&text).filter(|_| !text.starts_with('{')).unwrap_or_default();
            form.into_iter().map(|(name, value)| (name, value.into())).collect()
        })
    }
}

/// `None` if a name or a value is not UTF-8.
fn pairs(query: &str) -> Option<Vec<(String, String)>> {
    let decode =
        |text: &str| percent_decode_str(&text.replace('+', " ")).decode_utf8().ok().map(Into::into);
    let pair = |part: &str| {
        let (name, value) = part.split_once('=').unwrap_or((part, ""));
        decode(name).zip(decode(value))
    };
    query.split('&').filter(|part| !part.is_empty()).map(pair).collect()
}

fn is_meaningful(name: &str) -> bool {
    let name = name.replace(|letter: char| !letter.is_alphanumeric(), "").to_lowercase();
    MEANINGFUL_NAMES.contains(&name.as_str())
        || MEANINGFUL_STEMS.iter().any(|stem| name.starts_with(stem))
}

fn would_be_ignored(kind: &str, name: &str) -> StoreError {
    StoreError::Invalid(format!(
        "this request does not take the {kind} `{}`: leave it out. To write on a condition, POST \
         {{\"op\": \"cas\", \"expected\": \"old\", \"value\": \"new\"}} to /kv/KEY",
        name.escape_debug()
    ))
}

fn not_text(part: &str) -> StoreError {
    StoreError::Invalid(format!("the {part} is not text: percent-encode it as UTF-8"))
}
