//! The crate's messages, entries and ids, as Synod takes them.

use protobuf::Message as _;
use raft::prelude::{self as real, Message};
use synod::foreign::{Codec, Entry, HardState, Rewriter};
use synod::{Index, NodeId, Term, Value};

/// Messages go as the crate's own protobuf.
pub struct Wire;

impl Codec for Wire {
    type Value = Message;

    fn encode(message: &Message) -> Vec<u8> {
        message.write_to_bytes().unwrap()
    }

    fn decode(bytes: &[u8]) -> Message {
        Message::parse_from_bytes(bytes).unwrap()
    }

    fn rewrite(message: &mut Message, rewriter: &Rewriter) {
        for id in [&mut message.from, &mut message.to] {
            *id = node(*id).map_or(0, |node| id_of(rewriter.node(node)));
        }
        let own = [&mut message.term, &mut message.log_term, &mut message.commit_term];
        let of_entries = message.entries.iter_mut().map(|entry| &mut entry.term);
        own.into_iter().chain(of_entries).for_each(|term| rewriter.term(term));
    }

    fn describe(message: &Message) -> String {
        let Message { msg_type, term, index, log_term, commit, .. } = message;
        let values: Vec<Value> = entries(&message.entries).into_iter().map(|it| it.value).collect();
        let verdict = if message.reject { " rejected" } else { "" };
        let context = String::from_utf8_lossy(&message.context);
        format!(
            "{msg_type:?} t{term} {index}@t{log_term} {values:?} commit {commit}{verdict} {context}"
        )
        .replace(" 0@t0", "")
        .replace(" []", "")
        .trim_end()
        .to_owned()
    }
}

/// The crate counts nodes from 1, and 0 is nobody.
pub fn id_of(node: NodeId) -> u64 {
    node.index() as u64 + 1
}

pub fn node(id: u64) -> Option<NodeId> {
    Some(NodeId::new(id.checked_sub(1)? as usize))
}

pub fn hard_state(hard: &real::HardState) -> HardState {
    HardState { term: Term(hard.term), vote: node(hard.vote), commit: Index(hard.commit) }
}

pub fn real_hard_state(HardState { term, vote, commit }: &HardState) -> real::HardState {
    let vote = vote.map_or(0, id_of);
    real::HardState { term: term.0, vote, commit: commit.0, ..Default::default() }
}

pub fn entries(entries: &[real::Entry]) -> Vec<Entry> {
    let value = |data: &[u8]| match data {
        [] => Value::NOOP,
        text => str::from_utf8(text).unwrap().into(),
    };
    let entry = |it: &real::Entry| Entry {
        index: Index(it.index),
        term: Term(it.term),
        value: value(&it.data),
    };
    entries.iter().map(entry).collect()
}

pub fn real_entry(Entry { index, term, value }: &Entry) -> real::Entry {
    let data = if *value == Value::NOOP { Vec::new() } else { value.as_str().into() };
    real::Entry { index: index.0, term: term.0, data: data.into(), ..Default::default() }
}
