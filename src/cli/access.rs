//! The flags with which both a node and a client find a cluster, and are let in.

use std::path::PathBuf;

use anyhow::Context;
use clap::Args;

#[derive(Args)]
pub struct AccessFlags {
    /// The cluster's name. A node's default is the list of peers
    #[arg(long, global = true, value_name = "NAME")]
    pub cluster: Option<String>,
    /// Use mDNS: find the --cluster on the local network if no address is given, and let a node be
    /// found
    #[arg(long, global = true)]
    pub discover: bool,
    /// A file with the cluster's shared secret, which is required away from loopback
    #[arg(long, global = true, value_name = "FILE")]
    secret_file: Option<PathBuf>,
    /// Speak TLS, and trust the nodes that an authority in this PEM file has signed
    #[arg(long, global = true, value_name = "FILE")]
    pub tls_ca: Option<PathBuf>,
}

impl AccessFlags {
    pub fn secret(&self) -> anyhow::Result<Option<String>> {
        let read = |path: &PathBuf| synod_traces::files::read_text(path, 1 << 20);
        let text = self.secret_file.as_ref().map(read).transpose()?;
        Ok(text.map(|text| text.trim().to_owned()))
    }

    pub fn cluster_to_find(&self) -> anyhow::Result<&str> {
        self.cluster.as_deref().context("say which cluster to discover: add --cluster NAME")
    }
}
