//! Ben-Or's consensus, which needs no leader and no clock, because it tosses a coin.
//!
//! In each round a node *reports* its value. If a majority's reports agree it *backs* that value,
//! and else none. Having heard what a majority backs, it decides if all back a value, takes the
//! value if any does, and else tosses the coin. Two majorities meet, so only one value is backed in
//! a round, and a decision leaves every node with it.
//!
//! `cargo run --example ben_or` checks it, and shows how a coin that never varies lets it run for ever.

use std::collections::BTreeMap;

use synod::prelude::*;

data! {
    #[derive(Copy)]
    enum Stage { Report, Back }
    enum Message { Vote(Step, Option<bool>), Decided(bool) }
    /// `heard` has the first vote of another node, for this step and for later ones.
    struct Voter { step: Step, vote: Option<bool>, heard: BTreeMap<Step, Option<bool>> }
}

/// A round, and a stage of it.
type Step = (Term, Stage);

/// For three nodes, where a node and any one other are a majority.
struct BenOr {
    coin: &'static [bool],
}

impl Voter {
    fn cast(&mut self, step: Step, vote: Option<bool>, ctx: &mut Context<BenOr>) {
        ctx.campaign(step.0);
        ctx.broadcast(Message::Vote(step, vote));
        self.step = step;
        self.vote = vote;
    }

    /// Goes as far as what it has heard allows, and returns its decision if it comes to one.
    fn go_on(&mut self, coin: &[bool], ctx: &mut Context<BenOr>) -> Option<bool> {
        while let Some(theirs) = self.heard.remove(&self.step) {
            let agreed = self.vote.filter(|_| self.vote == theirs);
            match self.step {
                (round, Stage::Report) => self.cast((round, Stage::Back), agreed, ctx),
                (_, Stage::Back) if agreed.is_some() => return agreed,
                (round, Stage::Back) => {
                    let value = self.vote.or(theirs).unwrap_or_else(|| *ctx.choose(coin));
                    self.cast((round.next(), Stage::Report), Some(value), ctx);
                }
            }
        }
        None
    }

    fn has_use_for(&self, step: Step) -> bool {
        step >= self.step && !self.heard.contains_key(&step)
    }
}

impl Actor for BenOr {
    /// `None` once it has decided.
    type State = Option<Voter>;
    type Message = Message;
    type Stored = ();

    fn start(&self, _: &(), ctx: &mut Context<Self>) -> Option<Voter> {
        let first = (Term(1), Stage::Report);
        let mut voter = Voter { step: first, vote: None, heard: BTreeMap::new() };
        voter.cast(first, Some(ctx.input() == Some(&name(true))), ctx);
        Some(voter)
    }

    fn on_message(
        &self,
        me: &mut Self::State,
        _: NodeId,
        message: &Message,
        ctx: &mut Context<Self>,
    ) {
        let Some(voter) = me else { return };
        let decision = match *message {
            Message::Decided(value) => Some(value),
            Message::Vote(step, vote) if voter.has_use_for(step) => {
                voter.heard.insert(step, vote);
                voter.go_on(self.coin, ctx)
            }
            Message::Vote(..) => None,
        };
        if let Some(value) = decision {
            // The others are told, since this node votes no more.
            ctx.broadcast(Message::Decided(value));
            ctx.announce(Announcement::Decided(name(value)));
            *me = None;
        }
    }

    fn is_spent(&self, me: &Option<Voter>, _: NodeId, message: &Message) -> bool {
        let is_late =
            |voter: &Voter| matches!(message, Message::Vote(step, _) if !voter.has_use_for(*step));
        me.as_ref().is_none_or(is_late)
    }
}

fn name(value: bool) -> Value {
    Value::nth(value.into())
}

fn spec(coin: &'static [bool]) -> Spec {
    let setup = Setup::new(3, Network::Unordered).crashes(1).terms(2);
    let inputs = |trues: usize| Opening::default().with_inputs((0..3).map(|n| name(n < trues)));
    let model = Model::new("ben-or", BenOr { coin }, setup)
        .with_openings(move || (0..=3).map(inputs))
        .with_interchangeable(NodeId::all(3));
    Spec::new(model)
        .with(consensus::agreement())
        .with(consensus::integrity())
        .with(consensus::termination())
}

const FAIR: &[bool] = &[false, true];
const FIXED: &[bool] = &[false];

fn main() {
    println!("{}", spec(FAIR).assert_holds());
    println!("{}", spec(FIXED).assert_violates("termination").story());
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_safe_and_ends_with_probability_1() {
        let report = spec(FAIR).assert_holds();
        assert!(report.to_string().contains("with probability 1"), "{report}");
    }

    #[test]
    fn with_a_fixed_coin_the_rounds_go_on_for_ever() {
        let trace = spec(FIXED).assert_violates("termination");
        assert!(trace.violation.unwrap().terms_rise.is_some());
    }
}
