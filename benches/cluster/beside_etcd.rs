//! Raft beside etcd: the rate of small writes, and the time to replace a leader.

use std::time::{Duration, Instant};

use crate::cluster::{Cluster, System, agent};

const RUN_TIME: Duration = Duration::from_secs(8);
const FAILOVERS: usize = 7;
const KEYS: usize = 100;

pub fn measure() {
    println!("| | 1 client | 64 clients | Failover, median of {FAILOVERS} |\n|---|---|---|---|");
    let [ours, etcd] = [row("Synod", System::Synod("raft")), row("etcd", System::Etcd)];
    println!("| Ratio of rates | {:.2} | {:.2} | |\n", ours[0] / etcd[0], ours[1] / etcd[1]);
}

/// Prints a system's row, and returns its rates.
fn row(name: &str, system: System) -> [f64; 2] {
    let mut cluster = Cluster::start(system);
    print!("| {name} |");
    let rates = [1, 64].map(|clients| {
        let writes = cluster.overwrite(clients, &"0".repeat(64), KEYS, RUN_TIME);
        let rate = writes.count() as f64 / RUN_TIME.as_secs_f64();
        let [median, slow] = [50, 99].map(|percent| writes.percentile(percent));
        print!(" {rate:.0} writes/s, median {median:.1?}, 99% {slow:.1?} |");
        rate
    });
    let mut failovers: Vec<Duration> = (0..FAILOVERS).map(|_| fail_over(&mut cluster)).collect();
    failovers.sort();
    println!(" {:.0?} |", failovers[FAILOVERS / 2]);
    rates
}

/// From the leader's SIGKILL to the first write that another node acknowledges.
fn fail_over(cluster: &mut Cluster) -> Duration {
    std::thread::sleep(Duration::from_secs(1));
    let leader = cluster.leader();
    let agent = agent(Duration::from_millis(25));
    let began = Instant::now();
    cluster.kill(leader);
    while !cluster.put(&agent, (leader + 1) % 3, "ping", "pong") {}
    let took = began.elapsed();
    cluster.spawn(leader);
    took
}
