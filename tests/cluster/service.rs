//! What a cluster does when it is used as meant.

use std::process::Stdio;

use serde_json::{Value as Json, json};
use synod::NodeId;
use synod::runtime::{Client, Store, StoreError};

use crate::harness::{Cluster, Process, eventually, free_address, synod};

pub fn http(method: &str, url: &str, headers: &[(&str, &str)], body: &str) -> (u16, Json) {
    let agent: ureq::Agent =
        ureq::Agent::config_builder().http_status_as_error(false).proxy(None).build().into();
    let request = headers
        .iter()
        .fold(ureq::http::Request::builder().method(method).uri(url), |request, (name, value)| {
            request.header(*name, *value)
        });
    let mut response = if body.is_empty() {
        agent.run(request.body(()).unwrap())
    } else {
        agent.run(request.body(body).unwrap())
    }
    .unwrap();
    (
        response.status().as_u16(),
        serde_json::from_slice(&response.body_mut().read_to_vec().unwrap()).unwrap_or_default(),
    )
}

#[cfg(unix)]
#[test]
fn a_cluster_serves_the_command_line_and_http_and_its_recording_replays() {
    for algorithm in ["raft", "multi-paxos", "zab"] {
        let folder = tempfile::tempdir().unwrap();
        let trace = folder.path().join("run.json");
        let mut command = synod();
        command
            .args(["cluster", algorithm, "--port", "0", "--record"])
            .arg(&trace)
            .stderr(Stdio::null());
        let (mut cluster, lines) = Process::start(&mut command, 3);
        let url = lines[1].split(' ').nth(1).unwrap();
        let kv = |arguments: &str| {
            let output =
                synod().args(["kv", "--address", url]).args(arguments.split(' ')).output().unwrap();
            (output.status.code().unwrap(), String::from_utf8(output.stdout).unwrap())
        };
        eventually("a write", || (kv("put a/b é").0 == 0).then_some(()));
        let steps = [
            ("get a/b", 0, "é\n"),
            ("cas a/b x y", 1, ""),
            ("cas a/b é -2", 0, ""),
            ("incr a/b 5", 0, "3\n"),
            ("decr a/b", 0, "2\n"),
            ("cas a/b 9", 1, ""),
            ("delete a/b", 0, ""),
            ("get a/b", 1, ""),
        ];
        steps.iter().for_each(|(arguments, status, printed)| {
            assert_eq!(kv(arguments), (*status, (*printed).to_owned()), "{algorithm}: {arguments}")
        });
        assert_eq!(http("POST", &format!("{url}/cluster/item"), &[], r#"{"value": "v"}"#).0, 200);
        assert_eq!(
            http("GET", &format!("{url}/kv/item"), &[], ""),
            (200, json!({"value": "v", "key": "item"}))
        );
        eventually("every node to commit", || {
            let (_, state) = http("GET", &format!("{url}/cluster/state"), &[], "");
            let is_caught_up = |node: &Json| {
                node["reachable"] == true
                    && node["term"].as_u64() > Some(0)
                    && node["commit_index"].as_u64() > Some(6)
                    && node["log_tail"].to_string().contains("put item v")
            };
            state["nodes"].as_array().unwrap().iter().all(is_caught_up).then_some(())
        });

        assert!(
            std::process::Command::new("sh")
                .args(["-c", &format!("kill -INT {}", cluster.0.id())])
                .status()
                .unwrap()
                .success()
        );
        assert!(cluster.0.wait().unwrap().success());
        assert_eq!(kv("get item").0, 2);
        let replay = synod().arg("replay").arg(&trace).output().unwrap();
        assert!(
            replay.status.success()
                && String::from_utf8(replay.stdout).unwrap().contains("put item v"),
            "{algorithm}"
        );
    }
}

#[test]
fn a_recording_with_a_crash_in_it_replays() {
    for algorithm in ["zab", "bully"] {
        let mut cluster = Cluster::new(&format!("{algorithm} --recording"), 3).started();
        let leader = eventually("a leader", || cluster.leader());
        cluster.kill(leader);
        eventually("another leader", || cluster.leader());
        cluster.start(leader);
        (0..3).for_each(|node| cluster.kill(node));
        let trace =
            synod_runtime::recorded_trace(&[0, 1, 2].map(|node| cluster.data(node))).unwrap();
        assert!(trace.story().contains(&format!("n{} restarts", leader + 1)));
    }
}

#[test]
fn a_node_joins_from_a_snapshot_and_the_leader_can_be_removed() {
    let mut cluster = Cluster::new("raft --set snapshots=10 --set trail=0", 3).started();
    let client = cluster.client();
    (0..30).for_each(|number| eventually("a write", || client.put("k", &number.to_string()).ok()));
    let address = free_address();
    let mut join = synod();
    join.args([
        "node",
        "--log-level",
        "off",
        "--join",
        &cluster.addresses[0].to_string(),
        "--listen",
        &address.to_string(),
        "--data",
    ])
    .arg(cluster.data(3));
    let (joiner, greeting) = Process::start(&mut join, 1);
    let id = greeting[0].split(' ').next().unwrap().parse::<NodeId>().unwrap();
    let newcomer = Client::new([address]);
    eventually("a snapshot", || {
        newcomer.state().ok().filter(|state| state.own().unwrap().sketch.compacted >= 30)
    });
    // It comes back at another address.
    drop(joiner);
    let address = free_address();
    let _joiner = Process::start(join.args(["--listen", &address.to_string()]), 1);
    let newcomer = Client::new([address]);

    let leader = eventually("a leader among the first three", || cluster.leader());
    eventually("the removal", || client.remove_member(NodeId::new(leader)).ok());
    eventually("three members", || {
        newcomer.state().ok().filter(|state| {
            state.live_members().len() == 3 && !state.live_members().contains(&NodeId::new(leader))
        })
    });
    // Two of the first three are gone, so only the new members make a majority.
    [leader, (leader + 1) % 3].into_iter().for_each(|node| cluster.kill(node));
    eventually("a write", || newcomer.put("after", "yes").ok());
    assert!(
        id.index() >= 3 && eventually("a read", || newcomer.get("k").ok()).as_deref() == Some("29")
    );
}

#[test]
fn a_follower_catches_up_on_more_than_a_frame_can_hold() {
    // A space takes three bytes in the log: one whole batch is 72 MiB, and the snapshot 36 MiB.
    let value = " ".repeat(64 << 10);
    let writes = 192;
    for options in ["raft", "raft --set snapshots=190 --set trail=0"] {
        let mut cluster = Cluster::new(options, 3);
        (0..2).for_each(|node| cluster.start(node));
        let client = Client::new(cluster.addresses[..2].to_vec());
        for key in (0..writes).map(|key| key.to_string()) {
            eventually("a write", || match options {
                "raft" => client.compare_and_set(&key, Some(&value), &value).map(drop).ok(),
                _ => client.put(&key, &value).ok(),
            });
        }
        cluster.start(2);
        let follower = Client::new([cluster.addresses[2]]);
        eventually("n3 to catch up", || {
            follower.state().ok().filter(|state| state.own().unwrap().commit_index > writes)
        });
    }
}

#[test]
fn a_minority_refuses_a_write_and_says_that_it_was_not_applied() {
    let mut cluster = Cluster::new("raft", 3).started();
    let client = Client::new([cluster.addresses[0]]);
    eventually("a write", || client.put("k", "before").ok());
    (1..3).for_each(|node| cluster.kill(node));
    eventually("the loss to show", || {
        client.state().ok().filter(|state| state.live_members().len() == 1)
    });
    assert!(
        matches!(client.put("k", "during"), Err(StoreError::NotApplied(why)) if why.contains("majority"))
    );
    let _cluster = cluster.started();
    assert_eq!(eventually("a read", || client.get("k").ok()).as_deref(), Some("before"));
}

#[test]
fn the_elections_choose_again_when_the_leader_is_killed() {
    for algorithm in ["bully", "chang-roberts"] {
        let mut cluster = Cluster::new(algorithm, 3).started();
        eventually("n3 to lead", || {
            cluster.log(0).contains("n1 takes n3 as its leader").then_some(())
        });
        let elections = |cluster: &Cluster| cluster.log(1).matches("n2 becomes the leader").count();
        let before = elections(&cluster);
        cluster.kill(2);
        eventually("n2 to lead", || {
            (elections(&cluster) > before && cluster.log(0).contains("n1 takes n2 as its leader"))
                .then_some(())
        });
        assert!(cluster.client().get("k").unwrap_err().to_string().contains("has no store"));
    }
}
