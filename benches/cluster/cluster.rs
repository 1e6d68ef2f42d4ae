//! Three processes, and the clients that load them.

use std::net::{SocketAddr, TcpListener};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value as Json;
use ureq::Agent;

pub const NODES: std::ops::Range<usize> = 0..3;

#[derive(Clone, Copy)]
pub enum System {
    Synod(&'static str),
    Etcd,
}

pub struct Cluster {
    system: System,
    processes: [Option<Child>; 3],
    /// Where each node takes clients, and where it takes peers if that is elsewhere.
    addresses: Vec<[SocketAddr; 2]>,
    folder: tempfile::TempDir,
}

/// How long the writes that succeeded took, in rising order, and how many did not.
pub struct Writes {
    latencies: Vec<Duration>,
    pub failures: usize,
}

impl Writes {
    pub fn count(&self) -> usize {
        self.latencies.len()
    }

    pub fn percentile(&self, percent: usize) -> Duration {
        self.latencies[(self.count() - 1) * percent / 100]
    }
}

pub fn agent(timeout: Duration) -> Agent {
    Agent::config_builder().proxy(None).timeout_recv_response(Some(timeout)).build().into()
}

/// Digits in a multiple of four are also valid base64, which etcd wants.
pub fn key(number: usize) -> String {
    format!("{number:08}")
}

impl Cluster {
    pub fn start(system: System) -> Self {
        let listeners = [(); 6].map(|()| TcpListener::bind("127.0.0.1:0").expect("a port is free"));
        let ports = listeners.map(|listener| listener.local_addr().expect("it is bound"));
        let folder =
            tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).expect("a folder can be made");
        let addresses = ports.as_chunks().0.to_vec();
        let mut cluster = Self { system, processes: Default::default(), addresses, folder };
        NODES.for_each(|node| cluster.spawn(node));
        cluster
    }

    pub fn spawn(&mut self, node: usize) {
        let [clients, peers] = self.addresses[node];
        let name = format!("n{}", node + 1);
        let list = |entry: fn(usize, &[SocketAddr; 2]) -> String| {
            (1..).zip(&self.addresses).map(|(n, own)| entry(n, own)).collect::<Vec<_>>().join(",")
        };
        let (program, arguments) = match self.system {
            System::Synod(log) => (
                env!("CARGO_BIN_EXE_synod"),
                format!(
                    "node {log} --id {name} --peers {} --data {name}",
                    list(|_, own| own[0].to_string())
                ),
            ),
            // The same heartbeat as ours, and the shortest election timeout that etcd allows with it.
            System::Etcd => (
                "etcd",
                format!(
                    "--name {name} --data-dir {name} --listen-client-urls http://{clients} \
                     --advertise-client-urls http://{clients} --listen-peer-urls http://{peers} \
                     --initial-advertise-peer-urls http://{peers} --initial-cluster {} \
                     --heartbeat-interval 50 --election-timeout 250 --pre-vote",
                    list(|n, own| format!("n{n}=http://{}", own[1]))
                ),
            ),
        };
        let mut command = Command::new(program);
        command
            .args(arguments.split_whitespace())
            .current_dir(self.folder.path())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        let process = command.spawn().expect("it starts; for etcd, install Debian's etcd-server");
        self.processes[node] = Some(process);
    }

    /// SIGKILL.
    pub fn kill(&mut self, node: usize) {
        if let Some(mut process) = self.processes[node].take() {
            _ = process.kill();
            _ = process.wait();
        }
    }

    pub fn data(&self, node: usize) -> PathBuf {
        self.folder.path().join(format!("n{}", node + 1))
    }

    /// The most bytes that a node's process has ever had in memory.
    pub fn most_memory(&self) -> u64 {
        let peak = |process: &Child| {
            let status = std::fs::read_to_string(format!("/proc/{}/status", process.id())).ok()?;
            status.split("VmHWM:").nth(1)?.split_whitespace().next()?.parse::<u64>().ok()
        };
        self.processes.iter().flatten().filter_map(peak).max().unwrap_or(0) << 10
    }

