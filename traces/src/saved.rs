//! The counterexamples that ship with Synod.

use include_dir::{Dir, include_dir};

use crate::Trace;

static SAVED: Dir = include_dir!("$CARGO_MANIFEST_DIR/saved");

impl Trace {
    /// The saved trace of a built-in algorithm's flaw or limit.
    pub fn saved(algorithm: &str, name: &str) -> Option<Self> {
        Self::from_json(SAVED.get_file(format!("{algorithm}.{name}.trace.json"))?.contents_utf8()?)
            .ok()
    }
}
