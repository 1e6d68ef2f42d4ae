//! A consensus workbench: write a protocol once, check it exhaustively, and read why it fails.

pub use synod_checker::{
    CheckError, Engine, PropertyReport, Reduction, Reductions, Report, Search, Stop, Verdict,
};
pub use synod_models::{
    Actor, Announcement, Context, Model, Network, NodeId, Opening, Setup, Stored, Timer, Value,
};
pub use synod_properties::{Property, Spec, View};
pub use synod_traces::Trace;
