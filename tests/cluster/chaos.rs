//! Concurrent clients, while nodes are killed and links are cut.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use oorandom::Rand32;
use synod::linearizability::{Call, unexplained_key};
use synod::runtime::{Client, Store, StoreError};
use synod::store::{Action, Operation, Reply};

use crate::harness::{Cluster, eventually};
use crate::proxy::Proxy;

const CLIENTS: u64 = 4;
const BALLAST_KEYS: usize = 300;
/// Each unknown outcome doubles a tester's work, so the clients keep moving to a new key.
const KEY_LIFE: Duration = Duration::from_millis(250);

#[derive(Clone)]
struct Register;

impl porcupine_rs::Model for Register {
    type State = Option<String>;
    type Op = (Action, Option<Reply>);
    type Metadata = ();

    fn init() -> Option<String> {
        None
    }

    fn step(value: &Option<String>, (action, reply): &Self::Op) -> (bool, Option<String>) {
        let mut value = value.clone();
        let expected = action.apply(&mut value);
        (reply.as_ref().is_none_or(|reply| *reply == expected), value)
    }
}

fn porcupine_accepts(calls: &[Call]) -> bool {
    let mut by_key: BTreeMap<&str, Vec<porcupine_rs::Operation<Register>>> = BTreeMap::new();
    for Call { operation, invoked, returned, .. } in calls {
        let (return_time, reply) =
            returned.clone().map_or((i64::MAX, None), |(time, reply)| (time as i64, Some(reply)));
        let op = (operation.action.clone(), reply);
        by_key.entry(&operation.key).or_default().push(porcupine_rs::Operation {
            client_id: None,
            call_time: *invoked as i64,
            return_time,
            op,
            metadata: None,
        });
    }
    by_key.values().all(|history| porcupine_rs::check_operations(history))
}

/// `None` if the operation is known not to have been applied.
fn call(client: &Client, operation: Operation, epoch: Instant) -> Option<Call> {
    let now = || epoch.elapsed().as_nanos() as u64;
    let invoked = now();
    match client.execute(&operation) {
        Ok(reply) => Some(Call::new(operation, invoked, Some((now(), reply)))),
        Err(StoreError::Unknown(_)) => Some(Call::new(operation, invoked, None)),
        Err(StoreError::NotApplied(_)) => None,
        Err(error) => panic!("{error}"),
    }
}

fn drive(clients: &[Client], seed: u64, epoch: Instant, is_over: &AtomicBool) -> Vec<Call> {
    let mut rng = Rand32::new(seed);
    let mut calls = Vec::new();
    while !is_over.load(Ordering::Relaxed) {
        let generation = epoch.elapsed().as_millis() / KEY_LIFE.as_millis();
        let [value, other] = [(); 2].map(|()| rng.rand_range(0..5).to_string());
        let (key, action) = match rng.rand_range(0..8) {
            0 | 1 => ("counter", Action::Add(1)),
            2 | 3 => ("register", Action::Put(value)),
            4 => ("register", Action::CompareAndSet(Some(other), value)),
            5 => ("register", Action::Delete),
            _ => ("register", Action::Get),
        };
        let client = &clients[rng.rand_range(0..clients.len() as u32) as usize];
        calls.extend(call(client, Operation::new(&format!("{key}{generation}"), action), epoch));
        std::thread::sleep(Duration::from_millis(2));
    }
    calls
}

fn make_trouble(cluster: &mut Cluster, proxies: &[(usize, usize, Proxy)], seconds: u64) {
    let mut rng = Rand32::new(9);
    let began = Instant::now();
    let pause = |rng: &mut Rand32| {
        std::thread::sleep(Duration::from_millis(rng.rand_range(300..700).into()))
    };
    for round in (0..).take_while(|round| *round < 5 || began.elapsed().as_secs() < seconds) {
        let leader = eventually("a leader", || cluster.leader());
        let anyone = rng.rand_range(0..3) as usize;
        pause(&mut rng);
        match round % 5 {
            0 => cluster.kill(leader),
            1 => proxies
                .iter()
                .for_each(|(from, to, proxy)| proxy.cut(*from == leader || *to == leader)),
            2 => (0..3).for_each(|node| cluster.kill(node)),
            3 => proxies.iter().for_each(|(.., proxy)| proxy.cut(rng.rand_range(0..3) == 0)),
            _ => cluster.kill(anyone),
        }
        pause(&mut rng);
        proxies.iter().for_each(|(.., proxy)| proxy.cut(false));
        (0..3).for_each(|node| cluster.start(node));
    }
}

