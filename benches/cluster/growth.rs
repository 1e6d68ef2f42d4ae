//! How each log serves once its store is large.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use crate::cluster::{Cluster, NODES, System, Writes, key};

/// Long enough to hold the writing of an image.
const RUN_TIME: Duration = Duration::from_secs(10);
const POLL: Duration = Duration::from_millis(20);
const MOST_TIME_TO_CATCH_UP: Duration = Duration::from_secs(120);

struct Size {
    name: &'static str,
    keys: usize,
    value_bytes: usize,
    clients: usize,
}

const SIZES: [Size; 2] = [
    Size { name: "3,100 of 65 KB", keys: 3100, value_bytes: 65_000, clients: 4 },
    Size { name: "1,000,000 of 64 bytes", keys: 1_000_000, value_bytes: 64, clients: 64 },
];

pub fn measure(logs: impl Iterator<Item = &'static str>) {
    println!(
        "| Log | Values | 99% at a tenth | 99% | Failed writes | Later terms | Disk to data \
         | Memory | Restart of all | Blank follower |\n|---|---|{}",
        "---:|".repeat(8)
    );
    for log in logs {
        for size in &SIZES {
            let mut cluster = Cluster::start(System::Synod(log));
            println!("| {log} | {} | {} |", size.name, cells(&mut cluster, size).join(" | "));
        }
    }
}

fn cells(cluster: &mut Cluster, size: &Size) -> Vec<String> {
    let [first_value, second_value, third_value] =
        ["a", "b", "c"].map(|letter| letter.repeat(size.value_bytes));
    let tenth = size.keys / 10;
    // The nodes start one after another, and the first term is that of all three together.
    cluster.overwrite(1, &first_value, 1, Duration::from_secs(1));
    let first_term = latest_term(cluster);
    let (runs, most_disk) = watching_the_disk(cluster, || {
        [
            fill(cluster, size, &first_value, 0..tenth),
            cluster.overwrite(size.clients, &second_value, tenth, RUN_TIME),
            fill(cluster, size, &first_value, tenth..size.keys),
            cluster.overwrite(size.clients, &third_value, size.keys - 1, RUN_TIME),
        ]
    });
    let later_terms = latest_term(cluster) - first_term;
    let memory = cluster.most_memory();
    let restart = restart_all(cluster);
    let last_value = cluster.get(cluster.leader(), &key(size.keys - 1));
    assert!(last_value == Some(first_value), "the last key was lost");
    let (catching_up, terms_meanwhile) = catch_up_from_nothing(cluster, size, &second_value);
    let data_bytes = size.keys * (key(0).len() + size.value_bytes);
    vec![
        format!("{:.0?}", runs[1].percentile(99)),
        format!("{:.0?}", runs[3].percentile(99)),
        runs.iter().map(|run| run.failures).sum::<usize>().to_string(),
        (later_terms + terms_meanwhile).to_string(),
        format!("{:.1}", most_disk as f64 / data_bytes as f64),
        format!("{} MiB", memory >> 20),
        format!("{restart:.1?}"),
        format!("{catching_up:.1?}"),
    ]
}

fn fill(cluster: &Cluster, size: &Size, value: &str, keys: Range<usize>) -> Writes {
    let next = AtomicUsize::new(keys.start);
    cluster.load(size.clients, value, || {
        Some(next.fetch_add(1, Ordering::Relaxed)).filter(|key| keys.contains(key))
    })
}

fn figure(cluster: &Cluster, node: usize, name: &str) -> u64 {
    cluster.status(node).and_then(|status| status[name].as_u64()).unwrap_or(0)
}

fn latest_term(cluster: &Cluster) -> u64 {
    NODES.map(|node| figure(cluster, node, "term")).max().unwrap_or(0)
}

/// Also returns the most bytes that a node's folder had meanwhile.
fn watching_the_disk<T: Send>(cluster: &Cluster, work: impl FnOnce() -> T + Send) -> (T, u64) {
    let bytes_of = |node: usize| -> u64 {
        let files = std::fs::read_dir(cluster.data(node)).into_iter().flatten().flatten();
        files.filter_map(|file| file.metadata().ok()).map(|file| file.len()).sum()
    };
    std::thread::scope(|scope| {
        let working = scope.spawn(work);
        let mut most = 0;
        while !working.is_finished() {
            most = NODES.map(bytes_of).fold(most, u64::max);
            std::thread::sleep(POLL);
        }
        (working.join().expect("the work is done"), most)
    })
}

/// From starting the killed nodes to the first acknowledged write.
fn restart_all(cluster: &mut Cluster) -> Duration {
    NODES.for_each(|node| cluster.kill(node));
    let began = Instant::now();
    NODES.for_each(|node| cluster.spawn(node));
    cluster.leader();
    began.elapsed()
}

/// How long a node with an empty folder takes to reach the leader, while one client writes, and
/// how many terms begin meanwhile. Emptying a folder is safe only because no other fault follows.
fn catch_up_from_nothing(cluster: &mut Cluster, size: &Size, value: &str) -> (Duration, u64) {
    let leader = cluster.leader();
    let blank = (leader + 1) % 3;
    let other = (leader + 2) % 3;
    NODES.for_each(|node| cluster.kill(node));
    std::fs::remove_dir_all(cluster.data(blank)).expect("the folder is there");
    cluster.spawn(leader);
    cluster.spawn(other);
    let leader = cluster.leader();
    let term = latest_term(cluster);
    let began = Instant::now();
    cluster.spawn(blank);
    let is_over = AtomicBool::new(false);
    let took = std::thread::scope(|scope| {
        let next_key = || (!is_over.load(Ordering::Relaxed)).then_some(size.keys);
        let cluster = &*cluster;
        scope.spawn(move || cluster.load(1, value, next_key));
        while began.elapsed() < MOST_TIME_TO_CATCH_UP {
            let goal = figure(cluster, leader, "commit_index");
            std::thread::sleep(10 * POLL);
            if goal > 0 && figure(cluster, blank, "commit_index") >= goal {
                break;
            }
        }
        is_over.store(true, Ordering::Relaxed);
        began.elapsed()
    });
    assert!(took < MOST_TIME_TO_CATCH_UP, "the blank follower never caught up");
    (took, latest_term(cluster) - term)
}
