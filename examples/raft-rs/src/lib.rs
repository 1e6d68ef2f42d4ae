//! raft-rs 0.7, as published, checked by Synod. `host.rs` is all that a check needs.

mod hints;
mod host;
mod reads;
mod wire;

pub use host::{Host, Sending};
pub use reads::ReadingHost;
