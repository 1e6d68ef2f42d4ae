//! A program as a foreign node.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use itertools::Itertools;
use serde_json::Value as Json;
use synod_models::{Announcement, Context, Fault, Index, NodeId, Value};
use synod_traces::printable;

use super::json::AnyJson;
use super::pool::Pool;
use super::wire::{Given, Name, Reply, Request, Start, Wanted};
use crate::stepping::{fail, unwind};
use crate::{Codec, Foreign, Hosted, Input, Packed};

/// Each step is a round trip to another process.
const AUDIT_STEPS: u64 = 20_000;

type Text = Packed<AnyJson>;
type Ctx<'a> = Context<'a, Hosted<ProgramNode>>;

pub(super) struct ProgramNode {
    pub pool: Arc<Pool>,
    pub options: BTreeMap<String, String>,
    pub flaw: Option<String>,
}

impl Foreign for ProgramNode {
    /// The object is in this thread's process, under the node's name. This is its view.
    type Node = Text;
    type View = Text;
    type Message = Text;
    type Stored = Option<Text>;

    fn boot(&self, disk: &Option<Text>, ctx: &mut Ctx) -> Text {
        self.take_step(Some(disk), &[], ctx)
    }

    fn handle(&self, view: &mut Text, input: Input<Self>, ctx: &mut Ctx) {
        if let Some(input) = given(input) {
            *view = self.take_step(None, &[input], ctx);
        }
    }

    fn view(&self, view: &Text) -> Text {
        view.clone()
    }

    fn audit_steps(&self) -> u64 {
        AUDIT_STEPS
    }

    fn rebuild(
        &self,
        disk: &Option<Text>,
        inputs: &mut dyn Iterator<Item = Input<Self>>,
        ctx: &Ctx,
    ) -> Option<Text> {
        Some(self.ask(Some(disk), &inputs.filter_map(given).collect_vec(), ctx).0)
    }

    fn last_words(&self) -> String {
        self.pool.with_process(|process| Ok(process.last_words())).unwrap_or_default()
    }
}

impl ProgramNode {
    fn take_step(&self, disk: Option<&Option<Text>>, inputs: &[Given], ctx: &mut Ctx) -> Text {
        let (view, effects) = self.ask(disk, inputs, ctx);
        for effect in effects {
            if let Err(problem) = self.perform(effect, ctx) {
                let problem = printable(&format!("{} {problem}", on_input(ctx.me(), inputs)));
                fail(ctx.host(), Fault::Node(problem + &self.last_words()));
            }
        }
        view
    }

    /// The view and the effects after the last of `inputs`. With a disk, a new object starts first.
    fn ask(&self, disk: Option<&Option<Text>>, inputs: &[Given], ctx: &Ctx) -> (Text, Vec<Wanted>) {
        let start = disk.map(|disk| Start {
            nodes: ctx.nodes().collect(),
            disk: disk.as_ref().map_or(Json::Null, Text::get),
            input: ctx.input(),
            options: &self.options,
            flaw: self.flaw.as_deref(),
        });
        let reply = self.pool.with_process(|process| {
            let id = process.next_id();
            let request = Request { id, node: ctx.me(), start, inputs };
            let read = |reply: Reply| match reply {
                _ if reply.id != id => Err(format!("it has the id {}, and not {id}", reply.id)),
                Reply { exception: Some(exception), .. } => Ok(Err(exception)),
                Reply { view: Some(view), effects, .. } => Ok(Ok((Text::new(&view), effects))),
                _ => Err("it has neither a `view` nor an `exception`".to_owned()),
            };
            process.exchange(&request, read, || on_input(ctx.me(), inputs))
        });
        match reply {
            Ok(Ok(answer)) => answer,
            Ok(Err(exception)) => unwind(exception),
            Err(problem) => fail(ctx.host(), Fault::Node(problem)),
        }
    }

    fn perform(&self, effect: Wanted, ctx: &mut Ctx) -> Result<(), String> {
        let count = ctx.node_count();
        // As for an actor, this is the protocol's mistake, and so a violation.
        let existing = |Name(node): Name| match node.index() < count {
            true => node,
            false => unwind(format!("it named {node}, but there are only {count} nodes")),
        };
        match effect {
            Wanted::Send { to, message } => ctx.send(existing(to), Text::new(&message)),
            Wanted::Store(disk) => ctx.store(Text::new(&disk)),
            Wanted::SetTimer { name, ms, long } => {
                let [earliest, latest] = ms.map(|ms| Duration::from_millis(ms.into()));
                ctx.set_timer_within(self.pool.timer_to_set(&name, long)?, earliest..=latest);
            }
            // Which kind it is may not be known yet, and the effects must not depend on that.
            Wanted::CancelTimer(name) => {
                self.pool.timers_named(&name)?.into_iter().for_each(|it| ctx.cancel_timer(it));
            }
            Wanted::Campaign(term) => ctx.campaign(term),
            Wanted::Elected(term) => ctx.announce(Announcement::Elected(term)),
            Wanted::Follows(leader) => ctx.announce(Announcement::Follows(existing(leader))),
            Wanted::Decided(json) => ctx.announce(Announcement::Decided(value(&json))),
            Wanted::Voted(yes) => ctx.announce(Announcement::Voted { yes }),
            Wanted::Delivered { index, term, value: json } => {
                let value = if json.is_null() { Value::NOOP } else { value(&json) };
                ctx.announce(Announcement::Delivered { index: Index(index), term, value });
            }
        }
        Ok(())
    }
}

/// A program's model has no failure detector, and it has no way to store later.
fn given(input: Input<ProgramNode>) -> Option<Given> {
    match input {
        Input::Message(from, message) => Some(Given::Message { from, message: message.get() }),
        Input::Timer(timer) => Some(Given::Timer { timer: timer.name() }),
        Input::Request(command) => Some(Given::Request { request: command.clone() }),
        Input::Disconnect(peer) => Some(Given::Disconnect { disconnect: peer }),
        Input::PeerCrash(_) | Input::Synced(_) => None,
    }
}

fn value(json: &Json) -> Value {
    match json {
        Json::String(text) => text.as_str().into(),
        other => String::from_utf8_lossy(&AnyJson::encode(other)).as_ref().into(),
    }
}

/// How a sentence about a failure begins.
fn on_input(node: NodeId, inputs: &[Given]) -> String {
    let describe = |input: &Given| match input {
        Given::Message { from, message } => format!("{} from {from}", AnyJson::describe(message)),
        Given::Timer { timer } => format!("the {timer} timer"),
        Given::Request { request } => format!("a request for {request}"),
        Given::Disconnect { disconnect } => format!("the broken link from {disconnect}"),
    };
    match inputs {
        [] => format!("on the start of {node}, the program"),
        _ => {
            format!("when {node} got {}, the program", inputs.iter().map(describe).join(", then "))
        }
    }
}
