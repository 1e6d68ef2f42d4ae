//! The two ways in which a flaw gets into an algorithm.
//!
//! Where it can, the wrapper [`WithFlaw`] makes the mistake from outside, and the protocol knows
//! nothing of it. Any other flaw is one [`flaw!`] line, just below the rule that it breaks.

use synod_models::{Actor, Context, Effect, NodeId, Record, Setup, Sketch, Timer, Value};

use crate::Flaw;

/// The flaw that a set-up switches on, if any.
#[derive(Clone, Copy)]
pub(crate) struct ChosenFlaw(pub Option<&'static Flaw>);

impl ChosenFlaw {
    pub fn among(flaws: &'static [Flaw], setup: &Setup) -> Self {
        Self(flaws.iter().find(|flaw| Some(flaw.name) == setup.flaw.as_deref()))
    }

    pub fn is(self, name: &str) -> bool {
        self.0.is_some_and(|flaw| flaw.name == name)
    }
}

/// Under the named flaw, gives a wrong value to a variable that the line above has set rightly, or
/// to a field of the state.
macro_rules! flaw {
    ($actor:expr, $name:literal, $variable:ident = $wrong:expr) => {
        let $variable = if $actor.flaw.is($name) { $wrong } else { $variable };
    };
    ($actor:expr, $name:literal, $state:ident.$field:ident = $wrong:expr) => {
        if $actor.flaw.is($name) {
            $state.$field = $wrong;
        }
    };
}
pub(crate) use flaw;

/// The mistakes that can be made around an actor's handlers. With no flaw, none does anything.
pub(crate) trait Mistakes: Actor {
    /// Edits the state that the actor has just recovered from its disk.
    #[allow(unused_variables)]
    fn misremember(&self, state: &mut Self::State, ctx: &Context<Self>) {}

    /// Sees each message first. It may act on it, and return another for the actor to get instead.
    #[allow(unused_variables)]
    fn intercept(
        &self,
        state: &mut Self::State,
        from: NodeId,
        message: &Self::Message,
        ctx: &mut Context<Self>,
    ) -> Option<Self::Message> {
        None
    }

    /// Edits the effects of a handler before they happen. `cause` is its message, if it had one.
    fn tamper(&self, cause: Option<&Self::Message>, effects: &mut Vec<Effect>);
}

/// An actor, and the [`Mistakes`] that its chosen flaw makes around it.
pub(crate) struct WithFlaw<A>(pub A);

impl<A: Mistakes> WithFlaw<A> {
    /// Runs one of the actor's handlers.
    pub fn run<T>(
        &self,
        cause: Option<&A::Message>,
        ctx: &mut Context<Self>,
        handler: impl FnOnce(&mut Context<A>) -> T,
    ) -> T {
        let (result, mut effects) = ctx.nested(handler);
        self.0.tamper(cause, &mut effects);
        for effect in effects {
            ctx.pass_on(effect);
        }
        result
    }
}

type Ctx<'a, A> = Context<'a, WithFlaw<A>>;

impl<A: Mistakes> Actor for WithFlaw<A> {
    type State = A::State;
    type Message = A::Message;
    type Stored = A::Stored;

    fn start(&self, stored: &A::Stored, ctx: &mut Ctx<A>) -> A::State {
        self.run(None, ctx, |ctx| {
            let mut state = self.0.start(stored, ctx);
            self.0.misremember(&mut state, ctx);
            state
        })
    }

    fn on_message(&self, state: &mut A::State, from: NodeId, sent: &A::Message, ctx: &mut Ctx<A>) {
        self.run(Some(sent), ctx, |ctx| {
            let misread = self.0.intercept(state, from, sent, ctx);
            self.0.on_message(state, from, misread.as_ref().unwrap_or(sent), ctx);
        });
    }

    fn on_timer(&self, state: &mut A::State, timer: Timer, ctx: &mut Ctx<A>) {
        self.run(None, ctx, |ctx| self.0.on_timer(state, timer, ctx));
    }

    fn on_request(&self, state: &mut A::State, command: &Value, ctx: &mut Ctx<A>) {
        self.run(None, ctx, |ctx| self.0.on_request(state, command, ctx));
    }

    fn on_peer_crash(&self, state: &mut A::State, peer: NodeId, ctx: &mut Ctx<A>) {
        self.run(None, ctx, |ctx| self.0.on_peer_crash(state, peer, ctx));
    }

    fn on_disconnect(&self, state: &mut A::State, peer: NodeId, ctx: &mut Ctx<A>) {
        self.run(None, ctx, |ctx| self.0.on_disconnect(state, peer, ctx));
    }

    fn on_synced(&self, state: &mut A::State, record: &Record<A>, ctx: &mut Ctx<A>) {
        self.run(None, ctx, |ctx| self.0.on_synced(state, record, ctx));
    }

    fn is_recovering(&self, state: &A::State) -> bool {
        self.0.is_recovering(state)
    }

    fn is_spent(&self, state: &A::State, from: NodeId, message: &A::Message) -> bool {
        self.0.is_spent(state, from, message)
    }

    fn stand_in(&self, state: &A::State, message: &A::Message) -> Option<A::Message> {
        self.0.stand_in(state, message)
    }

    fn describe(&self, message: &A::Message) -> String {
        self.0.describe(message)
    }

    fn sketch(&self, state: &A::State) -> Option<Sketch> {
        self.0.sketch(state)
    }
}
