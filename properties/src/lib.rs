//! What must be true of a protocol, written over what its nodes announce.
//!
//! A [`Property`] reads a [`View`] of the nodes' histories, so one [`agreement`] serves every
//! algorithm. A [`Spec`] is a model together with its properties: the thing that gets checked.

pub mod commit;
pub mod consensus;
pub mod election;
pub mod linearizability;
pub mod log;
mod property;
mod spec;
pub mod store;
mod view;

pub use consensus::agreement;
pub use property::{Finding, Kind, Property};
pub use spec::Spec;
pub use view::View;
