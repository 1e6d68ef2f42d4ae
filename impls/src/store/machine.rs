//! What every server builds from the log: the store, and the sessions that make a retry harmless.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Bound;
use std::str::FromStr;

use imbl::OrdMap;
use synod_models::{Index, NodeId, Value, data};
use synod_properties::store::{Action, Operation, Reply};

use crate::common::batch;

/// What a key counts towards the store's capacity besides its text, for the memory around it.
const BYTES_PER_KEY: usize = 64;

data!(
    /// A line of requests from one client, one at a time. Its later sessions have higher numbers.
    #[derive(Copy)]
    pub(crate) struct RequestId {
        pub client: NodeId,
        pub session: u64,
        pub sequence: u64,
    }
);

/// A request as it stands in the log, such as `n4.1.2 put k 1`.
pub(super) struct Command<'a> {
    pub id: RequestId,
    pub operation: &'a str,
}

data!(
    /// Its maps share what they have in common with their copies, so a copy costs next to nothing.
    #[derive(Default)]
    pub(super) struct Machine {
        pub applied: Index,
        pub data: OrdMap<Value, Value>,
        pub clients: BTreeMap<NodeId, Sessions>,
        /// What `data` counts towards the capacity.
        #[serde(default)]
        bytes: usize,
    }

    #[derive(Default)]
    pub(super) struct Sessions {
        /// Each session's last request, and its answer.
        pub live: OrdMap<u64, (u64, Reply)>,
        /// Sessions up to this number have expired. It stands for all that was forgotten of them.
        pub expired: u64,
    }
);

/// What the sessions say of a request.
pub(super) enum Standing {
    New,
    /// Its answer, or `None` if its session has expired and so its outcome is unknown.
    Settled(Option<Reply>),
    /// The client has had its answer and moved on.
    Superseded,
}

impl Machine {
    pub fn standing(&self, id: RequestId) -> Standing {
        let Some(sessions) = self.clients.get(&id.client) else { return Standing::New };
        match sessions.live.get(&id.session) {
            _ if id.session <= sessions.expired => Standing::Settled(None),
            Some((last, reply)) if *last == id.sequence => Standing::Settled(Some(reply.clone())),
            Some((last, _)) if *last > id.sequence => Standing::Superseded,
            _ => Standing::New,
        }
    }

    /// Anything that is not an operation on the store, such as a change of members, just succeeds.
    /// A write that would take the store past `capacity` changes nothing.
    pub fn run(&mut self, operation: &str, capacity: usize) -> Reply {
        let Ok(Operation { key, action, .. }) = operation.parse() else { return Reply::Done };
        if let Action::List { after, most } = &action {
            return self.list(&key, after.as_deref(), *most);
        }
        let key = Value::from(key.as_str());
        let old = self.data.get(&key);
        let mut text = old.map(|value| value.as_str().to_owned());
        let reply = action.apply(&mut text);
        if text.as_deref() == old.map(Value::as_str) {
            return reply;
        }
        let new = text.as_deref().map(Value::from);
        let growth = bytes_of(&key, new.as_ref()).saturating_sub(bytes_of(&key, old));
        // The empty key lists the nodes that have joined, and a full store must still take one.
        if growth > 0 && self.bytes + growth > capacity && !key.as_str().is_empty() {
            return Reply::Full;
        }
        self.set(key, new);
        reply
    }

    pub fn set(&mut self, key: Value, value: Option<Value>) {
        self.bytes += bytes_of(&key, value.as_ref());
        let old = match value {
            Some(value) => self.data.insert(key.clone(), value),
            None => self.data.remove(&key),
        };
        self.bytes -= bytes_of(&key, old.as_ref());
    }

