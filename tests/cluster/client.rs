//! `Client` and `synod kv` among servers that are frozen, broken, or not Synod's.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::mpsc::{Receiver, channel};

use synod::NodeId;
use synod::runtime::{Client, Store, StoreError};

use crate::harness::{Cluster, eventually, kv};

const STATE: &str = r#"{"cluster": "test", "algorithm": "raft", "me": "n1", "nodes": []}"#;

/// A status and a body; or `None`, to hang up.
type Answer = Option<(u16, &'static str)>;

/// A server with one answer to a question for its state, and another to all else.
struct Fake {
    address: SocketAddr,
    /// The first line of each of those other requests.
    requests: Receiver<String>,
}

impl Fake {
    fn new(state: Answer, other: Answer) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        let (seen, requests) = channel();
        std::thread::spawn(move || {
            for mut stream in listener.incoming().flatten() {
                let line = read_request(&stream);
                let asks_for_state = line.contains("/cluster/state");
                if !asks_for_state {
                    _ = seen.send(line);
                }
                if let Some((status, body)) = if asks_for_state { state } else { other } {
                    let head = format!("location: http://{address}/\r\nconnection: close");
                    _ = write!(stream, "HTTP/1.1 {status} X\r\n{head}\r\n\r\n{body}");
                }
            }
        });
        Self { address, requests }
    }

    /// It passes for a node until it is asked to do something.
    fn node(answer: Answer) -> Self {
        Self::new(Some((200, STATE)), answer)
    }

    fn request_count(&self) -> usize {
        self.requests.try_iter().count()
    }
}

fn read_request(stream: &TcpStream) -> String {
    let mut reader = BufReader::new(stream);
    let lines = (&mut reader).lines().map_while(Result::ok);
    let head: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
    let length = head.iter().find_map(|line| line.strip_prefix("content-length: "));
    _ = reader.read_exact(&mut vec![0; length.map_or(0, |length| length.parse().unwrap())]);
    head.into_iter().next().unwrap_or_default()
}

#[test]
fn an_answer_that_no_node_would_give_is_an_error() {
    for answer in [
        (404, r#"{"message": "no such page"}"#),
        (500, "{}"),
        (500, r#"{"key": "k"}"#),
        (502, r#"{"key": "k", "value": "1"}"#),
        (307, r#"{"key": "k"}"#),
        (200, r#"{"status": "ok"}"#),
        (200, r#"{"key": "another", "value": "1"}"#),
        (200, r#"{"key": "k", "value": 1}"#),
        (200, "[]"),
        (200, "<html>"),
        (409, "{}"),
        // Only a node knows that nothing was applied.
        (503, r#"{"error": "the upstream hung up"}"#),
    ] {
        let fake = Fake::node(Some(answer));
        let client = Client::new([fake.address]);
        let results = [
            client.put("k", "v"),
            client.delete("k"),
            client.get("k").map(drop),
            client.add("k", 1).map(drop),
            client.compare_and_set("k", None, "v").map(drop),
            client.list("k", None, 1).map(drop),
            client.add_member(NodeId::new(0)),
            client.remove_member(NodeId::new(0)),
        ];
        let is_unknown = |result| matches!(result, &Err(StoreError::Unknown(_)));
        assert!(results.iter().all(is_unknown), "{answer:?}: {results:?}");
        assert_eq!(kv(fake.address, &["put", "k", "v"]).status, 3, "{answer:?}");
    }
}

#[test]
fn a_write_passes_over_frozen_and_foreign_addresses_and_is_never_sent_to_them() {
    let cluster = Cluster::new("raft", 1).started();
    eventually("a write", || cluster.client().put("k", "0").ok());
    // Like a stopped process, it takes connections and never reads them.
    let frozen = TcpListener::bind("127.0.0.1:0").unwrap();
    let foreign = Fake::new(Some((200, "{}")), Some((200, "{}")));
    let client = Client::new([frozen.local_addr().unwrap(), foreign.address, cluster.addresses[0]]);
    assert_eq!(client.add("k", 1), Ok(1));
    assert!(read_request(&frozen.accept().unwrap().0).starts_with("GET /cluster/state"));
    assert_eq!(foreign.request_count(), 0);

    let alone = kv(frozen.local_addr().unwrap(), &["incr", "k"]);
    assert!(alone.status == 2 && alone.err.contains("does not answer"), "{}", alone.err);
}

#[test]
fn a_write_that_may_have_taken_effect_is_not_sent_again_but_a_read_is() {
    for answer in [None, Some((504, r#"{"error": "late", "outcome": "unknown"}"#))] {
        let doubtful = Fake::node(answer);
        let sound = Fake::node(Some((200, r#"{"key": "k", "value": "1"}"#)));
        let client = || Client::new([doubtful.address, sound.address]);
        assert!(matches!(client().add("k", 1), Err(StoreError::Unknown(_))));
        assert_eq!((doubtful.request_count(), sound.request_count()), (1, 0));
        assert_eq!(client().get("k"), Ok(Some("1".to_owned())));
    }
}

#[test]
fn a_servers_error_cannot_steer_the_terminal() {
    let fake = Fake::node(Some((400, r#"{"error": "\u001b[2J", "outcome": "not-applied"}"#)));
    assert_eq!(kv(fake.address, &["get", "k"]).err, "error: \\u{1b}[2J\n");
}
