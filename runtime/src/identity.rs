//! `node.json`: whose data folder this is.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::net::SocketAddr;
use std::path::Path;

use serde::{Deserialize, Serialize};
use synod_models::NodeId;
use synod_traces::files;

use crate::NodeError;

const FILE: &str = "node.json";
const FORMAT: &str = "synod-node";
/// The version of the whole folder.
const VERSION: u64 = 2;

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
    /// Tells the folder's database from that of an earlier cluster with the same names. A folder
    /// that was made with version 1 has none.
    #[serde(default)]
    token: Option<String>,
    /// False from when a joining node is given its name until it has been added.
    pub has_joined: bool,
    pub addresses: BTreeMap<NodeId, SocketAddr>,
}

/// What a database says of whose it is.
#[derive(PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Owner {
    cluster: Cluster,
    node: NodeId,
    token: Option<String>,
}

impl Identity {
    pub fn new(cluster: Cluster, node: NodeId, addresses: BTreeMap<NodeId, SocketAddr>) -> Self {
        Self {
            format: FORMAT.to_owned(),
            version: VERSION,
            has_joined: node.index() < cluster.first_members,
            cluster,
            node,
            token: Some(format!("{:016x}", RandomState::new().hash_one(node))),
            addresses,
        }
    }

    pub fn owner(&self) -> Owner {
        Owner { cluster: self.cluster.clone(), node: self.node, token: self.token.clone() }
    }

    /// If a database that names this owner is not ours, says whose it is.
    pub fn check_owner(&self, owner: Option<Owner>) -> Result<(), String> {
        let whose = match owner {
            // A database of version 1 names nobody.
            None if self.version == 1 => return Ok(()),
            Some(owner) if owner == self.owner() => return Ok(()),
            None => "is from another folder, of version 1".to_owned(),
            Some(owner) if (owner.node, &owner.cluster) == (self.node, &self.cluster) => {
                "is from another folder, made for a node and a cluster of the same names".to_owned()
            }
            Some(owner) => format!("belongs to {} of {}", owner.node, owner.cluster.describe()),
        };
        Err(format!(
            "{whose}, and is not the database of this {FILE}, which is {} of {}: put back the \
             files that belong together",
            self.node,
            self.cluster.describe()
        ))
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

    /// Saves it as the current version, so the database must name its owner by now.
    pub fn save(&self, folder: &Path) -> Result<(), NodeError> {
        let current = Self { version: VERSION, ..self.clone() };
        let text = serde_json::to_string_pretty(&current).map_err(NodeError::new)? + "\n";
        files::write_whole(&folder.join(FILE), text.as_bytes()).map_err(NodeError::new)?;
        sync_folder(folder).map_err(NodeError::new)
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

/// Makes the names in a folder last. Not every system can open a folder.
pub(crate) fn sync_folder(folder: &Path) -> std::io::Result<()> {
    std::fs::File::open(folder).map_or(Ok(()), |folder| folder.sync_all())
}
