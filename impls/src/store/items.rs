//! A machine as a run of small items, so that no record or message need hold all of it.

use std::ops::Bound;

use imbl::OrdMap;
use imbl::ordmap::DiffItem;
use synod_models::{NodeId, Value, data};
use synod_properties::store::Reply;

use super::machine::{Machine, Sessions};
use crate::common::batch;

/// The most bytes in one piece, roughly.
const PIECE_BYTES: usize = 256 << 10;
/// What an item counts towards that besides its text.
const BYTES_PER_ITEM: usize = 32;

data!(
    /// Where an item is. They follow each other in this order.
    #[derive(Default)]
    pub(crate) enum Place {
        /// Before them all.
        #[default]
        Start,
        Expired(NodeId),
        Session(NodeId, u64),
        Key(Value),
    }

    /// What is at a place. `None` says that it is gone.
    pub(crate) enum Item {
        Expired(NodeId, u64),
        Session(NodeId, u64, Option<(u64, Reply)>),
        Key(Value, Option<Value>),
    }
);

impl Item {
    pub fn place(&self) -> Place {
        match self {
            Self::Expired(client, _) => Place::Expired(*client),
            Self::Session(client, session, _) => Place::Session(*client, *session),
            Self::Key(key, _) => Place::Key(key.clone()),
        }
    }

    fn bytes(&self) -> usize {
        let text = match self {
            Self::Session(.., Some((_, Reply::Value(Some(text)) | Reply::Refused(Some(text))))) => {
                text.len()
            }
            Self::Key(key, Some(value)) => key.as_str().len() + value.as_str().len(),
            _ => 0,
        };
        text + BYTES_PER_ITEM
    }
}

impl Machine {
    /// The next items, at most `most` of them, and whether they are the last.
    pub fn piece_after(&self, after: &Place, most: usize) -> (Vec<Item>, bool) {
        let expired = (self.clients.iter())
            .filter(|(client, sessions)| sessions.expired > 0 && Place::Expired(**client) > *after)
            .map(|(client, sessions)| Item::Expired(*client, sessions.expired));
        let sessions = self.clients.iter().flat_map(|(&client, sessions)| {
            (sessions.live.iter())
                .filter(move |(session, _)| Place::Session(client, **session) > *after)
                .map(move |(session, last)| Item::Session(client, *session, Some(last.clone())))
        });
        let first_key = match after {
            Place::Key(key) => Bound::Excluded(key.clone()),
            _ => Bound::Unbounded,
        };
        let keys = (self.data.range((first_key, Bound::Unbounded)))
            .map(|(key, value)| Item::Key(key.clone(), Some(value.clone())));
        let mut items = expired.chain(sessions).chain(keys);
        let piece = batch::first_within(&mut items, most, PIECE_BYTES, Item::bytes);
        (piece, items.next().is_none())
    }

    /// The items that turn an earlier machine into this one. If this one grew from a copy of that,
    /// finding them takes time in their number, and not in its size.
    pub fn changes_since(&self, earlier: &Self) -> Vec<Item> {
        let mut items = Vec::new();
        let none = Sessions::default();
        for (&client, sessions) in &self.clients {
            let before = earlier.clients.get(&client).unwrap_or(&none);
            if sessions.expired != before.expired {
                items.push(Item::Expired(client, sessions.expired));
            }
            let changed = changes(&before.live, &sessions.live);
            items.extend(changed.map(|(session, last)| Item::Session(client, session, last)));
        }
        items.extend(changes(&earlier.data, &self.data).map(|(key, value)| Item::Key(key, value)));
        items
    }

    pub fn take_in(&mut self, items: &[Item]) {
        for item in items.iter().cloned() {
            match item {
                Item::Expired(client, up_to) => self.sessions_of(client).expired = up_to,
                Item::Session(client, session, Some(last)) => {
                    self.sessions_of(client).live.insert(session, last);
                }
                Item::Session(client, session, None) => {
                    self.sessions_of(client).live.remove(&session);
                }
                Item::Key(key, value) => self.set(key, value),
            }
        }
    }

    fn sessions_of(&mut self, client: NodeId) -> &mut Sessions {
        self.clients.entry(client).or_default()
    }
}

fn changes<K: Ord + Clone, V: PartialEq + Clone>(
    before: &OrdMap<K, V>,
    after: &OrdMap<K, V>,
) -> impl Iterator<Item = (K, Option<V>)> {
    before.diff(after).map(|change| match change {
        DiffItem::Add(key, value) | DiffItem::Update { new: (key, value), .. } => {
            (key.clone(), Some(value.clone()))
        }
        DiffItem::Remove(key, _) => (key.clone(), None),
    })
}

#[cfg(test)]
mod tests {
    use oorandom::Rand32;

    use super::super::machine::RequestId;
    use super::*;

    /// Enough keys for the maps to have several levels, and enough sessions for some to expire.
    fn run_at_random(machine: &mut Machine, rng: &mut Rand32, operations: u32) {
        for _ in 0..operations {
            let key = rng.rand_range(0..3000);
            let operation = match rng.rand_range(0..3) {
                0 => format!("delete {key}"),
                _ => format!("put {key} {}", rng.rand_range(0..4)),
            };
            let reply = machine.run(&operation, usize::MAX);
            let client = NodeId::new(rng.rand_range(0..3) as usize);
            let expired = machine.sessions_of(client).expired;
            let session = expired + u64::from(rng.rand_range(1..60));
            machine.remember(RequestId { client, session, sequence: key.into() }, reply, 40);
        }
    }

    #[test]
    fn a_machine_is_rebuilt_from_its_changes_and_from_its_pieces() {
        let mut rng = Rand32::new(15);
        let mut machine = Machine::default();
        let mut from_changes = Machine::default();
        for round in 0..200 {
            let earlier = machine.clone();
            run_at_random(&mut machine, &mut rng, 1 << (round % 11));
            from_changes.take_in(&machine.changes_since(&earlier));
            assert!(from_changes == machine, "round {round}");
        }
        for most in [1, 7, 1000] {
            let mut from_pieces = Machine::default();
            let mut after = Place::Start;
            loop {
                let (items, is_last) = machine.piece_after(&after, most);
                assert!(items.len() <= most);
                from_pieces.take_in(&items);
                after = items.last().unwrap().place();
                if is_last {
                    break;
                }
            }
            assert!(from_pieces == machine, "pieces of {most}");
        }
    }
}
