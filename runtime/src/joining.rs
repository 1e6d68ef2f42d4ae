//! A new node's side of joining: it finds the cluster, is given a name, and asks to be a member.
//! Each step can be repeated with no harm.

use std::hash::{BuildHasher, RandomState};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use crate::config::Membership;
use crate::identity::Identity;
use crate::{Client, Config, Node, NodeError, StoreError, discovery};

const WAIT_FOR_NAME: Duration = Duration::from_secs(15);
/// Catching up on a large store may take any time, so only time without progress counts.
const WAIT_FOR_PROGRESS: Duration = Duration::from_secs(45);
const PAUSE: Duration = Duration::from_millis(200);

/// Fills in the addresses that a node which joins by discovery was not given.
pub(crate) fn locate(mut config: Config, known: Option<&Identity>) -> Result<Config, NodeError> {
    let Membership::Joining(through) = &mut config.membership else { return Ok(config) };
    // A member must be able to start while the rest of its cluster is down.
    if !through.is_empty() || known.is_some_and(|identity| identity.has_joined) {
        return Ok(config);
    }
    let cluster = config.cluster.as_deref().unwrap_or_default();
    *through = discovery::find(cluster, config.secret.as_deref())?;
    if config.listen.is_none() && known.is_none() {
        let no_route = |error| NodeError::new(format!("cannot reach {}: {error}", through[0]));
        config.listen = Some(any_port_facing(through[0]).map_err(no_route)?);
    }
    Ok(config)
}

/// Connecting a UDP socket sends nothing, and makes the system choose the address to send from.
fn any_port_facing(peer: SocketAddr) -> std::io::Result<SocketAddr> {
    let socket = match peer {
        SocketAddr::V4(_) => UdpSocket::bind((Ipv4Addr::UNSPECIFIED, 0))?,
        SocketAddr::V6(_) => UdpSocket::bind((Ipv6Addr::UNSPECIFIED, 0))?,
    };
    socket.connect(peer)?;
    Ok((socket.local_addr()?.ip(), 0).into())
}

pub(crate) fn obtain_identity(
    config: &Config,
    through: &[SocketAddr],
    address: SocketAddr,
) -> Result<Identity, NodeError> {
    let client = client_of(config, through);
    let ticket = format!("{:016x}", RandomState::new().hash_one(address));
    persist(WAIT_FOR_NAME, || client.introduce(address, &ticket), || Ok(()))
}

/// Returns once the running node has caught up and been added.
pub(crate) fn become_member(
    config: &Config,
    through: &[SocketAddr],
    node: &Node,
) -> Result<(), NodeError> {
    let client = client_of(config, through);
    let progress = || {
        if !node.is_running() {
            return Err(NodeError::new("the node stopped as it joined"));
        }
        Ok(node.state().own().map(|own| own.progress()))
    };
    tracing::info!("{} is catching up, to become a member", node.id());
    persist(WAIT_FOR_PROGRESS, || client.add_member(node.id()), progress)
}

fn client_of(config: &Config, through: &[SocketAddr]) -> Client {
    let client = Client::new(through.to_vec());
    let client = config.secret.as_deref().into_iter().fold(client, Client::secret);
    config.tls.clone().into_iter().fold(client, Client::tls)
}

/// Repeats a step until it succeeds, is refused, or `progress` has not changed for `patience`.
fn persist<T, Progress: PartialEq>(
    patience: Duration,
    mut step: impl FnMut() -> Result<T, StoreError>,
    mut progress: impl FnMut() -> Result<Progress, NodeError>,
) -> Result<T, NodeError> {
    let mut reached = progress()?;
    let mut reached_at = Instant::now();
    loop {
        let error = match step() {
            Ok(result) => return Ok(result),
            Err(error @ (StoreError::NotApplied(_) | StoreError::Unknown(_))) => error,
            Err(refusal) => return Err(NodeError::new(format!("cannot join: {refusal}"))),
        };
        let latest = progress()?;
        if latest != reached {
            reached = latest;
            reached_at = Instant::now();
        } else if reached_at.elapsed() >= patience {
            return Err(NodeError::new(format!(
                "cannot join: there has been no progress for {} s. Start the node again with the \
                 same folder to go on. The last answer was: {error}",
                patience.as_secs()
            )));
        }
        std::thread::sleep(PAUSE);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Joins a cluster that says yes at the 25th asking, with progress until the `stalls_at`th.
    fn join(stalls_at: usize) -> Result<(), NodeError> {
        let mut answers = (1..25).map(|_| StoreError::Unknown("not yet".to_owned()));
        let mut fetched = 0..stalls_at;
        persist(PAUSE, || answers.next().map_or(Ok(()), Err), || Ok(fetched.next()))
    }

    #[test]
    fn a_joiner_keeps_asking_for_as_long_as_it_makes_progress() {
        assert_eq!(join(usize::MAX), Ok(()));
    }

    #[test]
    fn a_joiner_that_stalls_gives_up_and_says_why() {
        let error = join(3).unwrap_err().to_string();
        assert!(error.contains("no progress") && error.ends_with("not yet"), "{error}");
    }
}
