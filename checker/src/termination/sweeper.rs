//! One thread's part in the sweep: it judges a state, and posts its successors.

use super::agenda::Agendas;
use super::aim::{Aim, Lookout, Standing, Watched};
use super::covers::Covers;
use super::deliveries::Deliveries;
use super::rounds::Rounds;
use super::scene::Scene;
use super::traffic::Traffic;
use crate::engine::counters::Counters;
use crate::engine::row::{Row, RowBuf};
use crate::engine::sites::Sites;
use crate::engine::store::{Expander, Outbox, StateId};
use crate::reductions::symmetry::Canon;

/// The terms within which a sweep judges luck, and those that it follows.
#[derive(Clone, Copy)]
pub(super) struct Luck {
    pub bound: u64,
    pub ceiling: u64,
}

pub(super) struct Sweeper<'s, 't> {
    rounds: Rounds<'s, 't>,
    /// Takes over from `rounds` while only messages are left, where that is valid.
    deliveries: Option<Deliveries<'s, 't>>,
    pub lookout: Lookout<'s, 't>,
    agendas: &'s Agendas,
    pub poster: Poster<'s, 't>,
    next: Scene,
    pub stuck: Vec<StateId>,
    pub at_ceiling: Vec<StateId>,
    /// Where luck is judged, the states in which chance picks the next timer.
    pub drawn: Vec<StateId>,
    /// Safety properties by their positions, each with a state that breaks it.
    pub breaches: Vec<(usize, StateId)>,
}

/// A sweeper with the covers that were known when its batch began.
pub(super) struct Shift<'a, 's, 't>(pub &'a mut Sweeper<'s, 't>, pub &'a Covers);

impl Expander for Shift<'_, '_, '_> {
    fn expand(&mut self, id: StateId, packed: &Row, _: &[u32], outbox: &mut Outbox) {
        let Self(sweeper, covers) = self;
        match Scene::unpack(packed) {
            (row, Traffic::NONE) => sweeper.expand_row(id, row, covers, outbox),
            (row, list) => sweeper.expand_scene(id, row, list, covers, outbox),
        }
    }
}

impl<'s, 't> Sweeper<'s, 't> {
    pub fn new(
        sites: &'s Sites<'t>,
        agendas: &'s Agendas,
        traffic: &'s Traffic<'t>,
        aim: Aim<'t>,
        watched: &Watched<'t>,
        luck: Option<Luck>,
    ) -> Self {
        let rounds = || {
            let mut rounds = Rounds::new(sites, agendas, aim.has_client());
            rounds.bound = luck.map(|luck| luck.bound);
            rounds.ceiling = luck.map_or(rounds.ceiling, |luck| luck.ceiling);
            rounds
        };
        let blank = RowBuf::new(Counters::ZERO, vec![0; sites.node_count()]);
        let canon = Canon::new(sites);
        Self {
            rounds: rounds().saturating(),
            deliveries: Deliveries::new(rounds(), Lookout::new(sites, aim, Vec::new()), traffic),
            lookout: Lookout::new(sites, aim, watched.clone()),
            agendas,
            poster: Poster { sites, traffic, canon, words: Vec::new(), covered: Vec::new() },
            next: Scene { row: blank.with_agendas(Agendas::EMPTY), exchanges: Vec::new() },
            stuck: Vec::new(),
            at_ceiling: Vec::new(),
            drawn: Vec::new(),
            breaches: Vec::new(),
        }
    }

    /// The state in which a row of an earlier phase stabilises, as the store keeps it.
    pub fn seed(&mut self, earlier: &Sites<'t>, row: &Row) -> RowBuf {
        self.poster.packed(&mut self.rounds.seed(earlier, row)).to_owned()
    }

    fn expand_row(&mut self, id: StateId, row: &Row, covers: &Covers, outbox: &mut Outbox) {
        self.lookout.breaches(row, |position| self.breaches.push((position, id)));
        if self.lookout.standing(row) == Standing::Arrived {
            return;
        }
        let node_count = self.rounds.sites.node_count();
        let outlook = self.rounds.successors(row, &mut |next: &mut Row, _| {
            if let Some(deliveries) = &mut self.deliveries
                && !(0..node_count).any(|node| self.agendas.get(next.agenda(node)).owes_anything())
                && deliveries.enter(next, &mut self.next)
            {
                self.poster.post(id, &mut self.next, covers, outbox);
            } else {
                outbox.post_stable(id, self.poster.packed(next));
            }
        });
        if !outlook.has_step {
            self.stuck.push(id);
        }
        if outlook.meets_ceiling {
            self.at_ceiling.push(id);
        }
        if outlook.is_drawn && self.rounds.bound.is_some() {
            self.drawn.push(id);
        }
    }

    fn expand_scene(
        &mut self,
        id: StateId,
        row: &Row,
        list: u32,
        covers: &Covers,
        outbox: &mut Outbox,
    ) {
        let traffic = self.poster.traffic;
        let exchanges = traffic.list(list);
        if let Some(cover) = covers.find(traffic, row, exchanges).filter(|cover| *cover != id) {
            return self.poster.covered.push((id, cover));
        }
        // The one state of a scene that may be at rest is the one with nothing in flight. It is
        // judged as a row of its own, even if the scene has arrived.
        if exchanges.iter().all(|exchange| traffic.exchange(*exchange).may_be_over) {
            self.next.row.copy_from(row);
            outbox.post_stable(id, self.poster.packed(&mut self.next.row));
        }
        self.lookout.breaches_as(row, false, |position| self.breaches.push((position, id)));
        if self.lookout.standing_as(row, false) == Standing::Arrived {
            return;
        }
        let deliveries = self.deliveries.as_mut().expect("nothing else makes exchanges");
        let post = |next: &mut Scene| self.poster.post(id, next, covers, outbox);
        let prospect = deliveries.successors(row, exchanges, &mut self.next, post);
        if prospect.may_circle {
            outbox.post_stable(id, Scene::pack(row, list, &mut self.poster.words));
        }
        if prospect.meets_ceiling {
            self.at_ceiling.push(id);
        }
    }
}

/// Puts each state in the form that the store keeps for it and all its renamings.
pub(super) struct Poster<'s, 't> {
    sites: &'s Sites<'t>,
    traffic: &'s Traffic<'t>,
    canon: Canon<'s, 't>,
    words: Vec<u32>,
    /// Pairs of a state, and a scene that covers it or one of its successors.
    pub covered: Vec<(StateId, StateId)>,
}

impl Poster<'_, '_> {
    fn packed(&mut self, row: &mut Row) -> &Row {
        Scene::pack(self.canon.least(row), Traffic::NONE, &mut self.words)
    }

    fn post(&mut self, parent: StateId, scene: &mut Scene, covers: &Covers, outbox: &mut Outbox) {
        if scene.exchanges.is_empty() {
            return outbox.post_stable(parent, self.packed(&mut scene.row));
        }
        scene.make_representative(self.sites, self.traffic);
        if let Some(cover) = covers.find(self.traffic, &scene.row, &scene.exchanges) {
            return self.covered.push((parent, cover));
        }
        let list = self.traffic.number_list(&scene.exchanges);
        outbox.post_stable(parent, Scene::pack(&scene.row, list, &mut self.words));
    }
}
