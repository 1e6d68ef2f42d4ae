//! A node that has more callers than file descriptors.

use std::io::Write;
use std::net::TcpStream;
use std::process::Command;

use synod::runtime::{Client, Store};

use crate::harness::{Cluster, Process, eventually};

const DESCRIPTORS: usize = 48;

#[test]
fn stalled_callers_keep_out_neither_a_client_nor_a_peer_nor_end_the_node() {
    let mut cluster = Cluster::new("raft", 2);
    let node = cluster.command(0);
    let mut limited = Command::new("sh");
    limited.args(["-c", &format!("ulimit -n {DESCRIPTORS}; exec \"$@\""), "sh"]);
    limited.arg(node.get_program()).args(node.get_args());
    cluster.processes[0] = Some(Process::start(&mut limited, 1).0);

    let beginnings: [&[u8]; 4] = [
        b"",
        b"G",
        b"PUT /kv/k HTTP/1.1\r\nhost: localhost\r\ncontent-length: 9\r\n\r\n{",
        b"\xb5",
    ];
    let stall = |beginning: &&[u8]| {
        let mut stream = TcpStream::connect(cluster.addresses[0]).unwrap();
        stream.write_all(beginning).unwrap();
        stream
    };
    let _stalled: Vec<_> = beginnings.iter().cycle().take(3 * DESCRIPTORS).map(stall).collect();

    // A write needs both nodes, and so a new link each way.
    cluster.start(1);
    let client = Client::new([cluster.addresses[0]]);
    eventually("a write", || client.put("k", "v").ok());
    cluster.kill(0);
}
