//! All that a sweep sees from a single seed, for the differential tests. A whole check would hide
//! a state that was skipped, since most states are seeds themselves.

use std::collections::HashSet;

use synod_models::Node;

use super::agenda::Agendas;
use super::aim::Aim;
use super::scene::Scene;
use super::sweep::Sweep;
use super::traffic::Traffic;
use crate::engine::row::RowBuf;
use crate::engine::sites::Sites;
use crate::engine::tables::Phase;

pub(crate) struct Survey {
    /// Each configuration that is judged, and whether as one at rest.
    pub judged: HashSet<(Vec<Node>, bool)>,
    pub is_suspect: bool,
    pub meets_ceiling: bool,
    pub states: u64,
}

impl Survey {
    /// `None` if there are more than `most` states.
    pub fn from<'t>(earlier: &Sites<'t>, row: RowBuf, aim: Aim<'t>, most: u64) -> Option<Self> {
        let sites = Sites::new(earlier.tables, Phase::Stable).folding();
        let (agendas, traffic) = (Agendas::new(), Traffic::new(earlier.tables));
        let mut sweep = Sweep::new(&sites, &agendas, &traffic, aim, &Vec::new(), None);
        let seeds = sweep.add_seeds(earlier, std::iter::once(row));
        while sweep.advance() {
            if sweep.store.state_count() > most || sweep.store.depth() > 100 {
                return None;
            }
        }
        let judged = sweep.store.in_order().map(|state| {
            let packed = sweep.store.row(state);
            let (row, list) = Scene::unpack(&packed);
            let nodes = sites.of(row).map(|site| site.local.node.clone()).collect();
            (nodes, list == Traffic::NONE && sites.is_at_rest(row))
        });
        let seed = sweep.store.find(&seeds[0])?;
        Some(Self {
            judged: judged.collect(),
            is_suspect: sweep.suspects().contains(seed),
            meets_ceiling: sweep.reaching_ceiling().contains(seed),
            states: sweep.store.state_count(),
        })
    }
}
