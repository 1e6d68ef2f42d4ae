//! Starting, killing and asking `synod node` processes.

use std::io::{BufRead, BufReader};
use std::net::{SocketAddr, TcpListener};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU16, Ordering};
use std::time::{Duration, Instant};

use synod::runtime::Client;
use tempfile::TempDir;

pub fn synod() -> Command {
    Command::new(env!("CARGO_BIN_EXE_synod"))
}

/// What came of a command.
pub struct Ran {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl From<&mut Command> for Ran {
    fn from(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
        Self { status: output.status.code().unwrap(), out, err }
    }
}

pub fn kv(address: SocketAddr, arguments: &[&str]) -> Ran {
    synod().args(["kv", "--address", &address.to_string()]).args(arguments).into()
}

/// A port below those that the system hands out, so that it stays free while its node is down.
pub fn free_address() -> SocketAddr {
    static NEXT: AtomicU16 = AtomicU16::new(0);
    let first = 12_000 + (std::process::id() % 90) as u16 * 200;
    let bind =
        || TcpListener::bind(("127.0.0.1", first + NEXT.fetch_add(1, Ordering::Relaxed))).ok();
    std::iter::repeat_with(bind).flatten().next().unwrap().local_addr().unwrap()
}

#[track_caller]
pub fn eventually<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(60);
    while Instant::now() < deadline {
        if let Some(value) = attempt() {
            return value;
        }
        std::thread::sleep(Duration::from_millis(20));
    }
    panic!("waited a minute for {what}");
}

/// A process that is killed when it is dropped.
pub struct Process(pub Child);

impl Process {
    /// Starts it, and waits for its first lines.
    pub fn start(command: &mut Command, lines: usize) -> (Self, Vec<String>) {
        let mut process =
            Self(command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap());
        let greeting: Vec<String> = BufReader::new(process.0.stdout.take().unwrap())
            .lines()
            .take(lines)
            .map(Result::unwrap)
            .collect();
        assert_eq!(greeting.len(), lines, "{command:?} did not start");
        (process, greeting)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

pub struct Cluster {
    pub processes: Vec<Option<Process>>,
    pub folder: TempDir,
    pub addresses: Vec<SocketAddr>,
    /// For each node, where it finds each peer.
    pub routes: Vec<Vec<SocketAddr>>,
    arguments: Vec<String>,
}

impl Cluster {
    /// A cluster with no node started yet. `arguments` begin with the algorithm.
    pub fn new(arguments: &str, nodes: usize) -> Self {
        let addresses: Vec<_> = (0..nodes).map(|_| free_address()).collect();
        Self {
            processes: (0..nodes).map(|_| None).collect(),
            folder: tempfile::tempdir().unwrap(),
            routes: vec![addresses.clone(); nodes],
            addresses,
            arguments: arguments.split(' ').map(str::to_owned).collect(),
        }
    }

    pub fn started(mut self) -> Self {
        (0..self.addresses.len()).for_each(|node| self.start(node));
        self
    }

    pub fn data(&self, node: usize) -> PathBuf {
        self.folder.path().join(format!("n{}", node + 1))
    }

    pub fn log(&self, node: usize) -> String {
        std::fs::read_to_string(self.data(node).with_extension("log")).unwrap_or_default()
    }

    pub fn command(&self, node: usize) -> Command {
        let peers: Vec<String> = self.routes[node].iter().map(ToString::to_string).collect();
        let mut command = synod();
        command.args([
            "node",
            "--until-input-ends",
            "--cluster",
            "test",
            "--id",
            &(node + 1).to_string(),
            "--peers",
            &peers.join(","),
        ]);
        command
            .arg("--data")
            .arg(self.data(node))
            .arg("--log-file")
            .arg(self.data(node).with_extension("log"))
            .args(&self.arguments);
        command
    }

    pub fn start(&mut self, node: usize) {
        if self.processes[node].is_none() {
            self.processes[node] = Some(Process::start(&mut self.command(node), 1).0);
        }
    }

    /// SIGKILL. The node must not have ended by itself.
    pub fn kill(&mut self, node: usize) {
        if let Some(mut process) = self.processes[node].take() {
            assert_eq!(process.0.try_wait().unwrap(), None, "{}", self.log(node));
        }
    }

    pub fn client(&self) -> Client {
        Client::new(self.addresses.clone())
    }

    pub fn leader(&self) -> Option<usize> {
        let leads = |node: &usize| {
            Client::new([self.addresses[*node]])
                .state()
                .is_ok_and(|state| state.own().unwrap().role == "leader")
        };
        (0..self.addresses.len()).rfind(leads)
    }
}
