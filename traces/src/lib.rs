//! Runs that can be kept: recording, the JSON format, replay, shrinking, and telling as a story.
//!
//! A [`Run`] is a list of plain steps, and means something only beside its model. A [`Trace`] is a
//! recorded run, which also holds every node's state and can be read without the algorithm's code.

mod causes;
mod changes;
pub mod files;
mod format;
mod record;
mod replay;
mod run;
mod shrink;
mod story;
mod unfinished;

pub use format::{
    Action, Ending, NodeSnapshot, Trace, TraceEffect, TraceError, TraceStep, Violation,
};
pub use replay::Replay;
pub use run::{Broken, Run};
pub use story::printable;
