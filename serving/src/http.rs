//! HTTP on one connection.

use std::convert::Infallible;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use axum::Router;
use axum::http::{HeaderValue, Request, header};
use axum::response::Response;
use hyper::body::{Body, Bytes, Frame, Incoming};
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use tokio::io::AsyncWriteExt;

use crate::seat::Occupant;
use crate::{Seat, Stream};

/// Answers a connection's requests until it ends or loses its seat.
pub async fn serve(mut stream: Box<dyn Stream>, seat: Seat, routes: Router) {
    let occupant = Arc::clone(&seat.occupant);
    let service = service_fn(move |request| answer(request, routes.clone(), Arc::clone(&occupant)));
    let converse = async {
        _ = http1::Builder::new().serve_connection(TokioIo::new(&mut stream), service).await;
        // Closing with input unread resets the connection, and the caller may never see the answer
        // that says why its body was refused.
        seat.occupant.await_the_caller();
        _ = stream.shutdown().await;
        _ = tokio::io::copy(&mut stream, &mut tokio::io::sink()).await;
    };
    seat.while_held(converse).await;
}

async fn answer(
    request: Request<Incoming>,
    routes: Router,
    occupant: Arc<Occupant>,
) -> Result<Response, Infallible> {
    if request.body().is_end_stream() {
        occupant.begin_work();
    } else {
        occupant.await_the_caller();
    }
    let request = request.map(|body| AwaitedBody { body, occupant: Arc::clone(&occupant) });
    let mut response = TowerToHyperService::new(routes).call(request).await?;
    occupant.await_the_caller();
    // Callers that are never idle cannot be evicted, so they are asked to queue again.
    if occupant.is_house_full() {
        response.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
    }
    Ok(response)
}

/// A request's body. Work on the request begins only when all of it has come.
struct AwaitedBody {
    body: Incoming,
    occupant: Arc<Occupant>,
}

impl Body for AwaitedBody {
    type Data = Bytes;
    type Error = hyper::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context,
    ) -> Poll<Option<hyper::Result<Frame<Bytes>>>> {
        let frame = ready!(Pin::new(&mut self.body).poll_frame(context));
        if frame.is_none() {
            self.occupant.begin_work();
        }
        Poll::Ready(frame)
    }
}
