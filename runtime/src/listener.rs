//! One port for peers and for HTTP: a connection's first byte says which it is.

use std::io::{Error, ErrorKind, Result};
use std::sync::Arc;

use axum::Router;
use synod_models::Model;
use synod_serving::{Arrival, Door, Seat, Stream};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;

use crate::links::{self, Badge};
use crate::mailbox::Input;
use crate::wire::MAGIC;
use crate::{http, tls};

/// All that it takes to serve either kind of caller.
pub(crate) struct Reception {
    pub badge: Arc<Badge>,
    pub model: Model,
    pub mailbox: mpsc::Sender<Input>,
    pub routes: Router,
}

/// A connection whose first byte has come, and is still to be read.
struct Caller {
    stream: Box<dyn Stream>,
    first_byte: u8,
    /// It speaks plain text to a node that demands TLS.
    lacks_tls: bool,
}

impl Reception {
    pub async fn serve(self, listener: TcpListener) {
        let reception = Arc::new(self);
        let mut door = Door::new(listener);
        for connection in 0.. {
            let Arrival { stream, from, seat } = door.admit().await;
            let reception = Arc::clone(&reception);
            tokio::spawn(async move {
                if let Err(error) = reception.receive(stream, seat, connection).await
                    && error.kind() == ErrorKind::Other
                {
                    let why = error.to_string();
                    tracing::warn!("refused a connection from {from}: {}", why.escape_debug());
                }
            });
        }
    }

    async fn receive(&self, stream: TcpStream, seat: Seat, connection: u64) -> Result<()> {
        let Some(caller) = seat.while_held(self.open(stream)).await else { return Ok(()) };
        let Caller { mut stream, first_byte, lacks_tls } = caller?;
        if first_byte != MAGIC[0] {
            let routes =
                if lacks_tls { http::routes_that_demand_tls() } else { self.routes.clone() };
            synod_serving::serve(stream, seat, routes).await;
            return Ok(());
        }
        let admission = links::admit(&mut stream, &self.badge, lacks_tls);
        let Some(peer) = seat.while_held(admission).await else { return Ok(()) };
        // A peer that has shown who it is does not compete with clients for room.
        drop(seat);
        links::receive(stream, peer?, connection, &self.model, &self.mailbox).await
    }

    async fn open(&self, stream: TcpStream) -> Result<Caller> {
        let outer = Caller::hear(Box::new(stream)).await?;
        match (&self.badge.tls, outer.first_byte == tls::HANDSHAKE) {
            (Some(tls), true) => Caller::hear(tls.accept(outer.stream).await?).await,
            (Some(_), false) => Ok(Caller { lacks_tls: true, ..outer }),
            (None, true) => Err(Error::other("it speaks TLS, and this node has no certificate")),
            (None, false) => Ok(outer),
        }
    }
}

impl Caller {
    async fn hear(stream: Box<dyn Stream>) -> Result<Self> {
        let mut stream = BufReader::new(stream);
        let first_byte = *stream.fill_buf().await?.first().ok_or(ErrorKind::UnexpectedEof)?;
        Ok(Self { stream: Box::new(stream), first_byte, lacks_tls: false })
    }
}
