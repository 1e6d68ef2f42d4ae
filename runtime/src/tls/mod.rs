//! TLS for peers and clients. The feature `tls` chooses which `Engine` does the work.

#[cfg_attr(feature = "tls", path = "with_rustls.rs")]
#[cfg_attr(not(feature = "tls"), path = "left_out.rs")]
mod engine;

use std::io;
use std::net::IpAddr;
use std::path::Path;

use synod_serving::Stream;
use ureq::config::ConfigBuilder;
use ureq::typestate::AgentScope;

use crate::NodeError;
use engine::Engine;

/// The first byte of every TLS connection.
pub(crate) const HANDSHAKE: u8 = 0x16;

type AgentSettings = ConfigBuilder<AgentScope>;

/// Certificates, read from PEM files. Without the feature `tls`, reading them gives an error.
#[derive(Clone)]
pub struct Tls {
    engine: Engine,
    pub(crate) has_certificate: bool,
}

impl Tls {
    /// For a client: it trusts the nodes whose certificates an authority in this file has signed.
    pub fn client(authority: impl AsRef<Path>) -> Result<Self, NodeError> {
        Ok(Self { engine: Engine::load(authority.as_ref(), None)?, has_certificate: false })
    }

    /// For a node: it trusts its peers likewise, and shows a certificate for its own IP address.
    pub fn node(
        authority: impl AsRef<Path>,
        certificate: impl AsRef<Path>,
        key: impl AsRef<Path>,
    ) -> Result<Self, NodeError> {
        let own = Some((certificate.as_ref(), key.as_ref()));
        Ok(Self { engine: Engine::load(authority.as_ref(), own)?, has_certificate: true })
    }

    pub(crate) async fn accept(&self, stream: Box<dyn Stream>) -> io::Result<Box<dyn Stream>> {
        self.engine.accept(stream).await
    }

    pub(crate) async fn connect(
        &self,
        peer: IpAddr,
        stream: Box<dyn Stream>,
    ) -> io::Result<Box<dyn Stream>> {
        self.engine.connect(peer, stream).await
    }

    pub(crate) fn secure_agent(&self, settings: AgentSettings) -> AgentSettings {
        self.engine.secure_agent(settings)
    }
}
