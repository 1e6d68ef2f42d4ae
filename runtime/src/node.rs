//! Starting and stopping a node.

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::sync::Arc;
use std::thread::JoinHandle;

use synod_models::{Model, NodeId};
use synod_properties::store::{Operation, Reply};
use tokio::sync::{mpsc, oneshot, watch};

use crate::config::Membership;
use crate::discovery::{self, Responder};
use crate::host::Runner;
use crate::identity::{Cluster, Identity};
use crate::links::Badge;
use crate::listener::Reception;
use crate::mailbox::{Handle, Input, MAILBOX_SIZE};
use crate::peers::Peers;
use crate::storage::Storage;
use crate::{ClusterState, Config, NodeError, Store, StoreError, http, joining, protocol};

/// A running node, on a thread of its own. Dropping it stops the node.
pub struct Node {
    handle: Handle,
    runtime: tokio::runtime::Handle,
    address: SocketAddr,
    responder: Option<Responder>,
    stop: Option<oneshot::Sender<()>>,
    thread: Option<JoinHandle<Result<(), NodeError>>>,
}

impl Node {
    /// Opens the data folder, takes the port, and starts the actor. A joining node returns once it
    /// is a member.
    pub fn start(config: Config) -> Result<Self, NodeError> {
        config.validate()?;
        let known = Identity::load(&config.data)?;
        let config = joining::locate(config, known.as_ref())?;
        let wanted = fixed_identity(&config)?;
        let usual = wanted
            .iter()
            .chain(&known)
            .find_map(|identity| identity.addresses.get(&identity.node).copied());
        let address = config.listen.or(usual).unwrap_or((Ipv4Addr::LOCALHOST, 0).into());
        let config = Config { listen: Some(address), ..config };
        config.validate()?;
        std::fs::create_dir_all(&config.data).map_err(|error| {
            NodeError::new(format!("cannot create {}: {error}", config.data.display()))
        })?;
        let storage = Storage::open(&config.data, known.as_ref())?;
        let listener = TcpListener::bind(address)
            .map_err(|error| NodeError::new(format!("cannot listen on {address}: {error}")))?;
        let address = listener.local_addr().map_err(NodeError::new)?;

        let identity = settle_identity(&config, known, wanted, address)?;
        let model = model_of(&config, &identity.cluster)?;
        storage.claim(&identity)?;
        let me = identity.node;
        let has_joined = identity.has_joined;
        let announced = announced_address(&config, &identity, address)?;
        let mut node = Self::spawn(config.clone(), identity, model, storage, listener)?;
        if let Membership::Joining(through) = &config.membership
            && !has_joined
        {
            if let Err(error) = joining::become_member(&config, through, &node) {
                // If the node itself has failed, that is the cause.
                return node.stop().and(Err(error));
            }
            node.note_joined();
        }
        if let Some((cluster, address)) = config.cluster.as_deref().zip(announced) {
            let secret = config.secret.as_deref();
            node.responder = Some(discovery::announce(cluster, me, address, secret)?);
        }
        tracing::info!("{me} is listening on {address}");
        Ok(node)
    }

    fn spawn(
        config: Config,
        identity: Identity,
        model: Model,
        storage: Storage,
        listener: TcpListener,
    ) -> Result<Self, NodeError> {
        let address = listener.local_addr().map_err(NodeError::new)?;
        let (stop, stopped) = oneshot::channel();
        let (ready, readied) = std::sync::mpsc::channel();
        let serve = async move {
            let badge = Arc::new(Badge {
                cluster: identity.cluster.clone(),
                me: identity.node,
                secret: config.secret,
                tls: config.tls,
            });
            let runner = Runner::start(
                model.clone(),
                storage,
                Peers::new(Arc::clone(&badge), config.data, identity),
                config.records,
                config.pace,
            )?;
            let (mailbox, inputs) = mpsc::channel(MAILBOX_SIZE);
            let (published, state) = watch::channel(runner.cluster_state());
            let handle = Handle {
                mailbox: mailbox.clone(),
                state,
                has_store: config.model.is_none() && protocol::has_store(&badge.cluster.algorithm),
            };
            let listener = listener
                .set_nonblocking(true)
                .and_then(|()| tokio::net::TcpListener::from_std(listener))
                .map_err(NodeError::new)?;
            let routes = http::routes(handle.clone(), Arc::clone(&badge), config.pages);
            tokio::spawn(Reception { badge, model, mailbox, routes }.serve(listener));
            _ = ready.send((handle, tokio::runtime::Handle::current()));
            let running = tokio::spawn(runner.run(inputs, published));
            tokio::select! {
                failure = running => failure.map_err(NodeError::new)?,
                _ = stopped => Ok(()),
            }
        };
        let thread = std::thread::spawn(|| {
            tokio::runtime::Builder::new_current_thread()
                .enable_all()
                .build()
                .map_err(NodeError::new)?
                .block_on(serve)
        });
        match readied.recv() {
            Ok((handle, runtime)) => Ok(Self {
                handle,
                runtime,
                address,
                responder: None,
                stop: Some(stop),
                thread: Some(thread),
            }),
            Err(_) => Err(outcome(thread)
                .err()
                .unwrap_or(NodeError::new("the node stopped as it started"))),
        }
    }

    /// Waits until the folder records it, so that a restart need not ask the cluster again.
    fn note_joined(&self) {
        let (noted, has_noted) = std::sync::mpsc::channel();
        let mailbox = self.handle.mailbox.clone();
        self.runtime.spawn(async move { _ = mailbox.send(Input::Joined(noted)).await });
        _ = has_noted.recv();
    }

