//! A set-up as a user gives it, with gaps.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use synod_models::{Network, NodeId, Setup, SetupError, Timers};
use synod_properties::Spec;

use crate::Algorithm;
use crate::common::ring;

/// The parts of a [`Setup`] that a user chose. The fields mean the same there.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct Settings {
    pub nodes: Option<usize>,
    pub network: Option<Network>,
    pub crashes: Option<u32>,
    pub restarts: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wipes: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub down_at_once: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reliable: Option<BTreeSet<NodeId>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delay: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub drift: Option<u32>,
    pub breaks: Option<u32>,
    pub cut: Option<(NodeId, NodeId)>,
    pub deaf: Option<NodeId>,
    pub terms: Option<u32>,
    pub commands: Option<u32>,
    pub backlog: Option<u32>,
    pub timers: Option<Timers>,
    pub flaw: Option<String>,
    pub options: BTreeMap<String, String>,
}

impl Algorithm {
    /// The model and properties for some settings. What they leave out takes the value that
    /// exposes their flaw, or else the default.
    pub fn configure(&self, settings: &Settings) -> Result<Spec, SetupError> {
        self.spec(settings.resolve(self)?)
    }
}

impl Settings {
    /// Fills the gaps from the set-up that exposes the flaw, or from the algorithm's defaults.
    pub fn resolve(&self, algorithm: &Algorithm) -> Result<Setup, SetupError> {
        self.resolve_over(algorithm.defaults(), algorithm, true)
    }

    /// Fills the gaps from a set-up that is already whole, such as a scenario's.
    pub fn apply_to(&self, setup: Setup, algorithm: &Algorithm) -> Result<Setup, SetupError> {
        self.resolve_over(setup, algorithm, false)
    }

    /// The same, with the smallest value for each bound that deepening raises and these leave out.
    #[doc(hidden)]
    pub fn or_smallest(&self, usual: &Setup) -> Self {
        let mut least = self.clone();
        least.terms = self.terms.or(usual.terms.map(|_| 1));
        for bound in [&mut least.commands, &mut least.restarts, &mut least.crashes] {
            bound.get_or_insert(0);
        }
        least
    }

    fn resolve_over(
        &self,
        mut setup: Setup,
        algorithm: &Algorithm,
        expose_flaw: bool,
    ) -> Result<Setup, SetupError> {
        let name = algorithm.name;
        if self.terms.is_some() && setup.terms.is_none() {
            return Err(SetupError::new(format!(
                "{name} has no terms or ballots: leave out --terms"
            )));
        }
        if let Some(flaw) = &self.flaw {
            let flaw = algorithm.flaw(flaw)?;
            if expose_flaw {
                setup = (flaw.exposed_by)(setup);
            }
            setup.flaw = Some(flaw.name.to_owned());
        }
        // A list of a ring's ids already says how many nodes there are.
        let listed = self.options.get("ids").and_then(|ids| ring::listed_ids(ids.trim()));
        setup.nodes = listed.unwrap_or(setup.nodes);
        setup = self.bounds_over(setup);
        for (key, value) in &self.options {
            setup = setup.option(algorithm.option(key)?.key, value);
        }
        Ok(setup)
    }

    /// A set-up with all of these settings but the flaw and the options, which are an algorithm's own.
    #[doc(hidden)]
    pub fn bounds_over(&self, mut setup: Setup) -> Setup {
        setup.nodes = self.nodes.unwrap_or(setup.nodes);
        setup.network = self.network.unwrap_or(setup.network);
        // A default must not make the user's own choices invalid.
        let most_crashes = u32::try_from(setup.nodes.saturating_sub(1)).unwrap_or(u32::MAX);
        setup.crashes = self.crashes.unwrap_or(setup.crashes.min(most_crashes));
        setup.breaks =
            self.breaks.unwrap_or(if setup.network == Network::Tcp { setup.breaks } else { 0 });
        if setup.network != Network::Timed {
            setup = setup.delay(0).drift(0);
        }
        setup.delay = self.delay.unwrap_or(setup.delay);
        setup.drift = self.drift.unwrap_or(setup.drift);
        setup.wipes = self.wipes.unwrap_or(setup.wipes);
        setup.down_at_once = self.down_at_once.or(setup.down_at_once);
        setup.reliable = self.reliable.clone().unwrap_or(setup.reliable);
        setup.restarts = self.restarts.unwrap_or(setup.restarts);
        setup.cut = self.cut.or(setup.cut);
        setup.deaf = self.deaf.or(setup.deaf);
        setup.terms = self.terms.or(setup.terms);
        setup.commands = self.commands.unwrap_or(setup.commands);
        setup.backlog = self.backlog.unwrap_or(setup.backlog);
        setup.timers = self.timers.unwrap_or(setup.timers);
        setup
    }
}
