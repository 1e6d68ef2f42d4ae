//! A build without TLS. No `Engine` can exist, so nothing can fall back to plain text unnoticed.

use std::io::Result;
use std::net::IpAddr;
use std::path::Path;

use synod_serving::Stream;

use super::AgentSettings;
use crate::NodeError;

#[derive(Clone)]
pub(super) enum Engine {}

impl Engine {
    pub fn load(_: &Path, _: Option<(&Path, &Path)>) -> std::result::Result<Self, NodeError> {
        Err(NodeError::new("this Synod was built without TLS: build it with `--features tls`"))
    }

    pub async fn accept(&self, _: Box<dyn Stream>) -> Result<Box<dyn Stream>> {
        match *self {}
    }

    pub async fn connect(&self, _: IpAddr, _: Box<dyn Stream>) -> Result<Box<dyn Stream>> {
        match *self {}
    }

    pub fn secure_agent(&self, _: AgentSettings) -> AgentSettings {
        match *self {}
    }
}
