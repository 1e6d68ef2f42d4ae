//! `--discover`. It sends multicasts, so every process here runs in a network namespace of its own.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Command, Stdio};

use serde_json::Value as Json;

use crate::harness::{Process, Ran, eventually};

const SYNOD: &str = env!("CARGO_BIN_EXE_synod");
/// It says when its namespace is ready, and keeps that alive until its input ends.
const KEEPER: [&str; 3] = ["sh", "-c", "ip link set lo up && echo ready && exec cat"];

/// A network namespace, which stands for a machine.
struct Host(Process);

impl Host {
    /// `None`, with the reason printed, where the system does not allow it.
    fn isolated() -> Option<Self> {
        let mut unshare = Command::new("unshare");
        let made = Self::keep(unshare.args(["--user", "--map-root-user", "--net"]));
        made.and_then(|host| host.run("true").map(|()| host)).map_err(skip).ok()
    }

    fn keep(unshare: &mut Command) -> Result<Self, String> {
        unshare.args(KEEPER).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut keeper = unshare.spawn().map_err(|error| format!("unshare: {error}"))?;
        if BufReader::new(keeper.stdout.take().unwrap()).lines().next().is_some() {
            return Ok(Self(Process(keeper)));
        }
        Err(String::from_utf8_lossy(&keeper.wait_with_output().unwrap().stderr).into_owned())
    }

    /// Another host, with a cable to this one. They are 192.0.2.1 and 192.0.2.2.
    fn neighbour(&self) -> Result<Self, String> {
        let other = Self::keep(self.command("unshare").arg("--net"))?;
        self.run(&format!("ip link add lan type veth peer name lan netns {}", other.0.0.id()))?;
        self.run("ip address add 192.0.2.1/24 dev lan && ip link set lan up")?;
        other.run("ip address add 192.0.2.2/24 dev lan && ip link set lan up")?;
        // mDNS passes over an interface until the system has noticed the cable.
        for host in [self, &other] {
            eventually("the link", || host.run("ip link show lan | grep -q 'state UP'").ok());
        }
        Ok(other)
    }

    fn command(&self, program: &str) -> Command {
        let mut command = Command::new("nsenter");
        command.args(["--user", "--net", "--preserve-credentials", "--target"]);
        command.arg(self.0.0.id().to_string()).arg(program);
        command
    }

    fn run(&self, script: &str) -> Result<(), String> {
        let output = self.command("sh").args(["-c", script]).output();
        let output = output.map_err(|error| format!("nsenter: {error}"))?;
        let complaint = || String::from_utf8_lossy(&output.stderr).into_owned();
        output.status.success().then_some(()).ok_or_else(complaint)
    }

    fn synod(&self, folder: &Path, arguments: &str) -> Command {
        let mut command = self.command(SYNOD);
        command.current_dir(folder).args(arguments.split(' '));
        command
    }

    /// Returns the node, and its name and address.
    fn node(&self, folder: &Path, arguments: &str) -> (Process, String) {
        let arguments = format!("node --until-input-ends --log-level off {arguments}");
        let (process, mut greeting) = Process::start(&mut self.synod(folder, &arguments), 1);
        (process, greeting.remove(0))
    }

    fn kv(&self, folder: &Path, arguments: &str) -> Ran {
        Ran::from(&mut self.synod(folder, &format!("kv {arguments}")))
    }
}

fn two_hosts() -> Option<(Host, Host)> {
    let first = Host::isolated()?;
    let second = first.neighbour().map_err(skip).ok()?;
    Some((first, second))
}

/// The harness hides what `eprintln!` says in a test that passes.
fn skip(why: String) {
    _ = writeln!(std::io::stderr(), "SKIPPED: cannot make a network namespace: {}", why.trim());
}

#[test]
fn a_node_and_a_client_on_another_host_find_the_cluster_by_name_and_secret() {
    let Some((first, second)) = two_hosts() else { return };
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    for (file, text) in [
        ("secret", "correct-horse-battery"),
        ("wrong", "incorrect-horse-battery"),
        ("shop.toml", "discover = true\ncluster = 'shop'\nsecret-file = 'secret'"),
    ] {
        std::fs::write(folder.join(file), text).unwrap();
    }
    let shop = "--config shop.toml";
    let founder = first.node(folder, &format!("{shop} --id 1 --peers 192.0.2.1:7101 --data a"));
    let other = format!("{shop} --cluster other --id 1 --peers 192.0.2.1:7100 --data b");
    let _other = first.node(folder, &other);

    let (joiner, greeting) = second.node(folder, &format!("{shop} --data c"));
    assert!(greeting.starts_with("n2 192.0.2.2:"), "{greeting}");
    // Started again, it is the same member, and needs nobody to be there.
    drop((joiner, founder));
    let (_joiner, again) = second.node(folder, &format!("{shop} --data c"));
    assert_eq!(again, greeting);
    let _founder = first.node(folder, "--config shop.toml --id 1 --peers 192.0.2.1:7101 --data a");

    let put = || second.kv(folder, &format!("put k v {shop}"));
    eventually("a write", || (put().status == 0).then_some(()));
    let state: Json =
        serde_json::from_str(&first.kv(folder, &format!("state {shop}")).out).unwrap();
    assert!(state["cluster"] == "shop" && state["nodes"].as_array().unwrap().len() == 2, "{state}");

    let refused = second.kv(folder, &format!("get k {shop} --secret-file wrong"));
    assert!(refused.status == 2 && refused.err.contains("but another secret"), "{}", refused.err);
}

#[test]
fn a_node_that_starts_before_its_network_is_found_once_that_is_up() {
    let Some((first, second)) = two_hosts() else { return };
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    std::fs::write(folder.join("secret"), "correct-horse-battery").unwrap();
    let shop = "--discover --cluster shop --secret-file secret";
    first.run("ip link set lan down").unwrap();
    let _node = first.node(folder, &format!("{shop} --id 1 --peers 192.0.2.1:7101 --data a"));
    // mDNS looks at the interfaces on a thread of its own, just after the node has started.
    std::thread::sleep(std::time::Duration::from_millis(500));
    first.run("ip link set lan up").unwrap();
    let put = || second.kv(folder, &format!("put k v {shop}"));
    eventually("a write", || (put().status == 0).then_some(()));
}

#[test]
fn with_no_secret_it_works_on_loopback_and_finds_only_nodes_that_asked_for_it() {
    let Some(host) = Host::isolated() else { return };
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let _shy = host.node(folder, "--cluster shy --id 1 --peers 127.0.0.1:7201 --data a");
    let _open =
        host.node(folder, "--discover --cluster open --id 1 --peers 127.0.0.2:7202 --data b");
    let put = |cluster: &str| host.kv(folder, &format!("put k v --discover --cluster {cluster}"));
    eventually("a write", || (put("open").status == 0).then_some(()));
    assert!(put("shy").err.contains("found no node of cluster `shy`"));

    for nameless in ["kv get k", "node --data c", "node --data c --id 1 --peers 127.0.0.1:7203"] {
        let refused = Ran::from(&mut host.synod(folder, &format!("{nameless} --discover")));
        assert!(refused.status == 2 && refused.err.contains("add --cluster NAME"), "{nameless}");
    }
}
