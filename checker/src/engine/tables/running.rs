//! Running a handler once, and keeping what it did.

use std::sync::atomic::{AtomicBool, Ordering};

use itertools::Itertools;
use synod_models::{Crash, Draw, Effect, Envelope, Event, Node, SetupError, Timer, Timers, Usage};

use super::mismatch::first_difference;
use super::{Cause, Feature, Outcome, Phase, Reaction, ReactionKey, Tables, hash_of};
use crate::engine::counters::Counters;
use crate::error::CheckError;

/// Each is tabled and searched, so a handler with more would not be checked in any useful time.
const MOST_FALLS: u32 = 4096;

impl Tables<'_> {
    /// The reaction in which any draws have their first option.
    pub fn reaction(&self, node: usize, key: ReactionKey) -> &Reaction {
        self.fall(node, key, 0, &[])
    }

    /// A reaction for each way that the handler's draws can fall.
    pub fn falls(&self, node: usize, key: ReactionKey) -> impl Iterator<Item = &Reaction> {
        std::iter::successors(Some(self.reaction(node, key)), move |last| {
            let outcomes = Draw::next_after(&last.draws)?;
            if last.fall + 1 == MOST_FALLS {
                self.fail(SetupError::new(format!(
                    "on {}, the draws of {} can fall in more than {MOST_FALLS} ways: choose among \
                     fewer options, or simulate",
                    self.describe_trigger(node, key.trigger),
                    self.describe_local(node, key.local),
                )));
                return None;
            }
            Some(self.fall(node, key, last.fall + 1, &outcomes))
        })
    }

    fn fall(&self, node: usize, key: ReactionKey, fall: u32, outcomes: &[u32]) -> &Reaction {
        let reactions = &self.nodes[node].reactions;
        reactions.get(reactions.intern(
            hash_of(&(key, fall)),
            |known| known.key == key && known.fall == fall,
            || Reaction { fall, ..self.run(node, key, outcomes) },
        ))
    }

    /// Whether any tabled step campaigns that needs no turn once the system has stabilised.
    pub fn campaigns_unprompted(&self) -> bool {
        let is_unsettled = self.model.setup().timers == Timers::Unsettled;
        let needs_turn = |event: &Event| matches!(event, Event::Timer(_) | Event::Request(_));
        self.nodes.iter().enumerate().any(|(node, tables)| {
            let mut campaigns = tables.reactions.iter().filter(|step| step.campaign.is_some());
            campaigns.any(|step| is_unsettled || !needs_turn(self.event(node, step.key.trigger)))
        })
    }

    /// The highest term that any tabled step campaigns for.
    pub fn highest_campaign(&self) -> u64 {
        self.highest_campaign.load(Ordering::Relaxed)
    }

    fn run(&self, node: usize, key: ReactionKey, outcomes: &[u32]) -> Reaction {
        let before = &self.local(node, key.local).node;
        let blank = Reaction {
            key,
            fall: 0,
            draws: Box::default(),
            outcomes: Box::default(),
            is_inert: false,
            writes_later: false,
            campaign: None,
            marks: Box::default(),
            timers_set: Box::default(),
            taken: AtomicBool::new(false),
        };
        let alone = |node: &Node| Outcome {
            local: self.local_id(node),
            cost: Counters::ZERO,
            sends: Box::default(),
        };
        let only = match &self.trigger(node, key.trigger).cause {
            Cause::Event(event) => return self.run_handler(before, event, outcomes, blank),
            Cause::Crash(fate) => {
                self.number(self.model.crash(before, *fate), Usage::of_crash(*fate))
            }
            Cause::Wipe => self.number(self.model.wipe(before), Usage::default()),
            Cause::Persist => alone(&self.model.persist(before)),
            Cause::Elapse(millis) => alone(&before.after(*millis)),
            Cause::Place(answers) => {
                self.note_use(Feature::CallsOnSeveralNodes, !answers.is_empty());
                let mut placed = before.clone();
                placed.history.place_calls(|| answers.clone());
                alone(&placed)
            }
        };
        Reaction { outcomes: Box::new([only]), ..blank }
    }

    /// Runs it twice, which is the test that it is deterministic.
    fn react(&self, before: &Node, event: &Event, outcomes: &[u32]) -> synod_models::Reaction {
        let model = self.model;
        let [reaction, again] = [(); 2].map(|()| model.react_drawing(before, event, outcomes));
        if reaction != again {
            self.fail(CheckError::NotDeterministic(format!(
                "{} handled {} twice from one state, and {}",
                before.id,
                model.describe(event),
                first_difference(model, &reaction, &again),
            )));
        }
        let has_range = |effect: &Effect| matches!(effect, Effect::SetTimer(timer, from, to) if timer.is_long() && from < to);
        let draws_timers = model.setup().timers == Timers::Random;
        self.note_use(Feature::Draws, !reaction.draws.is_empty());
        self.note_use(
            Feature::RangedTimers,
            draws_timers && reaction.effects.iter().any(has_range),
        );
        self.note_use(Feature::LateWrites, reaction.writes_later());
        reaction
    }

    fn run_handler(
        &self,
        before: &Node,
        event: &Event,
        outcomes: &[u32],
        blank: Reaction,
    ) -> Reaction {
        let model = self.model;
        let key = blank.key;
        let reaction = self.react(before, event, outcomes);
        let blank = Reaction {
            draws: reaction.draws.as_slice().into(),
            writes_later: reaction.writes_later(),
            ..blank
        };
        let campaign = reaction.campaigns().max();
        self.highest_campaign.fetch_max(campaign.map_or(0, |term| term.0), Ordering::Relaxed);
        let cost = match key.phase {
            Phase::Adversary => model.cost_of(event, &reaction),
            Phase::Calm if campaign.is_some_and(|term| term.0 > self.ceiling()) => None,
            Phase::Calm | Phase::Stable => Some(Usage::default()),
        };
        let Some(cost) = cost else { return Reaction { campaign, ..blank } };

        let fates = model
            .fates_within(cost)
            .filter(|_| key.phase == Phase::Adversary && model.may_fail(before.id));
        let cuts =
            fates.flat_map(|fate| Crash::all(&reaction.effects, model.setup().network, fate));
        let cut_outcomes = cuts.map(|crash| {
            let outcome = model.carry_out(before, event, &reaction, Some(&crash));
            self.number(outcome, cost + Usage::of_crash(crash.fate))
        });
        let whole = self.number(model.carry_out(before, event, &reaction, None), cost);
        let effects = || reaction.effects.iter();
        Reaction {
            outcomes: std::iter::once(whole).chain(cut_outcomes.sorted().dedup()).collect(),
            is_inert: reaction.is_inert(before),
            campaign,
            marks: effects().filter_map(mark).collect(),
            timers_set: effects().filter_map(timer_set).collect(),
            ..blank
        }
    }

    fn number(&self, outcome: synod_models::Outcome, cost: Usage) -> Outcome {
        let from = outcome.node.id;
        let links =
            outcome.sent.into_iter().sorted_by_key(|(to, _)| *to).chunk_by(|(to, _)| to.index());
        let sends = links.into_iter().map(|(to, link)| {
            let triggers =
                link.map(|(_, payload)| self.event_id(to, Envelope { from, payload }.event()));
            (to as u32, self.bundle_in_normal_form(to, triggers.collect()))
        });
        Outcome {
            sends: sends.collect(),
            local: self.local_id(&outcome.node),
            cost: Counters::of(cost),
        }
    }

    /// Where links keep no order, bundles that differ only in order are the same bundle.
    pub(super) fn bundle_in_normal_form(&self, to: usize, mut triggers: Vec<u32>) -> u32 {
        if !self.model.setup().network.is_ordered() {
            triggers.sort_unstable();
        }
        self.bundle_id(to, &triggers)
    }
}

fn mark(effect: &Effect) -> Option<&'static str> {
    if let Effect::Mark(name) = effect { Some(name) } else { None }
}

fn timer_set(effect: &Effect) -> Option<Timer> {
    if let Effect::SetTimer(timer, ..) = effect { Some(*timer) } else { None }
}
