//! What a node refuses, and what stops it.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::{Command, Stdio};

use synod::runtime::{Client, Store};

use crate::harness::{Cluster, Process, eventually, synod};
use crate::service::http;

#[track_caller]
pub fn assert_refused(command: &mut Command, advice: &str) {
    let output = command.stdin(Stdio::null()).output().unwrap();
    let error = String::from_utf8(output.stderr).unwrap();
    assert!(
        output.status.code() == Some(2) && error.contains(advice) && !error.contains("panicked"),
        "{error}"
    );
}

#[test]
fn a_data_folder_is_locked_and_knows_its_node_its_cluster_and_its_version() {
    let mut cluster = Cluster::new("raft", 2).started();
    assert_refused(&mut cluster.command(0), "in use by another process");
    (0..2).for_each(|node| cluster.kill(node));
    assert_refused(cluster.command(0).args(["--id", "n2"]), "belongs to n1");
    assert_refused(cluster.command(0).args(["--cluster", "other"]), "of cluster `test`");
    let identity = cluster.data(0).join("node.json");
    fs::write(
        &identity,
        fs::read_to_string(&identity).unwrap().replace("\"version\": 2", "\"version\": 3"),
    )
    .unwrap();
    assert_refused(&mut cluster.command(0), "upgrade Synod");
    fs::remove_file(&identity).unwrap();
    assert_refused(&mut cluster.command(0), "has data but no node.json");
}

#[test]
fn a_cluster_does_not_read_by_a_lease() {
    assert_refused(&mut Cluster::new("raft --set reads=lease", 1).command(0), "use reads=index");
}

#[test]
fn a_damaged_data_file_stops_the_node() {
    let mut cluster = Cluster::new("raft", 1).started();
    eventually("a write", || cluster.client().put("k", "the-very-last-write").ok());
    cluster.kill(0);
    let file = cluster.data(0).join("data.redb");
    let clean = fs::read(&file).unwrap();
    let mut flipped = clean.clone();
    (0..clean.len())
        .filter(|at| clean[*at..].starts_with(b"the-very-last"))
        .for_each(|at| flipped[at] ^= 1);
    for damaged in [flipped, clean[..clean.len() / 2].to_vec(), vec![0; clean.len()], Vec::new()] {
        fs::write(&file, damaged).unwrap();
        assert_refused(&mut cluster.command(0), "data.redb is damaged");
    }
    fs::remove_file(&file).unwrap();
    assert_refused(&mut cluster.command(0), "it is missing");
    fs::write(&file, clean).unwrap();
    let cluster = cluster.started();
    assert_eq!(
        eventually("a read", || cluster.client().get("k").ok()).as_deref(),
        Some("the-very-last-write")
    );
}

/// A limit on the size of files fails a write just as a full disk does.
#[cfg(unix)]
#[test]
fn a_full_disk_stops_the_node_and_loses_nothing() {
    let cluster = Cluster::new("raft", 1);
    let node = cluster.command(0);
    let mut limited = Command::new("sh");
    limited
        .args(["-c", "trap '' XFSZ; ulimit -f 12000; exec \"$@\"", "sh"])
        .arg(node.get_program())
        .args(node.get_args());
    let (mut process, _) = Process::start(limited.stderr(Stdio::piped()), 1);
    let client = cluster.client();
    let value = "v".repeat(60_000);
    eventually("a write", || client.put("first", "").ok());
    let written =
        (0..1000).take_while(|number| client.put(&number.to_string(), &value).is_ok()).count();
    let mut error = String::new();
    assert!((1..1000).contains(&written));
    process.0.stderr.take().unwrap().read_to_string(&mut error).unwrap();
    assert!(
        process.0.wait().unwrap().code() == Some(2) && error.contains("If the disk is full"),
        "{error}"
    );
    let _cluster = cluster.started();
    assert_eq!(eventually("a read", || client.get(&(written - 1).to_string()).ok()), Some(value));
}

#[test]
fn strangers_and_garbage_are_refused_and_the_node_keeps_serving() {
    let mut cluster = Cluster::new("raft", 3);
    (0..2).for_each(|node| cluster.start(node));
    let _stranger = Process::start(cluster.command(2).args(["--cluster", "other"]), 1);
    eventually("the stranger's refusal", || {
        cluster.log(2).contains("refuses this node").then_some(())
    });
    for (frame, complaint) in [
        (&b"\xff\xff\xff\x7f\0\0\0\0"[..], "over the limit"),
        (b"\x02\0\0\0\0\0\0\0ab", "checksum"),
    ] {
        TcpStream::connect(cluster.addresses[0])
            .unwrap()
            .write_all(&[b"\xb5SYN\x01", frame].concat())
            .unwrap();
        eventually(complaint, || cluster.log(0).contains(complaint).then_some(()));
    }

    let url = |key: &str| format!("http://{}/kv/{key}", cluster.addresses[0]);
    let value = |bytes: usize| format!("{{\"value\": \"{}\"}}", "v".repeat(bytes));
    for (key, body, advice) in [
        ("k".repeat(1025), value(1), "use 1 to 1024"),
        ("k".to_owned(), value(65_537), "at most 65536"),
        ("k".to_owned(), "{".to_owned(), "Send JSON such as"),
    ] {
        let (status, answer) = http("PUT", &url(&key), &[], &body);
        assert!(
            status == 400
                && answer["outcome"] == "not-applied"
                && answer["error"].as_str().unwrap().contains(advice),
            "{answer}"
        );
    }
    for header in [("origin", "http://example.test"), ("host", "example.test")] {
        assert_eq!(http("PUT", &url("k"), &[header], &value(1)).0, 403);
    }
    eventually("a write", || (http("PUT", &url("k"), &[], &value(65_536)).0 == 200).then_some(()));
    assert_eq!(cluster.client().state().unwrap().live_members().len(), 2);
}

#[test]
fn a_secret_is_required_away_from_loopback_and_then_demanded_of_all() {
    let mut cluster = Cluster::new("raft", 3);
    // The address is refused before anything listens on it.
    assert_refused(
        cluster.command(0).args(["--listen", "0.0.0.0:0"]),
        "a shared secret is required",
    );
    assert_refused(synod().args(["node", "--data", "unused"]), "add --id and --peers");

    let secret = cluster.folder.path().join("secret");
    let config = cluster.folder.path().join("node.toml");
    fs::write(&secret, "\u{feff}correct-horse-battery\r\n").unwrap();
    fs::write(&config, format!("secret-file = {secret:?}\nlog_level = 'debug'\n")).unwrap();
    let _nodes =
        [0, 1].map(|node| Process::start(cluster.command(node).arg("--config").arg(&config), 1));
    cluster.start(2);
    eventually("the refusal of a peer", || {
        cluster.log(2).contains("the secret is wrong").then_some(())
    });
    let client = || Client::new([cluster.addresses[0]]);
    assert!(
        [client(), client().secret("incorrect-horse-battery")].iter().all(|client| client
            .put("k", "v")
            .unwrap_err()
            .to_string()
            .contains("secret"))
    );
    eventually("a write", || client().secret("correct-horse-battery").put("k", "v").ok());
}

#[cfg(not(feature = "tls"))]
#[test]
fn a_build_without_tls_refuses_its_flags_and_does_not_go_on_in_plain_text() {
    let cluster = Cluster::new("raft --tls-ca a --tls-cert b --tls-key c", 1);
    assert_refused(&mut cluster.command(0), "--features tls");
    let address = cluster.addresses[0].to_string();
    assert_refused(
        synod().args(["kv", "state", "--tls-ca=a", "--address", &address]),
        "--features",
    );
}
