//! What the HTTP interface takes, and how it refuses the rest.

use serde_json::{Value as Json, json};
use synod::runtime::{Store, StoreError};

use crate::harness::{Cluster, eventually, free_address, kv, synod};
use crate::service::http;

fn serving(arguments: &str, nodes: usize) -> Cluster {
    let cluster = Cluster::new(arguments, nodes).started();
    eventually("a write", || cluster.client().put("k", "old").ok());
    cluster
}

/// `request` is a method and a path.
fn ask(cluster: &Cluster, node: usize, request: &str, body: &str) -> (u16, Json) {
    let (method, path) = request.split_once(' ').unwrap();
    http(method, &format!("http://{}{path}", cluster.addresses[node]), &[], body)
}

#[track_caller]
fn assert_error((status, answer): (u16, Json), expected: u16, advice: &str) {
    let has_advice = answer["error"].as_str().is_some_and(|why| why.contains(advice));
    assert!(
        status == expected && has_advice && answer["outcome"] == "not-applied",
        "{advice}: {status} {answer}"
    );
}

#[test]
fn whatever_would_change_the_meaning_of_a_request_is_refused() {
    let cluster = serving("raft", 1);
    let new = r#"{"value": "new"}"#;
    for (request, body, name) in [
        ("PUT /kv/k", r#"{"value": "new", "expected": "other"}"#, "`expected`"),
        ("PUT /kv/k", r#"{"value": "new", "expected": null}"#, "`expected`"),
        ("PUT /kv/k", r#"{"value": "new", "Prev-Value": "other"}"#, "`Prev-Value`"),
        ("PUT /kv/k", r#"{"value": "1", "op": "incr"}"#, "`op`"),
        ("PUT /kv/k", r#"{"value": "new", "key": "another"}"#, "`key`"),
        ("PUT /kv/k?ttl=5", new, "`ttl`"),
        ("POST /kv/k?dry_run", r#"{"op": "cas", "expected": "old", "value": "new"}"#, "`dry_run`"),
        ("DELETE /kv/k?expected=other", "", "`expected`"),
        ("GET /kv/k?prefix=true", "", "`prefix`"),
        ("GET /kv?prefx=a", "", "`prefx`"),
        ("GET /kv?prefix=a&prefix=b", "", "at most once"),
        ("GET /cluster/state?node=n2", "", "`node`"),
        ("POST /cluster/item", r#"{"value": "new", "expected": "other"}"#, "`expected`"),
        ("POST /cluster/members", r#"{"address": "127.0.0.1:1", "node": "n9"}"#, "`node`"),
        ("PUT /cluster/members/n1", r#"{"member": false}"#, "`member`"),
        ("DELETE /cluster/members/n1?force", "", "`force`"),
        ("DELETE /kv/k", r#"{"expected": "other"}"#, "`expected`"),
        ("DELETE /kv/k", "expected=other", "`expected`"),
    ] {
        assert_error(ask(&cluster, 0, request, body), 400, name);
    }
    let url = format!("http://{}/kv/k", cluster.addresses[0]);
    assert_error(http("PUT", &url, &[("if-none-match", "*")], new), 400, "`if-none-match`");
    assert_eq!(cluster.client().get("k"), Ok(Some("old".to_owned())));

    let harmless = r#"{"key": "k", "value": "new", "comment": "why not"}"#;
    assert_eq!(ask(&cluster, 0, "PUT /kv/k?_=123", harmless), (200, json!({"key": "k"})));
}

#[test]
fn every_error_is_json() {
    let cluster = serving("raft", 1);
    for (request, status, advice) in [
        ("GET /kv/", 400, "the key is empty"),
        ("DELETE /kv/", 400, "the key is empty"),
        ("GET /kv/%FF", 400, "UTF-8"),
        ("GET /kv?prefix=%FF", 400, "UTF-8"),
        ("GET /kv?limit=many", 400, "use 1 to 1000"),
        ("GET /kv?limit=0", 400, "use 1 to 1000"),
        ("GET /kv?limit=1001", 400, "use 1 to 1000"),
        ("DELETE /cluster/members/%FF", 400, "UTF-8"),
        ("GET /nowhere", 404, "nothing at /nowhere"),
        ("DELETE /kv", 405, "does not take DELETE"),
        ("GET /cluster/item", 405, "does not take GET"),
        ("DELETE /", 405, "does not take DELETE"),
    ] {
        assert_error(ask(&cluster, 0, request, ""), status, advice);
    }
}

#[test]
fn a_full_store_refuses_a_write_and_takes_it_once_there_is_room() {
    let cluster = serving("raft --set capacity=1000", 1);
    let client = cluster.client();
    let value = "v".repeat(500);
    client.put("first", &value).unwrap();
    assert_eq!(client.put("second", &value), Err(StoreError::Full));
    assert_eq!(client.compare_and_set("second", None, &value), Err(StoreError::Full));
    let body = json!({"value": value}).to_string();
    assert_error(ask(&cluster, 0, "PUT /kv/second", &body), 507, "the store is full");
    let refused = kv(cluster.addresses[0], &["put", "second", &value]);
    assert!(refused.status == 2 && refused.err.contains("the store is full"));
    client.delete("first").unwrap();
    assert_eq!(client.put("second", &value), Ok(()));
}

#[test]
fn keys_are_listed_by_prefix_in_pages() {
    for algorithm in ["raft", "multi-paxos", "zab"] {
        let cluster = serving(algorithm, 1);
        let client = cluster.client();
        for (key, value) in [("a b/2", "\x1b[2J\n\\"), ("a b/1&", "x"), ("a b/3", ""), ("a", "y")] {
            client.put(key, value).unwrap();
        }
        let items = json!([{"key": "a b/1&", "value": "x"}]);
        assert_eq!(
            ask(&cluster, 0, "GET /kv?prefix=a+b%2F&limit=1", ""),
            (200, json!({"prefix": "a b/", "items": items, "has_more": true}))
        );
        let rest = client.list("a b/", Some("a b/1&"), 2).unwrap();
        let keys: Vec<&str> = rest.pairs.iter().map(|(key, _)| key.as_str()).collect();
        assert_eq!((keys, rest.has_more), (vec!["a b/2", "a b/3"], false));

        let printed = |arguments| kv(cluster.addresses[0], arguments).out;
        assert_eq!(printed(&["list", "a b"]), "a b/1&\tx\na b/2\t\\u{1b}[2J\\n\\\\\na b/3\t\n");
        assert_eq!(printed(&["list", "--limit=1", "--json"]), "{\"key\":\"a\",\"value\":\"y\"}\n");
        assert_eq!(printed(&["list", "--after=b"]), "k\told\n");
        assert_eq!(printed(&["list", "none"]), "");
    }
}

#[test]
fn the_command_line_lists_more_than_a_page_holds_with_settings_from_a_file() {
    let cluster = serving("raft", 1);
    let client = cluster.client();
    let value = "v".repeat(60_000);
    (0..40).for_each(|number| client.put(&format!("long{number}"), &value).unwrap());
    assert!(client.list("long", None, 1000).unwrap().has_more);
    let config = cluster.folder.path().join("client.toml");
    std::fs::write(&config, format!("address = ['{}']", cluster.addresses[0])).unwrap();
    let listed = synod().args(["kv", "list", "long", "--config"]).arg(config).output().unwrap();
    assert_eq!(String::from_utf8(listed.stdout).unwrap().lines().count(), 40);
}

#[test]
fn an_item_comes_back_with_the_tail_of_the_leaders_log() {
    for algorithm in ["raft", "multi-paxos", "zab"] {
        let cluster = serving(algorithm, 3);
        for node in 0..3 {
            let body = json!({"value": format!("v{node}")}).to_string();
            let answer = eventually("a write", || {
                let (status, answer) = ask(&cluster, node, "POST /cluster/item", &body);
                (status == 200 && answer["leader"].is_string()).then_some(answer)
            });
            let has_item = answer["log_tail"].to_string().contains(&format!("put item v{node}"));
            assert!(has_item && answer["key"] == "item", "{algorithm}: {answer}");
        }
    }
}

#[test]
fn a_repeated_request_to_join_gets_the_same_name_from_any_node() {
    let cluster = serving("raft", 3);
    let address = free_address();
    let join = |node, ticket: &str| {
        let body = json!({"address": address, "ticket": ticket}).to_string();
        ask(&cluster, node, "POST /cluster/members", &body)
    };
    let name = |node, ticket| {
        eventually("a name", || join(node, ticket).1["node"].as_str().map(str::to_owned))
    };
    let names = [name(0, "a"), name(0, "a"), name(1, "b"), name(2, "a"), name(0, "b")];
    assert_eq!(names, ["n4", "n4", "n5", "n4", "n5"]);
    assert_error(join(0, "a b"), 400, "letters and digits");
}
