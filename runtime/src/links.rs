//! TCP links to peers. Each node dials every other, and only sends on the links that it dialled.
//!
//! A link keeps order. Whenever it may have lost something it is replaced by a new connection, and
//! the receiver is told of that, as on the model's `tcp` network.

use std::io::{Error, ErrorKind, Result};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use subtle::ConstantTimeEq;
use synod_models::{Model, NodeId};
use tokio::io::{AsyncReadExt, AsyncWriteExt, BufReader, BufWriter};
use tokio::net::TcpStream;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep, timeout};

use crate::host::Input;
use crate::identity::Cluster;
use crate::wire::{self, Frame, Hello, MAGIC};

const QUEUE_BYTES: usize = wire::MAX_FRAME_BYTES + (1 << 20);
/// What a queued frame costs besides its bytes, so that tiny ones are bounded too.
const FRAME_OVERHEAD: usize = 1 << 10;
const REDIAL: Duration = Duration::from_millis(25);
const REDIAL_WHEN_REFUSED: Duration = Duration::from_secs(1);
/// Nodes start at slightly different times, so a new link holds its frames for this long.
const GRACE: Duration = Duration::from_secs(3);
pub(crate) const SILENCE: Duration = Duration::from_secs(3);

/// Who this node is, to its peers.
pub(crate) struct Badge {
    pub cluster: Cluster,
    pub me: NodeId,
    pub secret: Option<String>,
}

type Queued = (Vec<u8>, OwnedSemaphorePermit);

/// The sending end of a link. It dials for as long as it exists.
pub(crate) struct Link {
    queue: mpsc::UnboundedSender<Queued>,
    room: Arc<Semaphore>,
    task: JoinHandle<()>,
}

impl Badge {
    pub fn accepts_secret(&self, offered: Option<&str>) -> bool {
        self.secret
            .as_ref()
            .is_none_or(|own| own.as_bytes().ct_eq(offered.unwrap_or_default().as_bytes()).into())
    }

    fn objection(&self, hello: &Hello) -> std::result::Result<(), String> {
        if !self.accepts_secret(hello.secret.as_deref()) {
            return Err("the secret is wrong".to_owned());
        }
        if hello.cluster != self.cluster {
            return Err(format!(
                "a node of {} called one of {}",
                hello.cluster.describe(),
                self.cluster.describe()
            ));
        }
        if hello.to != self.me
            || hello.from == self.me
            || hello.from.index() >= self.cluster.capacity
        {
            return Err(format!("{} called {}, and reached {}", hello.from, hello.to, self.me));
        }
        Ok(())
    }
}

impl Link {
    pub fn dial(badge: Arc<Badge>, to: NodeId, address: SocketAddr) -> Self {
        let (queue, frames) = mpsc::unbounded_channel();
        Self {
            queue,
            room: Arc::new(Semaphore::new(QUEUE_BYTES)),
            task: tokio::spawn(keep_dialling(badge, to, address, frames)),
        }
    }

    /// Returns false if the queue is full. The link must then be replaced, since it has lost a frame.
    #[must_use]
    pub fn send(&self, frame: Vec<u8>) -> bool {
        let room =
            Arc::clone(&self.room).try_acquire_many_owned((frame.len() + FRAME_OVERHEAD) as u32);
        room.is_ok_and(|room| self.queue.send((frame, room)).is_ok())
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn keep_dialling(
    badge: Arc<Badge>,
    to: NodeId,
    address: SocketAddr,
    mut frames: mpsc::UnboundedReceiver<Queued>,
) {
    let (mut holds_until, mut last_refusal) = (Instant::now() + GRACE, String::new());
    loop {
        match timeout(SILENCE, greet(&badge, to, address))
            .await
            .unwrap_or_else(|elapsed| Err(elapsed.into()))
        {
            Ok(stream) => {
                let ended = pump(stream, &mut frames).await;
                tracing::debug!("the link to {to} ended: {ended:?}");
                holds_until = Instant::now();
            }
            Err(error) if error.kind() == ErrorKind::PermissionDenied => {
                if std::mem::replace(&mut last_refusal, error.to_string()) != last_refusal {
                    tracing::warn!(
                        "{to} at {address} refuses this node: {}",
                        last_refusal.escape_debug()
                    );
                }
                sleep(REDIAL_WHEN_REFUSED).await;
            }
            Err(_) => {}
        }
        sleep(REDIAL).await;
        while Instant::now() >= holds_until && frames.try_recv().is_ok() {}
    }
}

async fn greet(badge: &Badge, to: NodeId, address: SocketAddr) -> Result<TcpStream> {
    let mut stream = TcpStream::connect(address).await?;
    stream.set_nodelay(true)?;
    let hello =
        Hello { cluster: badge.cluster.clone(), from: badge.me, to, secret: badge.secret.clone() };
    stream.write_all(&[&MAGIC, &wire::encode(&hello)?[..]].concat()).await?;
    let answer: std::result::Result<(), String> =
        wire::read(&mut stream, 4 * wire::MAX_HELLO_BYTES).await?;
    answer.map(|()| stream).map_err(|refusal| Error::new(ErrorKind::PermissionDenied, refusal))
}

async fn pump(mut stream: TcpStream, frames: &mut mpsc::UnboundedReceiver<Queued>) -> Result<()> {
    let (mut reader, writer) = stream.split();
    let (mut writer, mut batch) = (BufWriter::with_capacity(64 << 10, writer), Vec::new());
    loop {
        tokio::select! {
            // The peer sends nothing, so anything that can be read is the end of the connection.
            _ = reader.read_u8() => return Ok(()),
            _ = frames.recv_many(&mut batch, 1024) => {}
        }
        for (frame, _room) in batch.drain(..) {
            writer.write_all(&frame).await?;
        }
        writer.flush().await?;
    }
}

/// Serves a connection that a peer dialled, until it ends or sends anything wrong. `connection`
/// rises with each one.
pub(crate) async fn receive(
    stream: TcpStream,
    connection: u64,
    badge: &Badge,
    model: &Model,
    mailbox: &mpsc::Sender<Input>,
) -> Result<()> {
    let mut stream = BufReader::with_capacity(64 << 10, stream);
    let from = timeout(SILENCE, admit(&mut stream, badge)).await??;
    // Waiting for room in the mailbox stops the reading, and so holds the sender back.
    let post =
        async |input| mailbox.send(input).await.map_err(|_| Error::from(ErrorKind::BrokenPipe));
    post(Input::Connected(from, connection)).await?;
    let listen = async {
        loop {
            post(
                match timeout(SILENCE, wire::read(&mut stream, wire::MAX_FRAME_BYTES)).await?? {
                    Frame::Message(bytes) => Input::Message(
                        from,
                        connection,
                        model.program().decode_message(&bytes).map_err(Error::other)?,
                    ),
                    Frame::Status { state, addresses } => Input::Status(from, state, addresses),
                },
            )
            .await?;
        }
    };
    let ended: Result<()> = listen.await;
    post(Input::Disconnected(from, connection)).await?;
    ended
}

async fn admit(stream: &mut BufReader<TcpStream>, badge: &Badge) -> Result<NodeId> {
    let mut magic = [0; MAGIC.len()];
    stream.read_exact(&mut magic).await?;
    if magic != MAGIC {
        return Err(Error::other("it is not a Synod node, or is of another version"));
    }
    let hello: Hello = wire::read(stream, wire::MAX_HELLO_BYTES).await?;
    let answer = badge.objection(&hello);
    stream.write_all(&wire::encode(&answer)?).await?;
    answer.map(|()| hello.from).map_err(Error::other)
}
