//! Keeping other web sites away from the server.

use axum::extract::Request;
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

const POLICY: &str = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'";

pub(crate) async fn only_local(request: Request, next: Next) -> Response {
    if let Some(why) = objection(&request) {
        return (StatusCode::FORBIDDEN, why).into_response();
    }
    let mut response = next.run(request).await;
    let headers = [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    response
        .headers_mut()
        .extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

/// A site can point its own name at 127.0.0.1, so the Host must be local. And any page can post to
/// a local address, so an Origin must be this server's own. The port is free, for tunnels.
fn objection(request: &Request) -> Option<&'static str> {
    let text_of = |name: &str| {
        request.headers().get(name).map(|value| value.to_str().unwrap_or_default().to_lowercase())
    };
    let host = text_of("host").unwrap_or_default();
    let name = host
        .rsplit_once(':')
        .filter(|(_, port)| port.parse::<u16>().is_ok())
        .map_or(host.as_str(), |(name, _)| name);
    if !["127.0.0.1", "localhost", "[::1]"].contains(&name) {
        return Some("the explorer answers only to 127.0.0.1 and localhost");
    }
    let is_foreign_call = request.uri().path().starts_with("/api/")
        && text_of("sec-fetch-site").is_some_and(|site| site != "same-origin" && site != "none");
    let is_foreign_page =
        text_of("origin").is_some_and(|origin| origin != format!("http://{host}"));
    (is_foreign_call || is_foreign_page).then_some("the explorer answers only to its own page")
}
