//! Serving HTTP with a limit on connections and on how long each may dawdle.
//!
//! A [`Door`] gives each connection a [`Seat`]. A connection loses its seat if it keeps the server
//! waiting for too long, or sooner if a newcomer needs it. It never does while its request is
//! being worked on.

mod door;
mod http;
mod seat;
#[cfg(test)]
mod tests;

use tokio::io::{AsyncRead, AsyncWrite};

pub use door::{Arrival, Door};
pub use http::serve;
pub use seat::Seat;

/// A connection, plain or encrypted.
pub trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}
