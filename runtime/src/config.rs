//! What a node is told when it starts.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use synod_models::{Model, NodeId};

use crate::pace::Pace;
use crate::{NodeError, Tls, discovery};

const LEAST_SECRET_BYTES: usize = 16;

/// How to run one node.
#[derive(Clone)]
pub struct Config {
    pub(crate) data: PathBuf,
    pub(crate) membership: Membership,
    pub(crate) algorithm: Option<String>,
    pub(crate) options: BTreeMap<String, String>,
    pub(crate) model: Option<Model>,
    pub(crate) cluster: Option<String>,
    pub(crate) listen: Option<SocketAddr>,
    pub(crate) secret: Option<String>,
    pub(crate) tls: Option<Tls>,
    pub(crate) is_discoverable: bool,
    pub(crate) pace: Pace,
    pub(crate) records: bool,
    pub(crate) pages: Vec<(String, &'static str, &'static str)>,
}

#[derive(Clone)]
pub(crate) enum Membership {
    Fixed(NodeId, Vec<SocketAddr>),
    /// The nodes to ask. There are none until discovery has found some.
    Joining(Vec<SocketAddr>),
}

impl Config {
    /// One of a fixed list of nodes: `n1` is at the first address. It runs Raft unless told otherwise.
    pub fn fixed(data: impl Into<PathBuf>, me: NodeId, addresses: Vec<SocketAddr>) -> Self {
        Self::new(data.into(), Membership::Fixed(me, addresses))
    }

    /// A node that asks the Raft cluster with a node at `through` to add it.
    pub fn joining(data: impl Into<PathBuf>, through: SocketAddr) -> Self {
        Self::new(data.into(), Membership::Joining(vec![through]))
    }

    /// A node that finds the Raft cluster of this name on the local network, and asks to be added.
    /// It is [discoverable](Self::discoverable) itself.
    pub fn discovering(data: impl Into<PathBuf>, cluster: &str) -> Self {
        Self::new(data.into(), Membership::Joining(Vec::new())).cluster(cluster).discoverable(true)
    }

    fn new(data: PathBuf, membership: Membership) -> Self {
        Self {
            data,
            membership,
            algorithm: None,
            options: BTreeMap::new(),
            model: None,
            cluster: None,
            listen: None,
            secret: None,
            tls: None,
            is_discoverable: false,
            pace: Pace::default(),
            records: false,
            pages: Vec::new(),
        }
    }

    /// Runs this algorithm of the catalogue.
    pub fn algorithm(self, name: &str) -> Self {
        Self { algorithm: Some(name.to_owned()), ..self }
    }

    /// Sets one of the algorithm's options. All nodes of a cluster must have the same.
    pub fn option(mut self, key: &str, value: &str) -> Self {
        self.options.insert(key.to_owned(), value.to_owned());
        self
    }

    /// Runs any actor, from the first opening of its model.
    pub fn model(self, model: Model) -> Self {
        Self { algorithm: Some(model.name().to_owned()), model: Some(model), ..self }
    }

    /// Names the cluster. Nodes refuse those of another name. The default is the list of addresses.
    pub fn cluster(self, name: &str) -> Self {
        Self { cluster: Some(name.to_owned()), ..self }
    }

    /// Listens here. The default is the node's own address in the list; for a node that joins, any
    /// free port on 127.0.0.1, or on the network where it discovered the cluster.
    pub fn listen(self, address: SocketAddr) -> Self {
        Self { listen: Some(address), ..self }
    }

    /// Demands this secret of peers and clients. It is required away from loopback.
    pub fn secret(self, secret: &str) -> Self {
        Self { secret: Some(secret.to_owned()), ..self }
    }

    /// Speaks only TLS, to peers and to clients. It must come from [`Tls::node`].
    pub fn tls(self, tls: Tls) -> Self {
        Self { tls: Some(tls), ..self }
    }

    /// Answers those who look for the [cluster](Self::cluster) by its name, with mDNS.
    pub fn discoverable(self, is_discoverable: bool) -> Self {
        Self { is_discoverable, ..self }
    }

    /// On a `chang-roberts` ring, calls a new election this long after winning one.
    pub fn elect_every(mut self, period: Duration) -> Self {
        self.pace.elect_every = Some(period);
        self
    }

    /// On a `chang-roberts` ring, holds each message for this long, and logs it as it leaves.
    pub fn step_delay(mut self, delay: Duration) -> Self {
        self.pace.step_delay = Some(delay);
        self
    }

    /// Keeps the first events in the data folder, for [`recorded_trace`](crate::recorded_trace).
    pub fn recording(self, records: bool) -> Self {
        Self { records, ..self }
    }

    /// Serves a fixed text at a path, to anyone.
    pub fn page(mut self, path: &str, media_type: &'static str, text: &'static str) -> Self {
        self.pages.push((path.to_owned(), media_type, text));
        self
    }

    pub(crate) fn validate(&self) -> Result<(), NodeError> {
        self.pace.validate(self.algorithm.as_deref())?;
        if self.is_discoverable {
            discovery::check_name(self.cluster.as_deref().unwrap_or_default())?;
        }
        if self.tls.as_ref().is_some_and(|tls| !tls.has_certificate) {
            return Err(NodeError::new("a node needs a certificate of its own: use `Tls::node`"));
        }
        let others = match &self.membership {
            Membership::Fixed(me, addresses) if me.index() >= addresses.len() => {
                return Err(NodeError::new(format!(
                    "there is no {me} among {} peers: use n1 to n{0}",
                    addresses.len()
                )));
            }
            Membership::Fixed(_, addresses) => addresses.clone(),
            Membership::Joining(through) => through.clone(),
        };
        if let Some((_, twice)) =
            others.iter().enumerate().find(|(at, address)| others[..*at].contains(address))
        {
            return Err(NodeError::new(format!(
                "{twice} is in the list of peers twice: give each node its own address"
            )));
        }
        let is_fit = |secret: &String| {
            secret.len() >= LEAST_SECRET_BYTES
                && secret.len() <= 1000
                && secret.bytes().all(|byte| byte.is_ascii_graphic())
        };
        let remote = others.iter().chain(&self.listen).find(|address| !address.ip().is_loopback());
        match (&self.secret, remote) {
            (Some(secret), _) if !is_fit(secret) => Err(NodeError::new(format!(
                "the secret must be {LEAST_SECRET_BYTES} to 1000 printable ASCII characters, with \
                 no space"
            ))),
            (None, Some(address)) => Err(NodeError::new(format!(
                "{address} is not a loopback address, so a shared secret is required: use \
                 --secret-file"
            ))),
            _ => Ok(()),
        }
    }
}