/// Snapshots are frequent and in small pieces, so that the trouble meets every stage of one.
fn survives(algorithm: &str) {
    let arguments = &format!("{algorithm} --set snapshots=50 --set trail=1 --set piece=64");
    let seconds = std::env::var("SYNOD_SOAK_SECONDS").map_or(0, |seconds| seconds.parse().unwrap());
    let mut cluster = Cluster::new(arguments, 3);
    let links =
        (0..3).flat_map(|from| (0..3).map(move |to| (from, to))).filter(|(from, to)| from != to);
    let proxies: Vec<_> =
        links.map(|(from, to)| (from, to, Proxy::to(cluster.addresses[to]))).collect();
    proxies.iter().for_each(|(from, to, proxy)| cluster.routes[*from][*to] = proxy.address);
    let mut cluster = cluster.started();

    let clients: Vec<Client> =
        cluster.addresses.iter().map(|address| Client::new([*address])).collect();
    // The soak's store is also large enough for images, and for a transfer to take a while.
    let ballast = if seconds > 0 { BALLAST_KEYS } else { 0 };
    let filler = |number: usize| format!("{number:060000}");
    for number in 0..ballast {
        eventually("a write", || clients[0].put(&format!("ballast{number}"), &filler(number)).ok());
    }
    let epoch = Instant::now();
    let is_over = AtomicBool::new(false);
    let mut calls: Vec<Call> = std::thread::scope(|scope| {
        let clients = &clients;
        let is_over = &is_over;
        let drivers: Vec<_> = (0..CLIENTS)
            .map(|seed| scope.spawn(move || drive(clients, seed, epoch, is_over)))
            .collect();
        let trouble = scope.spawn(|| make_trouble(&mut cluster, &proxies, seconds)).join();
        is_over.store(true, Ordering::Relaxed);
        trouble.unwrap();
        drivers.into_iter().flat_map(|driver| driver.join().unwrap()).collect()
    });

    // A last read of every key, after all nodes have been killed once more, would show a lost write
    // or an increment that ran twice.
    (0..3).for_each(|node| cluster.kill(node));
    let cluster = cluster.started();
    let keys = calls.iter().map(|call| call.operation.key.clone()).collect::<BTreeSet<_>>();
    let client = cluster.client();
    calls.extend(keys.iter().map(|key| {
        eventually("a read", || {
            call(&client, Operation::new(key, Action::Get), epoch)
                .filter(|call| call.returned.is_some())
        })
    }));
    for number in 0..ballast {
        let read = eventually("a read", || client.get(&format!("ballast{number}")).ok());
        assert!(read == Some(filler(number)), "ballast{number}");
    }
    let logs: String = (0..3).map(|node| cluster.log(node)).collect();
    let restored = logs.matches("restores a snapshot").count();
    let answered = calls.iter().filter(|call| call.returned.is_some()).count();
    let unknown = calls.len() - answered;
    println!("{algorithm}: {answered} answered, {unknown} unknown, {restored} snapshots restored");
    assert!(answered > 200 && restored > 0);
    assert_eq!(unexplained_key(&calls), None);
    assert!(porcupine_accepts(&calls));

    let last_count =
        calls.iter_mut().rfind(|call| call.operation.key.starts_with("counter")).unwrap();
    last_count.returned.as_mut().unwrap().1 = Reply::Value(Some("100000".to_owned()));
    assert!(unexplained_key(&calls).is_some() && !porcupine_accepts(&calls));
}

#[test]
fn raft() {
    survives("raft");
}

#[test]
fn multi_paxos() {
    survives("multi-paxos --set batch=8");
}

#[test]
fn zab() {
    survives("zab");
}
