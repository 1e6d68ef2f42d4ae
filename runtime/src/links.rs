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
use synod_serving::Stream;
use tokio::io::{AsyncReadExt, AsyncWriteExt, BufReader, BufWriter};
use tokio::net::TcpStream;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, watch};
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep, timeout};

use crate::Tls;
use crate::identity::Cluster;
use crate::mailbox::Input;
use crate::wire::{self, Frame, Hello, MAGIC, SILENCE};

const QUEUE_BYTES: usize = wire::MAX_FRAME_BYTES + (1 << 20);
/// What a queued frame costs besides its bytes, so that tiny ones are bounded too.
const FRAME_OVERHEAD: usize = 1 << 10;
const REDIAL: Duration = Duration::from_millis(25);
const REDIAL_WHEN_REFUSED: Duration = Duration::from_secs(1);
/// Nodes start at slightly different times, so a new link holds its frames for this long.
const GRACE: Duration = Duration::from_secs(3);
/// After a link has been down for this long, nobody need bother to make frames for it.
const DORMANT_AFTER: Duration = GRACE;

/// Who this node is, to its peers.
pub(crate) struct Badge {
    pub cluster: Cluster,
    pub me: NodeId,
    pub secret: Option<String>,
    pub tls: Option<Tls>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Opening,
    /// The peer has accepted the present connection.
    Open,
    /// It has long been down, and would drop any frame.
    Dormant,
}

enum Queued {
    Frame {
        bytes: Vec<u8>,
        _room: OwnedSemaphorePermit,
    },
    /// Frames were lost here, so the connection must end.
    Gap,
}

/// The sending end of a link. It dials for as long as it exists.
pub(crate) struct Link {
    queue: mpsc::UnboundedSender<Queued>,
    room: Arc<Semaphore>,
    ends_in_gap: bool,
    phase: watch::Receiver<Phase>,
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
        let (progress, phase) = watch::channel(Phase::Opening);
        Self {
            queue,
            room: Arc::new(Semaphore::new(QUEUE_BYTES)),
            ends_in_gap: false,
            phase,
            task: tokio::spawn(keep_dialling(badge, to, address, frames, progress)),
        }
    }

    /// Whether the peer has accepted the present connection.
    pub fn is_open(&self) -> bool {
        *self.phase.borrow() == Phase::Open
    }

    pub fn is_dormant(&self) -> bool {
        *self.phase.borrow() == Phase::Dormant
    }

    /// A frame that finds the queue full is lost. Those before it still go out, or a large one that
    /// is sent again and again would never arrive.
    pub fn send(&mut self, bytes: Vec<u8>) {
        match Arc::clone(&self.room).try_acquire_many_owned((bytes.len() + FRAME_OVERHEAD) as u32) {
            Ok(room) => {
                self.ends_in_gap = false;
                _ = self.queue.send(Queued::Frame { bytes, _room: room });
            }
            Err(_) => self.lose_a_frame(),
        }
    }

    pub fn lose_a_frame(&mut self) {
        if !std::mem::replace(&mut self.ends_in_gap, true) {
            _ = self.queue.send(Queued::Gap);
        }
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
    phase: watch::Sender<Phase>,
) {
    let mut holds_until = Instant::now() + GRACE;
    let mut down_since = Instant::now();
    let mut last_refusal = String::new();
    loop {
        let call = async {
            let stream = TcpStream::connect(address).await?;
            // The peer trusts the link once it has the greeting, so no later frame may be skipped.
            phase.send_replace(Phase::Opening);
            greet(stream, &badge, to).await
        };
        let mut pause = REDIAL;
        match timeout(SILENCE, call).await.unwrap_or_else(|elapsed| Err(elapsed.into())) {
            Ok(stream) => {
                phase.send_replace(Phase::Open);
                let ended = pump(stream, &mut frames).await;
                tracing::debug!("the link to {to} ended: {ended:?}");
                holds_until = Instant::now();
                down_since = Instant::now();
            }
            Err(error) if error.kind() == ErrorKind::PermissionDenied => {
                if std::mem::replace(&mut last_refusal, error.to_string()) != last_refusal {
                    tracing::warn!("{to} at {address} {}", last_refusal.escape_debug());
                }
                pause = REDIAL_WHEN_REFUSED;
            }
            Err(_) => {}
        }
        let is_long_down = down_since.elapsed() >= DORMANT_AFTER;
        phase.send_replace(if is_long_down { Phase::Dormant } else { Phase::Opening });
        sleep(pause).await;
        while Instant::now() >= holds_until && frames.try_recv().is_ok() {}
    }
}