    /// Its name.
    pub fn id(&self) -> NodeId {
        self.handle.state.borrow().me
    }

    /// Where it listens, for peers and for HTTP.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Each node's role and progress, at most a tenth of a second old.
    pub fn state(&self) -> ClusterState {
        self.handle.state.borrow().clone()
    }

    /// False once it has failed. [`Node::stop`] then says why.
    pub fn is_running(&self) -> bool {
        self.thread.as_ref().is_some_and(|thread| !thread.is_finished())
    }

    /// Stops the node, and returns its failure if it had one.
    pub fn stop(mut self) -> Result<(), NodeError> {
        self.shut_down()
    }

    fn shut_down(&mut self) -> Result<(), NodeError> {
        self.responder.take();
        self.stop.take();
        self.thread.take().map_or(Ok(()), outcome)
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        _ = self.shut_down();
    }
}

impl Store for Node {
    fn execute(&self, operation: &Operation) -> Result<Reply, StoreError> {
        let (answer, answered) = std::sync::mpsc::channel();
        let handle = self.handle.clone();
        let operation = operation.clone();
        self.runtime.spawn(async move { answer.send(handle.execute(&operation).await) });
        answered
            .recv()
            .unwrap_or_else(|_| Err(StoreError::Unknown("the node has stopped".to_owned())))
    }
}

fn outcome(thread: JoinHandle<Result<(), NodeError>>) -> Result<(), NodeError> {
    thread.join().unwrap_or_else(|_| Err(NodeError::new("the node's thread panicked")))
}

/// Who the configuration says that the node is, if it has a fixed list.
fn fixed_identity(config: &Config) -> Result<Option<Identity>, NodeError> {
    let Membership::Fixed(me, addresses) = &config.membership else { return Ok(None) };
    let name = config.algorithm.as_deref().unwrap_or("raft");
    let algorithm = if config.model.is_some() {
        name
    } else {
        synod_impls::find(name).map_err(NodeError::new)?.name
    };
    if addresses.len() > protocol::MOST_NODES {
        return Err(NodeError::new(format!(
            "a cluster may have at most {} nodes",
            protocol::MOST_NODES
        )));
    }
    // A trace has a lane for every node that there could be.
    let can_grow = protocol::can_grow(algorithm) && config.model.is_none() && !config.records;
    let cluster = Cluster {
        name: config.cluster.clone().unwrap_or_else(|| {
            addresses.iter().map(ToString::to_string).collect::<Vec<_>>().join(",")
        }),
        algorithm: algorithm.to_owned(),
        first_members: addresses.len(),
        capacity: if can_grow { protocol::MOST_NODES } else { addresses.len() },
        options: config.options.clone(),
    };
    model_of(config, &cluster)?;
    Ok(Some(Identity::new(
        cluster,
        *me,
        NodeId::all(addresses.len()).zip(addresses.iter().copied()).collect(),
    )))
}

fn model_of(config: &Config, cluster: &Cluster) -> Result<Model, NodeError> {
    match &config.model {
        Some(model) if model.setup().node_total() == cluster.capacity => Ok(model.clone()),
        Some(model) => Err(NodeError::new(format!(
            "the model has {} nodes: give as many addresses",
            model.setup().node_total()
        ))),
        None => Ok(protocol::spec(cluster, |setup| setup)?.model().clone()),
    }
}

fn settle_identity(
    config: &Config,
    known: Option<Identity>,
    wanted: Option<Identity>,
    address: SocketAddr,
) -> Result<Identity, NodeError> {
    let folder = config.data.display();
    match (known, wanted, &config.membership) {
        (Some(known), Some(wanted), _)
            if (known.node, &known.cluster) != (wanted.node, &wanted.cluster) =>
        {
            Err(NodeError::new(format!(
                "{folder} belongs to {} of {}, and not to {} of {}: use another folder, or the \
                 settings that it was made with",
                known.node,
                known.cluster.describe(),
                wanted.node,
                wanted.cluster.describe()
            )))
        }
        (_, _, Membership::Joining(_)) if address.ip().is_unspecified() => Err(NodeError::new(
            "a joining node tells others its address: use --listen with one that they can reach",
        )),
        (Some(mut known), Some(wanted), _) => {
            known.addresses.extend(wanted.addresses);
            Ok(known)
        }
        (Some(mut known), None, _) => {
            known.addresses.insert(known.node, address);
            Ok(known)
        }
        (None, _, Membership::Joining(through)) => {
            joining::obtain_identity(config, through, address)
        }
        (None, wanted, _) => {
            tracing::warn!("{folder} holds no node, so a new one starts there with an empty disk");
            wanted.ok_or(NodeError::new("the node has no list of peers"))
        }
    }
}

/// Where a discoverable node tells others to find it.
fn announced_address(
    config: &Config,
    identity: &Identity,
    listening: SocketAddr,
) -> Result<Option<SocketAddr>, NodeError> {
    if !config.is_discoverable {
        return Ok(None);
    }
    if config.cluster.as_ref() != Some(&identity.cluster.name) {
        let cluster = identity.cluster.describe();
        return Err(NodeError::new(format!("the node is of {cluster}: give --cluster that name")));
    }
    let listed = identity.addresses.get(&identity.node).copied();
    Ok(if listening.ip().is_unspecified() { listed } else { Some(listening) })
}
