//! The HTTP interface. `docs/cluster.md` is its reference.

mod errors;
mod keys;
mod members;
mod request;

use std::sync::Arc;

use axum::extract::{DefaultBodyLimit, Request, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use axum::routing::{any, get, post, put};
use axum::{Json, Router};
use synod_traces::loopback;

use crate::links::Badge;
use crate::mailbox::Handle;
use crate::{MAX_VALUE_BYTES, StoreError};
use request::Sent;

/// JSON can take six bytes for one, and a compare-and-set has two values.
const MAX_BODY_BYTES: usize = 13 * MAX_VALUE_BYTES;

#[derive(Clone)]
struct Api {
    node: Handle,
    badge: Arc<Badge>,
}

type Answer = Result<Response, StoreError>;

pub(crate) fn routes(
    node: Handle,
    badge: Arc<Badge>,
    pages: Vec<(String, &'static str, &'static str)>,
) -> Router {
    let api = Api { node, badge };
    let routes = Router::new()
        .route("/kv", get(keys::list))
        .route("/kv/", any(errors::no_key))
        .route(
            "/kv/{*key}",
            get(keys::read).put(keys::write).delete(keys::remove).post(keys::modify),
        )
        .route("/cluster/state", get(state))
        .route("/cluster/item", post(keys::write_item))
        .route("/cluster/members", post(members::introduce))
        .route("/cluster/members/{node}", put(members::add).delete(members::remove))
        .fallback(errors::no_route)
        .method_not_allowed_fallback(errors::wrong_method)
        .layer(from_fn_with_state(api.clone(), guard))
        .layer(DefaultBodyLimit::max(MAX_BODY_BYTES))
        .with_state(api);
    pages.into_iter().fold(routes, |routes, (path, media_type, text)| {
        let page = get(([(header::CONTENT_TYPE, media_type)], text));
        routes.route(&path, page.fallback(errors::wrong_method))
    })
}

/// All that a node with TLS says to a caller without it.
pub(crate) fn routes_that_demand_tls() -> Router {
    Router::new().fallback(errors::tls_required)
}

async fn state(State(api): State<Api>, sent: Sent) -> Answer {
    sent.takes_only(&[])?;
    Ok(Json(api.node.state.borrow().clone()).into_response())
}

async fn guard(State(api): State<Api>, request: Request, next: Next) -> Response {
    match objection(&api.badge, request.headers()) {
        Some((status, why)) => errors::refusal(status, why),
        None => next.run(request).await,
    }
}

/// With no secret, all that keeps a web page in the user's browser out is where it says it is from.
fn objection(badge: &Badge, headers: &HeaderMap) -> Option<(StatusCode, &'static str)> {
    let text_of = |name: &str| headers.get(name).map(|value| value.to_str().unwrap_or_default());
    if badge.secret.is_some() {
        let offered = text_of("authorization").and_then(|value| value.strip_prefix("Bearer "));
        return (!badge.accepts_secret(offered))
            .then_some((StatusCode::UNAUTHORIZED, "the secret is missing or wrong"));
    }
    let host = text_of("host").unwrap_or_default();
    let own_scheme = if badge.tls.is_some() { "https://" } else { "http://" };
    let origin = text_of("origin").map(|origin| origin.replacen(own_scheme, "http://", 1));
    loopback::admit(host, origin.as_deref()).is_err().then_some((
        StatusCode::FORBIDDEN,
        "with no secret, a node answers only to loopback and to its own page",
    ))
}