async fn greet(stream: TcpStream, badge: &Badge, to: NodeId) -> Result<Box<dyn Stream>> {
    let denied = |why: String| Error::new(ErrorKind::PermissionDenied, why);
    stream.set_nodelay(true)?;
    let peer = stream.peer_addr()?.ip();
    let mut stream: Box<dyn Stream> = Box::new(stream);
    if let Some(tls) = &badge.tls {
        let failed = |error| denied(format!("fails the TLS handshake: {error}"));
        stream = tls.connect(peer, stream).await.map_err(failed)?;
    }
    let hello =
        Hello { cluster: badge.cluster.clone(), from: badge.me, to, secret: badge.secret.clone() };
    stream.write_all(&[&MAGIC, &wire::encode(&hello)?[..]].concat()).await?;
    stream.flush().await?;
    let answer: std::result::Result<(), String> =
        wire::read(&mut stream, 4 * wire::MAX_HELLO_BYTES).await?;
    answer.map(|()| stream).map_err(|refusal| denied(format!("refuses this node: {refusal}")))
}

async fn pump(stream: Box<dyn Stream>, frames: &mut mpsc::UnboundedReceiver<Queued>) -> Result<()> {
    let (mut reader, writer) = tokio::io::split(stream);
    let mut writer = BufWriter::with_capacity(64 << 10, writer);
    let mut batch = Vec::new();
    loop {
        tokio::select! {
            // The peer sends nothing, so anything that can be read is the end of the connection.
            _ = reader.read_u8() => return Ok(()),
            _ = frames.recv_many(&mut batch, 1024) => {}
        }
        for queued in batch.drain(..) {
            let Queued::Frame { bytes, .. } = &queued else {
                // The peer ignores what is left of this connection once it sees the next.
                writer.shutdown().await?;
                _ = timeout(SILENCE, reader.read_u8()).await;
                return Ok(());
            };
            writer.write_all(bytes).await?;
        }
        writer.flush().await?;
    }
}

/// Serves the connection of a peer that was admitted, until it ends or sends anything wrong.
/// `connection` rises with each one.
pub(crate) async fn receive(
    stream: Box<dyn Stream>,
    from: NodeId,
    connection: u64,
    model: &Model,
    mailbox: &mpsc::Sender<Input>,
) -> Result<()> {
    let mut stream = BufReader::with_capacity(64 << 10, stream);
    // Waiting for room in the mailbox stops the reading, and so holds the sender back.
    let post =
        async |input| mailbox.send(input).await.map_err(|_| Error::from(ErrorKind::BrokenPipe));
    post(Input::Connected(from, connection)).await?;
    let listen = async {
        loop {
            post(match wire::read(&mut stream, wire::MAX_FRAME_BYTES).await? {
                Frame::Message(bytes) => Input::Message(
                    from,
                    connection,
                    model.program().decode_message(&bytes).map_err(Error::other)?,
                ),
                Frame::Status { state, addresses } => Input::Status(from, state, addresses),
            })
            .await?;
        }
    };
    let ended: Result<()> = listen.await;
    post(Input::Disconnected(from, connection)).await?;
    ended
}

/// Answers a peer's greeting, and returns its name if it is let in.
pub(crate) async fn admit(
    stream: &mut impl Stream,
    badge: &Badge,
    lacks_tls: bool,
) -> Result<NodeId> {
    let mut magic = [0; MAGIC.len()];
    timeout(SILENCE, stream.read_exact(&mut magic)).await??;
    if magic != MAGIC {
        return Err(Error::other("it is not a Synod node, or is of another version"));
    }
    let hello: Hello = wire::read(stream, wire::MAX_HELLO_BYTES).await?;
    let answer = if lacks_tls {
        Err("TLS is required: add --tls-ca, --tls-cert and --tls-key".to_owned())
    } else {
        badge.objection(&hello)
    };
    stream.write_all(&wire::encode(&answer)?).await?;
    stream.flush().await?;
    answer.map(|()| hello.from).map_err(Error::other)
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;

    pub fn badge(me: usize) -> Arc<Badge> {
        let cluster = Cluster {
            name: "test".to_owned(),
            algorithm: "raft".to_owned(),
            first_members: 2,
            capacity: 2,
            options: Default::default(),
        };
        Arc::new(Badge { cluster, me: NodeId::new(me), secret: None, tls: None })
    }

    #[tokio::test]
    async fn a_full_queue_sends_what_it_holds_and_then_ends_the_connection() {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let mut link = Link::dial(badge(0), NodeId::new(1), listener.local_addr().unwrap());
        assert!(!link.is_open());
        let large = QUEUE_BYTES / 2 + 1;
        [vec![1; large], vec![2; large], vec![3]].into_iter().for_each(|bytes| link.send(bytes));

        let mut stream = BufReader::new(listener.accept().await.unwrap().0);
        let mut received = Vec::new();
        admit(&mut stream, &badge(1), false).await.unwrap();
        stream.read_to_end(&mut received).await.unwrap();
        assert!(link.is_open() && received == vec![1; large]);
    }
}
