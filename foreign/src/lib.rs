//! Checking code that was not written for Synod.
//!
//! The real object cannot be cloned or compared, so a node's state is its *view*, which is all that
//! is compared, and a *past*: a disk, and the inputs that lead from there to the view. To take a step
//! from a state, an object is booted and given that past again.
//!
//! | Module | Job |
//! |---|---|
//! | `hosted` | The trait [`Foreign`], and the actor that is made of it |
//! | `stepping` | One step: from the book if a search may, or else on a real object |
//! | `runner`, `shelf` | Giving a real object its inputs, and keeping it for the next |
//! | `book` | Every view that was met, with what each input did there |
//! | `audit`, `blame` | Testing that the view leaves out nothing, and showing where it does |
//! | `viewed`, `rewritten` | The state, and finding a past for one that a reduction has made up |
//! | `packed`, `log_kit`, `exec` | Messages as they are, Raft-like logs, and other programs |

mod audit;
mod blame;
mod book;
mod exec;
mod hosted;
mod log_kit;
mod packed;
mod past;
mod rewritten;
mod runner;
mod shelf;
mod stepping;
mod subject;
mod viewed;

pub use exec::{Exec, Family};
pub use hosted::{Foreign, Hosted, Input};
pub use log_kit::{
    Entry, ForeignLog, HardState, LogContext, LogDisk, LogInput, LogKit, LogView, LogWrite, Role,
};
pub use packed::{Codec, Packed, Rewriter, Serde};
pub use viewed::Viewed;
