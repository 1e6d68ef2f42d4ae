//! `node.json`: whose data folder this is.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::Path;

use serde::{Deserialize, Serialize};
use synod_models::NodeId;
use synod_traces::files;

use crate::NodeError;

const FILE: &str = "node.json";
const FORMAT: &str = "synod-node";
/// The version of the whole folder.
const VERSION: u64 = 1;

/// What all nodes of a cluster have in common.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Cluster {
    pub name: String,
    pub algorithm: String,
    pub first_members: usize,
    /// How many nodes there can ever be.
    pub capacity: usize,
    pub options: BTreeMap<String, String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Identity {
    format: String,
    version: u64,
    pub cluster: Cluster,
    pub node: NodeId,
    /// False from when a joining node is given its name until it has been added.
    pub has_joined: bool,
    pub addresses: BTreeMap<NodeId, SocketAddr>,
}

impl Identity {
    pub fn new(cluster: Cluster, node: NodeId, addresses: BTreeMap<NodeId, SocketAddr>) -> Self {
        Self {
            format: FORMAT.to_owned(),
            version: VERSION,
            has_joined: node.index() < cluster.first_members,
            cluster,
            node,
            addresses,
        }
    }

    /// `None` if the folder has none.
    pub fn load(folder: &Path) -> Result<Option<Self>, NodeError> {
        let path = folder.join(FILE);
        if !path.exists() {
            return Ok(None);
        }
        let damaged =
            |cause: String| NodeError::new(format!("{} is damaged: {cause}", path.display()));
        let json: serde_json::Value =
            serde_json::from_str(&files::read_text(&path, 1 << 20).map_err(NodeError::new)?)
                .map_err(|error| damaged(error.to_string()))?;
        match json["version"].as_u64().filter(|_| json["format"] == FORMAT) {
            Some(1..=VERSION) => {
                serde_json::from_value(json).map(Some).map_err(|error| damaged(error.to_string()))
            }
            Some(newer @ 1..) => Err(NodeError::new(format!(
                "{} has version {newer}, and this Synod reads up to {VERSION}: upgrade Synod",
                folder.display()
            ))),
            _ => Err(damaged("it has no format and version".to_owned())),
        }
    }

    pub fn save(&self, folder: &Path) -> Result<(), NodeError> {
        let text = serde_json::to_string_pretty(self).map_err(NodeError::new)? + "\n";
        files::write_whole(&folder.join(FILE), text.as_bytes()).map_err(NodeError::new)?;
        // The new names in the folder must last as well. Not every system can open a folder.
        std::fs::File::open(folder)
            .map_or(Ok(()), |folder| folder.sync_all())
            .map_err(NodeError::new)
    }
}

impl Cluster {
    pub fn describe(&self) -> String {
        let options: String =
            self.options.iter().map(|(key, value)| format!(", {key}={value}")).collect();
        let fixed = if self.capacity == self.first_members { " and no more" } else { "" };
        format!(
            "cluster `{}` ({}, begun with {} nodes{fixed}{options})",
            self.name.escape_debug(),
            self.algorithm.escape_debug(),
            self.first_members
        )
    }
}
