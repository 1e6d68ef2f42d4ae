//! A lease: a granter lets one node at a time hold something, and takes it back by the clock alone.
//!
//! The granter counts a second from when it grants. The holder counts less, to allow for the two
//! clocks' drift, and counts from when it *asked*, since it cannot know how long the grant took.
//!
//! `cargo run --example lease` checks it, and shows how each of those two rules can be broken.

use std::time::Duration;

use synod::prelude::*;

const GRANTER: NodeId = NodeId::new(0);
const EXPIRY: Timer = Timer::long("expiry");
const GRANTED_FOR: Duration = Duration::from_millis(1000);
/// On a clock that is 5% slow this is 948 ms. On one that is 5% fast the grant lasts 952 ms.
const HELD_FOR: Duration = Duration::from_millis(900);

data! {
    enum Message { Ask, Grant }
    enum Lease { Free, Taken }
    enum Claim { None, Asked, Held }
}

struct Granter;

impl Actor for Granter {
    type State = Lease;
    type Message = Message;
    type Stored = ();

    fn start(&self, _: &(), ctx: &mut Context<Self>) -> Lease {
        // It may have granted just before a crash.
        ctx.set_timer(EXPIRY, GRANTED_FOR);
        Lease::Taken
    }

    fn on_message(&self, lease: &mut Lease, from: NodeId, _: &Message, ctx: &mut Context<Self>) {
        if *lease == Lease::Free {
            *lease = Lease::Taken;
            ctx.set_timer(EXPIRY, GRANTED_FOR);
            ctx.send(from, Message::Grant);
        }
    }

    fn on_timer(&self, lease: &mut Lease, _: Timer, _: &mut Context<Self>) {
        *lease = Lease::Free;
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Holder {
    CountsFromAsking,
    CountsFromGrant,
}

impl Actor for Holder {
    type State = Claim;
    type Message = Message;
    type Stored = ();

    fn start(&self, _: &(), ctx: &mut Context<Self>) -> Claim {
        // Requests are so far apart that no grant can be taken for the answer to a later one.
        ctx.set_timer(EXPIRY, HELD_FOR);
        Claim::None
    }

    fn on_message(&self, claim: &mut Claim, _: NodeId, _: &Message, ctx: &mut Context<Self>) {
        if *claim == Claim::Asked {
            *claim = Claim::Held;
            ctx.mark("held");
            if *self == Self::CountsFromGrant {
                ctx.set_timer(EXPIRY, HELD_FOR);
            }
        }
    }

    fn on_timer(&self, claim: &mut Claim, _: Timer, ctx: &mut Context<Self>) {
        *claim = Claim::Asked;
        ctx.set_timer(EXPIRY, HELD_FOR);
        ctx.send(GRANTER, Message::Ask);
    }
}

fn spec(holder: Holder, setup: Setup) -> Spec {
    let holders = || NodeId::all(setup.nodes).skip(1);
    let model = Model::new("lease", Granter, setup.clone())
        .with_role(holders(), holder)
        .with_interchangeable(holders());
    let one_holder = Property::invariant_among::<Holder, _>(
        "one-holder",
        holders(),
        |claim, _| claim == Some(&Claim::Held),
        |_, holding| match holding.iter().filter(|holds| **holds).count() {
            0 | 1 => Ok(()),
            count => Err(format!("{count} nodes hold the lease")),
        },
    );
    Spec::new(model).with(one_holder).with(Property::marked("held"))
}

fn timed(drift: u32) -> Setup {
    Setup::new(3, Network::Timed).delay(10).drift(drift).restarts(1)
}

fn main() {
    println!("{}", spec(Holder::CountsFromAsking, timed(5)).assert_holds());
    println!("{}", spec(Holder::CountsFromGrant, timed(5)).assert_violates("one-holder").story());
    println!("{}", spec(Holder::CountsFromAsking, timed(6)).assert_violates("one-holder").story());
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_holds_within_the_drift_that_it_assumes_and_not_beyond() {
        spec(Holder::CountsFromAsking, timed(5)).assert_holds();
        spec(Holder::CountsFromAsking, timed(6)).assert_violates("one-holder");
    }

    #[test]
    fn counting_from_the_grant_is_wrong_once_messages_take_time() {
        spec(Holder::CountsFromGrant, Setup::new(3, Network::Sync)).assert_holds();
        spec(Holder::CountsFromGrant, timed(5)).assert_violates("one-holder");
    }

    #[test]
    fn no_lease_holds_where_timers_fire_at_any_moment() {
        spec(Holder::CountsFromAsking, Setup::new(3, Network::Lossy)).assert_violates("one-holder");
    }
}
