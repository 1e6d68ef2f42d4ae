//! TLS by rustls on ring.

use std::fmt::Display;
use std::io;
use std::net::IpAddr;
use std::path::Path;
use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, RootCertStore, ServerConfig};
use synod_serving::Stream;
use synod_traces::files;
use tokio_rustls::{TlsAcceptor, TlsConnector};
use ureq::tls::{Certificate, RootCerts, TlsConfig};

use super::AgentSettings;
use crate::NodeError;

const MOST_FILE_BYTES: u64 = 1 << 20;

#[derive(Clone)]
pub(super) struct Engine {
    authorities: Vec<CertificateDer<'static>>,
    connector: TlsConnector,
    acceptor: Option<TlsAcceptor>,
}

impl Engine {
    /// `own` is a certificate and its key.
    pub fn load(authority: &Path, own: Option<(&Path, &Path)>) -> Result<Self, NodeError> {
        let authorities = certificates_in(authority)?;
        let mut roots = RootCertStore::empty();
        for certificate in &authorities {
            roots.add(certificate.clone()).map_err(|error| unfit(authority, error))?;
        }
        let dialling = ClientConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()
            .map_err(NodeError::new)?
            .with_root_certificates(roots)
            .with_no_client_auth();
        let acceptor = own.map(|(certificate, key)| acceptor(certificate, key)).transpose()?;
        Ok(Self { authorities, connector: Arc::new(dialling).into(), acceptor })
    }

    pub async fn accept(&self, stream: Box<dyn Stream>) -> io::Result<Box<dyn Stream>> {
        let acceptor = self.acceptor.as_ref().ok_or(io::ErrorKind::Unsupported)?;
        Ok(Box::new(acceptor.accept(stream).await?))
    }

    pub async fn connect(
        &self,
        peer: IpAddr,
        stream: Box<dyn Stream>,
    ) -> io::Result<Box<dyn Stream>> {
        Ok(Box::new(self.connector.connect(peer.into(), stream).await?))
    }

    pub fn secure_agent(&self, settings: AgentSettings) -> AgentSettings {
        let roots = self.authorities.iter().map(|der| Certificate::from_der(der).to_owned());
        let tls = TlsConfig::builder()
            .root_certs(RootCerts::from(roots))
            .unversioned_rustls_crypto_provider(provider());
        settings.tls_config(tls.build())
    }
}

// rustls would rather have aws-lc, for its post-quantum key exchange. That is a far larger build.
#[allow(deprecated)]
fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

fn acceptor(certificate: &Path, key: &Path) -> Result<TlsAcceptor, NodeError> {
    let chain = certificates_in(certificate)?;
    let private_key = PrivateKeyDer::from_pem_slice(read(key)?.as_bytes())
        .map_err(|_| unfit(key, "it holds no unencrypted private key in PEM form"))?;
    let mismatch = |error| {
        unfit(certificate, format!("it does not go with the key in {}: {error}", key.display()))
    };
    let serving = ServerConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()
        .map_err(NodeError::new)?
        .with_no_client_auth()
        .with_single_cert(chain, private_key)
        .map_err(mismatch)?;
    Ok(Arc::new(serving).into())
}

fn certificates_in(path: &Path) -> Result<Vec<CertificateDer<'static>>, NodeError> {
    let found: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(read(path)?.as_bytes()).collect();
    let found = found.ok().filter(|certificates| !certificates.is_empty());
    found.ok_or_else(|| unfit(path, "it holds no certificate in PEM form"))
}

fn read(path: &Path) -> Result<String, NodeError> {
    files::read_text(path, MOST_FILE_BYTES).map_err(NodeError::new)
}

fn unfit(path: &Path, why: impl Display) -> NodeError {
    NodeError::new(format!("cannot use {} for TLS: {why}", path.display()))
}
