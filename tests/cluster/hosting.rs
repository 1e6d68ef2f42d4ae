//! The runtime does for an actor of one's own what the model does: roles, chance and late writes.

use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::path::Path;

use synod::Sketch;
use synod::prelude::*;
use synod::runtime::{Config, Node};

use crate::harness::{eventually, free_address};

const THROWS: usize = 200;

/// Throws a die, and throws again each time that the last throw is on its disk.
struct Gambler;

impl Actor for Gambler {
    type State = Vec<u8>;
    type Message = ();
    type Stored = Option<Vec<u8>>;

    fn start(&self, stored: &Self::Stored, ctx: &mut Context<Self>) -> Vec<u8> {
        if stored.is_none() {
            ctx.store_later(Vec::new());
        }
        stored.clone().unwrap_or_default()
    }

    fn on_message(&self, _: &mut Vec<u8>, _: NodeId, (): &(), _: &mut Context<Self>) {}

    fn on_synced(&self, durable: &mut Vec<u8>, throws: &Vec<u8>, ctx: &mut Context<Self>) {
        *durable = throws.clone();
        if throws.len() < THROWS {
            let throw = ctx.choose(1..=6);
            ctx.store_later([throws, &[throw][..]].concat());
        }
    }

    fn sketch(&self, durable: &Vec<u8>) -> Option<Sketch> {
        let faces: BTreeSet<_> = durable.iter().collect();
        Some(Sketch::role(&format!("{} throws, {} faces", durable.len(), faces.len())))
    }
}

struct Bystander;

impl Actor for Bystander {
    type State = ();
    type Message = ();
    type Stored = ();

    fn start(&self, (): &(), _: &mut Context<Self>) {}

    fn on_message(&self, (): &mut (), _: NodeId, (): &(), _: &mut Context<Self>) {}
}

fn start_gambler(addresses: &[SocketAddr], folder: &Path) -> Node {
    let gambler = NodeId::new(1);
    let model = Model::new("dice", Bystander, Setup::new(2, Network::Lossy));
    let config = Config::fixed(folder, gambler, addresses.to_vec());
    Node::start(config.model(model.with_role([gambler], Gambler))).unwrap()
}

#[test]
fn a_node_runs_its_role_draws_at_random_and_is_told_what_is_durable() {
    let folder = tempfile::tempdir().unwrap();
    let addresses = [free_address(), free_address()];
    let role = |node: &Node| node.state().own().unwrap().role.clone();
    let expected = format!("{THROWS} throws, 6 faces");
    let node = start_gambler(&addresses, folder.path());
    eventually("the last throw", || (role(&node) == expected).then_some(()));
    node.stop().unwrap();
    assert_eq!(role(&start_gambler(&addresses, folder.path())), expected);
}
