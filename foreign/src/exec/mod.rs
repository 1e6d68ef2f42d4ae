//! A node that is another program. `docs/exec.md` gives the protocol.

mod family;
mod json;
mod node;
mod pool;
mod process;
mod wire;

use std::sync::Arc;
use std::time::Duration;

use synod_models::{Model, NodeId, Setup, SetupError, names};
use synod_properties::Spec;

pub use family::Family;

use crate::Hosted;
use node::ProgramNode;
use pool::Pool;

/// A program that runs nodes, and speaks lines of JSON. Each thread that needs it starts one process.
/// They all end when this, and every spec that was made of it, has been dropped.
#[derive(Clone)]
pub struct Exec {
    pool: Arc<Pool>,
}

impl Exec {
    /// What reports and traces call the protocol of any program.
    pub const NAME: &str = "program";
    /// How long a program may usually take to answer.
    pub const TIMEOUT: Duration = Duration::from_secs(10);

    /// Runs `command` in the shell, and waits for its greeting. A program that takes longer than
    /// `timeout` over that, or over any later answer, has hung.
    pub fn start(command: &str, timeout: Duration) -> Result<Self, SetupError> {
        Ok(Self { pool: Arc::new(Pool::start(command, timeout).map_err(SetupError::new)?) })
    }

    /// The model and the properties of a family. Begin with [`Family::defaults`] for the set-up.
    /// Its options and its flaw go to the program, which must have named them in its greeting.
    pub fn spec(&self, family: Family, mut setup: Setup) -> Result<Spec, SetupError> {
        setup.validate(Setup::MAX_NODES, Setup::MAX_BOUND)?;
        let greeting = &self.pool.greeting;
        if let Some(flaw) = &mut setup.flaw {
            *flaw = names::find("flaw of the program", flaw, &greeting.flaws, |it| it)?.clone();
        }
        let mut options = greeting.options.clone();
        if setup.options.remove(Family::OPTION).is_some_and(|own| own.parse() != Ok(family)) {
            return Err(SetupError::new("the family is no option of the program: use --family"));
        }
        for (key, value) in &setup.options {
            let key = names::find("option of the program", key, greeting.options.keys(), |it| it)?;
            options.insert(key.clone(), value.clone());
        }
        setup.options = options.clone();
        let node = ProgramNode { pool: Arc::clone(&self.pool), options, flaw: setup.flaw.clone() };
        let alike = NodeId::all(if greeting.symmetric { setup.nodes } else { 0 });
        let model = Model::new(Self::NAME, Hosted::new(node), setup.option(Family::OPTION, family));
        Ok(family.spec(model, alike))
    }
}
