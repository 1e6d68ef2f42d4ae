//! Ben-Or's consensus, which needs no leader and no clock, because it tosses a coin.
//!
//! In each round a node *reports* its value. If a majority's reports agree it *backs* that value,
//! and else none. Having heard what a majority backs, it decides if all back a value, takes the
//! value if any does, and else tosses the coin. Two majorities meet, so only one value is backed in
//! a round, and a decision leaves every node with it.
//!
//! `cargo run --example ben_or` checks it, and shows how a coin that never varies lets it run for ever.

use synod::prelude::*;

data! {
    /// A node's part in one step of one round.
    #[derive(Copy)]
    struct Vote { round: Term, is_backing: bool, value: Option<bool> }
    enum Message { Vote(Vote), Decided(bool) }
    enum State { Voting(Vote), Decided }
}

/// For three nodes, where a node and any one other are a majority.
struct BenOr {
    coin: &'static [bool],
}

impl Vote {
    fn step(self) -> (Term, bool) {
        (self.round, self.is_backing)
    }
}

impl BenOr {
    fn cast(vote: Vote, ctx: &mut Context<Self>) -> State {
        if !vote.is_backing {
            ctx.campaign(vote.round);
        }
        ctx.broadcast(Message::Vote(vote));
        State::Voting(vote)
    }

    fn decide(value: bool, ctx: &mut Context<Self>) -> State {
        // The others hear first, since this node votes no more.
        ctx.broadcast(Message::Decided(value));
        ctx.announce(Announcement::Decided(name(value)));
        State::Decided
    }

    fn go_on(&self, mine: Vote, theirs: Vote, ctx: &mut Context<Self>) -> State {
        let agreed = mine.value.filter(|_| mine.value == theirs.value);
        if !mine.is_backing {
            return Self::cast(Vote { is_backing: true, value: agreed, ..mine }, ctx);
        }
        if let Some(value) = agreed {
            return Self::decide(value, ctx);
        }
        let value = mine.value.or(theirs.value).unwrap_or_else(|| *ctx.choose(self.coin));
        Self::cast(Vote { round: mine.round.next(), is_backing: false, value: Some(value) }, ctx)
    }
}

impl Actor for BenOr {
    type State = State;
    type Message = Message;
    type Stored = ();

    fn start(&self, _: &(), ctx: &mut Context<Self>) -> State {
        let value = Some(ctx.input() == Some(&name(true)));
        Self::cast(Vote { round: Term(1), is_backing: false, value }, ctx)
    }

    fn on_message(&self, state: &mut State, _: NodeId, message: &Message, ctx: &mut Context<Self>) {
        let State::Voting(mine) = *state else { return };
        *state = match *message {
            Message::Decided(value) => Self::decide(value, ctx),
            Message::Vote(theirs) if theirs.step() < mine.step() => return,
            Message::Vote(theirs) if theirs.step() == mine.step() => self.go_on(mine, theirs, ctx),
            // A node that is behind takes the sender's vote for its own, and so keeps no backlog.
            Message::Vote(theirs) => {
                ctx.broadcast(Message::Vote(theirs));
                self.go_on(theirs, theirs, ctx)
            }
        };
    }

    fn is_spent(&self, state: &State, _: NodeId, message: &Message) -> bool {
        match (state, message) {
            (State::Decided, _) => true,
            (State::Voting(mine), Message::Vote(theirs)) => theirs.step() < mine.step(),
            (State::Voting(_), Message::Decided(_)) => false,
        }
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
