//! One election, written both as an actor and as a foreign node whose view can leave things out.

use std::collections::BTreeSet;
use std::marker::PhantomData;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use synod::foreign::{Foreign, Hosted, Input};
use synod::prelude::*;

const ELECTION: Timer = Timer::long("election");

data! {
    pub enum Message { Ask(Term), Vote(Term), Won(Term), News(Term) }

    #[derive(Default)]
    pub struct Disk { pub term: Term, pub vote: Option<NodeId> }

    #[derive(Default)]
    pub struct State {
        pub disk: Disk,
        pub voters: Option<BTreeSet<NodeId>>,
        pub ticks: u32,
        pub has_heard_a_winner: bool,
        pub has_restarted: bool,
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Quirk {
    #[default]
    None,
    ForgetsVote,
    /// It campaigns only at every so many timeouts.
    Ticks(u32),
    /// Once it has heard of a winner, it votes twice, but only in the third term.
    SoursAfterLosing,
    VotesTwiceAfterRestart,
    /// It asks only one of its peers.
    AsksByChance,
    /// n1 never votes.
    IsLopsided,
}

#[derive(Default)]
pub struct Election(pub Quirk);

impl Actor for Election {
    type State = State;
    type Message = Message;
    type Stored = Option<Disk>;

    fn start(&self, disk: &Option<Disk>, ctx: &mut Context<Self>) -> State {
        ctx.set_timer(ELECTION, Duration::from_millis(100 + 20 * ctx.node_count() as u64));
        let has_restarted = disk.is_some() && self.0 == Quirk::VotesTwiceAfterRestart;
        State { disk: disk.clone().unwrap_or_default(), has_restarted, ..State::default() }
    }

    fn on_timer(&self, state: &mut State, _: Timer, ctx: &mut Context<Self>) {
        ctx.set_timer_within(ELECTION, Duration::from_millis(100)..=Duration::from_millis(200));
        if let Quirk::Ticks(most) = self.0 {
            state.ticks = (state.ticks + 1) % most;
            if state.ticks > 0 {
                return;
            }
        }
        state.disk = Disk { term: state.disk.term.next(), vote: Some(ctx.me()) };
        state.voters = Some(BTreeSet::from([ctx.me()]));
        ctx.campaign(state.disk.term);
        ctx.store(state.disk.clone());
        if self.0 == Quirk::AsksByChance {
            let peer = ctx.choose(ctx.peers());
            ctx.send(peer, Message::Ask(state.disk.term));
        } else {
            ctx.broadcast(Message::Ask(state.disk.term));
        }
    }

    fn on_message(
        &self,
        state: &mut State,
        from: NodeId,
        message: &Message,
        ctx: &mut Context<Self>,
    ) {
        let (Message::Ask(term) | Message::Vote(term) | Message::Won(term) | Message::News(term)) =
            *message;
        if term > state.disk.term {
            state.disk = Disk { term, vote: None };
            state.voters = None;
            ctx.store(state.disk.clone());
        }
        let is_sour = state.has_heard_a_winner && term == Term(3);
        let may_vote = state.disk.vote.is_none() || is_sour || state.has_restarted;
        match (message, &mut state.voters) {
            _ if term < state.disk.term => {}
            (Message::Ask(_), _) if self.0 == Quirk::IsLopsided && ctx.me().index() == 0 => {}
            (Message::Ask(_), _) if may_vote => {
                state.disk.vote = Some(from);
                if self.0 != Quirk::ForgetsVote {
                    ctx.store(state.disk.clone());
                }
                ctx.send(from, Message::Vote(term));
            }
            (Message::Vote(_), Some(voters)) => {
                voters.insert(from);
                if 2 * voters.len() > ctx.node_count() {
                    state.voters = None;
                    ctx.announce(Announcement::Elected(term));
                    ctx.broadcast(Message::Won(term));
                }
            }
            (Message::Won(_), _) => {
                state.has_heard_a_winner |= self.0 == Quirk::SoursAfterLosing && term == Term(1)
            }
            _ => {}
        }
    }
}

/// Neither `Clone` nor `Send`.
pub struct Object(State, PhantomData<Rc<()>>);

pub struct Wrapped {
    pub election: Election,
    /// Takes out of the state what the view leaves out.
    pub hide: fn(&mut State),
    pub can_copy: bool,
    pub boots: Arc<AtomicU64>,
}

impl Wrapped {
    pub fn new(quirk: Quirk) -> Self {
        Self { election: Election(quirk), hide: |_| {}, can_copy: false, boots: Arc::default() }
    }

    pub fn hiding(self, hide: fn(&mut State)) -> Self {
        Self { hide, ..self }
    }

    pub fn spec(self, setup: Setup) -> Spec {
        spec_of(Hosted::new(self), setup)
    }
}

impl Foreign for Wrapped {
    type Node = Object;
    type View = State;
    type Message = Message;
    type Stored = Option<Disk>;

    fn boot(&self, disk: &Option<Disk>, ctx: &mut Context<Hosted<Self>>) -> Object {
        self.boots.fetch_add(1, Ordering::Relaxed);
        let (state, effects) = ctx.nested(|ctx| self.election.start(disk, ctx));
        effects.into_iter().for_each(|effect| ctx.pass_on(effect));
        Object(state, PhantomData)
    }

    fn handle(
        &self,
        Object(state, _): &mut Object,
        input: Input<Self>,
        ctx: &mut Context<Hosted<Self>>,
    ) {
        let ((), effects) = ctx.nested(|ctx| match input {
            Input::Message(from, message) => self.election.on_message(state, from, message, ctx),
            Input::Timer(timer) => self.election.on_timer(state, timer, ctx),
            _ => {}
        });
        effects.into_iter().for_each(|effect| ctx.pass_on(effect));
    }

    fn view(&self, Object(state, _): &Object) -> State {
        let mut view = state.clone();
        (self.hide)(&mut view);
        view
    }

    fn copy(&self, Object(state, _): &Object) -> Option<Object> {
        self.can_copy.then(|| Object(state.clone(), PhantomData))
    }

    /// The least that any audit gets, so that these tests show what even that catches.
    fn audit_steps(&self) -> u64 {
        0
    }
}

pub fn spec_of<A: Actor<Message = Message>>(actor: A, setup: Setup) -> Spec {
    let nodes = NodeId::all(setup.nodes);
    let model = Model::new("election", actor, setup);
    let someone_leads = Property::eventually("termination", |view| {
        let mut terms = view.histories().flat_map(|(_, history)| history.terms_led());
        terms.next().map(|_| ()).ok_or("nobody has led".to_owned())
    });
    Spec::new(model.with_interchangeable(nodes).with_term_news::<A>(Message::News))
        .with(election::one_leader_per_term())
        .with(election::leader_elected())
        .with(someone_leads)
}
