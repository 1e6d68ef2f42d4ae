//! TLS, with certificates that are made just as the manual says.

use std::process::Command;

use synod::runtime::{Client, Store, StoreError, Tls};
use tempfile::TempDir;

use crate::guards::assert_refused;
use crate::harness::{Cluster, Process, eventually, kv, synod};

/// A folder with `ca.pem`, `node.pem`, `node.key`, and a `node.toml` that names them.
fn certificates_for(address: &str) -> TempDir {
    let manual = include_str!("../../docs/cluster.md");
    let recipe = manual.split("```").find_map(|block| block.strip_prefix("sh\nopenssl")).unwrap();
    let script = format!("openssl{}", recipe.replace("192.0.2.1", address));
    let folder = tempfile::tempdir().unwrap();
    let made = Command::new("sh").args(["-ec", &script]).current_dir(&folder).output().unwrap();
    assert!(made.status.success(), "{}", String::from_utf8_lossy(&made.stderr));
    let settings = [("tls-ca", "ca.pem"), ("tls-cert", "node.pem"), ("tls-key", "node.key")]
        .map(|(key, file)| format!("{key} = {:?}\n", folder.path().join(file)));
    std::fs::write(folder.path().join("node.toml"), settings.concat()).unwrap();
    folder
}

fn start(mut node: Command, certificates: &TempDir) -> Process {
    Process::start(node.arg("--config").arg(certificates.path().join("node.toml")), 1).0
}

fn trusting(certificates: &TempDir) -> Tls {
    Tls::client(certificates.path().join("ca.pem")).unwrap()
}

#[test]
fn peers_joiners_and_clients_all_speak_tls() {
    let certificates = certificates_for("127.0.0.1");
    let cluster = Cluster::new("raft", 2);
    let _nodes = [0, 1].map(|node| start(cluster.command(node), &certificates));
    let client = cluster.client().tls(trusting(&certificates));
    let value = "v".repeat(60_000);
    eventually("a write", || client.put("k", &value).ok());

    let mut joiner = synod();
    joiner.args(["node", "--log-level=off", "--join", &cluster.addresses[0].to_string()]);
    joiner.arg("--data").arg(cluster.data(2));
    let _joiner = start(joiner, &certificates);
    eventually("three members", || client.state().ok().filter(|it| it.live_members().len() == 3));

    let authority = certificates.path().join("ca.pem");
    let read = kv(cluster.addresses[1], &["get", "k", "--tls-ca", authority.to_str().unwrap()]);
    assert!(read.out.trim() == value, "{}", read.err);
}

#[test]
fn plain_text_and_another_authority_are_refused_both_ways() {
    let ours = certificates_for("127.0.0.1");
    let theirs = certificates_for("127.0.0.1");
    let mut cluster = Cluster::new("raft", 3);
    let _nodes = [start(cluster.command(0), &ours), start(cluster.command(1), &theirs)];
    cluster.start(2);
    for (node, complaint) in [
        (0, "invalid peer certificate"),
        (2, "TLS is required"),
        (2, "this node has no certificate"),
    ] {
        eventually(complaint, || cluster.log(node).contains(complaint).then_some(()));
    }
    let client = |node: usize| Client::new([cluster.addresses[node]]);
    assert_eq!(client(0).tls(trusting(&ours)).state().unwrap().live_members().len(), 1);
    assert!(client(0).put("k", "v").unwrap_err().to_string().contains("speaks only TLS"));
    for untrusted in [1, 2] {
        let result = client(untrusted).tls(trusting(&ours)).put("k", "v");
        assert!(matches!(result, Err(StoreError::NotApplied(_))), "{result:?}");
    }
}

#[test]
fn a_certificate_for_another_address_is_not_trusted() {
    let certificates = certificates_for("127.0.0.2");
    let cluster = Cluster::new("raft", 1);
    let _node = start(cluster.command(0), &certificates);
    let error = cluster.client().tls(trusting(&certificates)).state().unwrap_err().to_string();
    assert!(error.contains("not valid for"), "{error}");
}

#[test]
fn a_wrong_file_is_named() {
    let certificates = certificates_for("127.0.0.1");
    let cluster = Cluster::new("raft", 1);
    for (flag, file, advice) in [
        ("--tls-ca", "node.key", "node.key for TLS: it holds no certificate"),
        ("--tls-cert", "missing.pem", "missing.pem"),
        ("--tls-key", "node.pem", "node.pem for TLS: it holds no unencrypted private key"),
        ("--tls-key", "ca.key", "does not go with the key"),
    ] {
        let mut node = cluster.command(0);
        node.current_dir(certificates.path());
        assert_refused(node.args(["--config", "node.toml", flag, file]), advice);
    }
    assert_refused(cluster.command(0).args(["--tls-ca", "ca.pem"]), "needs all of");
}