    pub fn put(&self, agent: &Agent, node: usize, key: &str, value: &str) -> bool {
        let address = self.addresses[node][0];
        let response = match self.system {
            System::Synod(_) => agent
                .put(format!("http://{address}/kv/{key}"))
                .send(format!(r#"{{"value":"{value}"}}"#)),
            System::Etcd => agent
                .post(format!("http://{address}/v3/kv/put"))
                .send(format!(r#"{{"key":"{key}","value":"{value}"}}"#)),
        };
        response.and_then(|mut response| response.body_mut().read_to_vec()).is_ok()
    }

    /// Synod only.
    pub fn get(&self, node: usize, key: &str) -> Option<String> {
        let url = format!("http://{}/kv/{key}", self.addresses[node][0]);
        let answer = json_of(agent(Duration::from_secs(5)).get(url).call())?;
        answer["value"].as_str().map(str::to_owned)
    }

    /// What a node says of itself.
    pub fn status(&self, node: usize) -> Option<Json> {
        let agent = agent(Duration::from_secs(1));
        let address = self.addresses[node][0];
        match self.system {
            System::Synod(_) => {
                let state = json_of(agent.get(format!("http://{address}/cluster/state")).call())?;
                Some(state["nodes"][node].clone())
            }
            System::Etcd => {
                json_of(agent.post(format!("http://{address}/v3/maintenance/status")).send("{}"))
            }
        }
    }

    /// Waits for a leader that takes a write.
    pub fn leader(&self) -> usize {
        let agent = agent(Duration::from_secs(1));
        let leads = |node: &usize| {
            self.status(*node).is_some_and(|status| {
                status["role"] == "leader"
                    || (status["leader"].is_string()
                        && status["leader"] == status["header"]["member_id"])
            })
        };
        let mut turns =
            NODES.cycle().take(3000).inspect(|_| std::thread::sleep(Duration::from_millis(20)));
        let takes_a_write = |node: &usize| self.put(&agent, *node, "ping", "pong");
        turns.find(|node| leads(node) && takes_a_write(node)).expect("a leader is elected")
    }

    /// Clients write to the leader for as long as `next_key` gives them a key.
    pub fn load(
        &self,
        clients: usize,
        value: &str,
        next_key: impl Fn() -> Option<usize> + Sync,
    ) -> Writes {
        let leader = self.leader();
        let client = || {
            let agent = agent(Duration::from_secs(5));
            let mut writes = Writes { latencies: Vec::new(), failures: 0 };
            while let Some(number) = next_key() {
                let began = Instant::now();
                while !self.put(&agent, leader, &key(number), value) {
                    writes.failures += 1;
                    assert!(began.elapsed().as_secs() < 60, "the cluster has stopped serving");
                }
                writes.latencies.push(began.elapsed());
            }
            writes
        };
        let mut all = Writes { latencies: Vec::new(), failures: 0 };
        std::thread::scope(|scope| {
            let threads: Vec<_> = (0..clients).map(|_| scope.spawn(client)).collect();
            for thread in threads {
                let writes = thread.join().expect("no client panics");
                all.latencies.extend(writes.latencies);
                all.failures += writes.failures;
            }
        });
        all.latencies.sort();
        all
    }

    /// Writes over the first `keys` keys, in an order that jumps about, for that long.
    pub fn overwrite(&self, clients: usize, value: &str, keys: usize, time: Duration) -> Writes {
        self.leader();
        let began = Instant::now();
        self.load(clients, value, || {
            let now = began.elapsed();
            (now < time).then(|| (now.as_nanos() as usize).wrapping_mul(2_654_435_761) / 64 % keys)
        })
    }
}

fn json_of(response: Result<ureq::http::Response<ureq::Body>, ureq::Error>) -> Option<Json> {
    serde_json::from_slice(&response.ok()?.body_mut().read_to_vec().ok()?).ok()
}

impl Drop for Cluster {
    fn drop(&mut self) {
        NODES.for_each(|node| self.kill(node));
    }
}
