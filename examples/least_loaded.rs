//! Three embedded nodes share their load through the store, and the least loaded live one is picked.

use std::error::Error;
use std::net::TcpListener;
use std::time::{Duration, Instant};

use synod::NodeId;
use synod::runtime::{Config, Node, Store, StoreError};

/// Any live node gives the same answer, since reads are linearizable.
fn least_loaded(node: &Node) -> Result<Option<NodeId>, StoreError> {
    let mut loads = Vec::new();
    for member in node.state().live_members() {
        let load = node.get(&format!("load/{member}"))?;
        loads.extend(load.and_then(|load| load.parse::<u32>().ok()).map(|load| (load, member)));
    }
    Ok(loads.into_iter().min().map(|(_, member)| member))
}

/// Both a read and setting a value can be repeated with no harm, whatever became of the last try.
fn patiently<T>(attempt: impl Fn() -> Result<T, StoreError>) -> Result<T, StoreError> {
    (0..20).map(|_| attempt()).find(Result::is_ok).unwrap_or_else(attempt)
}

fn wait_for_live_members(node: &Node, count: usize) {
    let deadline = Instant::now() + Duration::from_secs(30);
    while node.state().live_members().len() != count && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// Returns the pick with all nodes up, and the pick after that one has stopped.
fn run() -> Result<[Option<NodeId>; 2], Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    let listeners = [(); 3].map(|()| TcpListener::bind("127.0.0.1:0"));
    let addresses = listeners
        .into_iter()
        .map(|listener| listener?.local_addr())
        .collect::<Result<Vec<_>, _>>()?;
    let start = |id: NodeId| {
        Node::start(Config::fixed(folder.path().join(id.to_string()), id, addresses.clone()))
    };
    let mut nodes = NodeId::all(3).map(start).collect::<Result<Vec<_>, _>>()?;
    for (node, load) in nodes.iter().zip(["70", "45", "10"]) {
        patiently(|| node.put(&format!("load/{}", node.id()), load))?;
    }
    wait_for_live_members(&nodes[0], 3);
    let before = patiently(|| least_loaded(&nodes[0]))?;

    nodes.remove(2).stop()?;
    wait_for_live_members(&nodes[0], 2);
    Ok([before, patiently(|| least_loaded(&nodes[0]))?])
}

fn main() -> Result<(), Box<dyn Error>> {
    let [before, after] = run()?;
    println!("The least loaded is {before:?}. Once n3 has stopped, it is {after:?}.");
    Ok(())
}

#[test]
fn a_stopped_node_is_not_picked() {
    assert_eq!(run().unwrap(), [Some(NodeId::new(2)), Some(NodeId::new(1))]);
}