    fn list(&self, prefix: &str, after: Option<&str>, most: usize) -> Reply {
        // No user has the empty key, and it comes before all others.
        let after = after.unwrap_or_default();
        let start = if prefix > after {
            Bound::Included(Value::from(prefix))
        } else {
            Bound::Excluded(Value::from(after))
        };
        let mut matching = (self.data.range((start, Bound::Unbounded)))
            .take_while(|(key, _)| key.as_str().starts_with(prefix))
            .map(|(key, value)| (key.to_string(), value.to_string()));
        let pairs = batch::first(&mut matching, most, |(key, value)| key.len() + value.len());
        Reply::Page { pairs, has_more: matching.next().is_some() }
    }

    /// Remembers an answer. Past `most` sessions for one client, its oldest expires, and this
    /// returns true.
    pub fn remember(&mut self, id: RequestId, reply: Reply, most: usize) -> bool {
        let sessions = self.clients.entry(id.client).or_default();
        sessions.live.insert(id.session, (id.sequence, reply));
        if sessions.live.len() > most
            && let Some(&(oldest, _)) = sessions.live.get_min()
        {
            sessions.live.remove(&oldest);
            sessions.expired = oldest;
            return true;
        }
        false
    }

    pub fn to_snapshot(&self) -> Value {
        Value::from(serde_json::to_string(self).expect("its keys are all text or numbers").as_str())
    }

    pub fn from_snapshot(snapshot: &Value) -> Self {
        let machine: Self = serde_json::from_str(snapshot.as_str())
            .expect("a snapshot is written only by `to_snapshot`");
        // A snapshot in a data folder of version 1 does not say.
        let bytes = machine.data.iter().map(|(key, value)| bytes_of(key, Some(value))).sum();
        Self { bytes, ..machine }
    }
}

fn bytes_of(key: &Value, value: Option<&Value>) -> usize {
    value.map_or(0, |value| key.as_str().len() + value.as_str().len() + BYTES_PER_KEY)
}

impl<'a> Command<'a> {
    pub fn parse(value: &'a Value) -> Option<Self> {
        let (id, operation) = value.as_str().split_once(' ')?;
        Some(Self { id: id.parse().ok()?, operation })
    }

    pub fn to_value(&self) -> Value {
        Value::from(format!("{} {}", self.id, self.operation).as_str())
    }

    pub fn is_read(&self) -> bool {
        self.operation.starts_with("get ") || self.is_listing()
    }

    pub fn is_listing(&self) -> bool {
        self.operation.starts_with("list ")
    }
}

impl fmt::Display for RequestId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}.{}", self.client, self.session, self.sequence)
    }
}

impl FromStr for RequestId {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        let (client, rest) = text.split_once('.').ok_or(())?;
        let (session, sequence) = rest.split_once('.').ok_or(())?;
        Ok(Self {
            client: client.parse().map_err(drop)?,
            session: session.parse().map_err(drop)?,
            sequence: sequence.parse().map_err(drop)?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_store_refuses_only_what_would_grow_it() {
        let mut machine = Machine::default();
        let capacity = 2 * (BYTES_PER_KEY + 3);
        let mut run = |operation| machine.run(operation, capacity).to_string();
        assert_eq!([run("put a 11"), run("put b 22"), run("put c 3")], ["done", "done", "full"]);
        assert_eq!([run("add a 100"), run("add a 1")], ["full", "value 12"]);
        assert_eq!([run("delete b"), run("put c 3"), run("get c")], ["done", "done", "value 3"]);
        assert_eq!([run("put d 4"), run("put  n4")], ["full", "done"]);
    }

    #[test]
    fn a_listing_goes_on_where_the_last_page_ended() {
        let mut machine = Machine::default();
        let mut run = |operation: &str| machine.run(operation, usize::MAX).to_string();
        for key in ["", "a", "b", "ba", "bb", "c"] {
            run(&format!("put {key} 1"));
        }
        assert_eq!(run("list b (none) 2"), "page more b 1 ba 1");
        assert_eq!(run("list b ba 2"), "page last bb 1");
        assert_eq!(run("list b a 1"), "page more b 1");
        assert_eq!(run("list b b 2"), "page last ba 1 bb 1");
        assert_eq!(run("list b c 2"), "page last");
        assert_eq!(run("list  (none) 1"), "page more a 1");
    }
}
