//! The flags for disks, failures and time.

use std::fs;

use serde_json::{Value as Json, json};

use crate::{synod, synod_in};

const FLAGS: &str = "--network timed --delay 50 --drift 5 --wipes 1 --down-at-once 1 \
    --reliable n1,n3 --timers random";
const CONFIG: &str = "network = 'timed'\ndelay = 50\ndrift = 5\nwipes = 1\ndown-at-once = 1\n\
    reliable = ['n1', 'n3']\ntimers = 'random'\n";

fn setup_with(config: &str, arguments: &str) -> Json {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("c.toml"), config).unwrap();
    synod_in(folder.path(), &format!("{arguments} --config c.toml --json")).json()["setup"].clone()
}

#[test]
fn each_flag_has_its_twin_in_a_config_file() {
    let setup = setup_with("", &format!("simulate 2pc {FLAGS}"));
    let expected = json!({
        "network": "timed", "delay": 50, "drift": 5, "wipes": 1, "down_at_once": 1,
        "reliable": ["n1", "n3"], "timers": "random",
    });
    expected.as_object().unwrap().iter().for_each(|(key, value)| assert_eq!(&setup[key], value));
    assert_eq!(setup_with(CONFIG, "simulate 2pc"), setup);
}

#[test]
fn a_delay_is_a_bound_on_the_timed_network_and_a_range_on_the_others() {
    let range = |flags| synod(&format!("simulate 2pc {flags} --json")).json()["conditions"].clone();
    assert_eq!(range("--delay 2ms..9ms")["delay"], json!([2000, 9000]));
    assert_eq!(range("--delay 1")["delay"], json!([1_000_000, 1_000_000]));
    assert_eq!(range("--network timed --delay 7 --faults")["delay"], json!([0, 7000]));
    assert_eq!(range("--network timed --delay 7ms --loss 0.1")["delay"], json!([0, 7000]));
}

#[test]
fn a_search_passes_over_a_simulations_delay_in_a_shared_config() {
    let delay = |config, flags| setup_with(config, &format!("extremes 2pc --nodes 1 {flags}"));
    assert_eq!(delay("delay = '1ms..2ms'", "")["delay"], Json::Null);
    assert_eq!(delay("delay = 50", "--network timed")["delay"], 50);
    assert_eq!(delay("delay = 50\nnetwork = 'timed'", "")["delay"], 50);
}

#[test]
fn a_wrong_value_says_what_to_type() {
    for (arguments, advice) in [
        ("check raft --wipes 99", "use 0 to 31"),
        ("check raft --down-at-once 0", "use 1 to 31"),
        ("check raft --reliable n4", "from n1 to n3"),
        ("check raft --reliable first", "nodes are n1, n2"),
        ("check raft --network timed", "such as --delay 10"),
        ("check raft --delay 10", "use --network timed"),
        ("check raft --network timed --delay 1ms..5ms", "use whole milliseconds"),
        ("check raft --network timed --delay 0.5", "use whole milliseconds"),
        ("check raft --network timed --delay soon", "use milliseconds such as 10"),
        ("check raft --network timed --delay 5 --drift 100", "use 0 to 99"),
        ("simulate raft --drift 5", "use --network timed"),
        ("simulate raft --faults --delay 1ms..5ms", "leave out one"),
    ] {
        synod(arguments).assert_refused(advice);
    }
}

#[test]
fn a_simulated_wipe_is_saved_and_replayed() {
    let folder = tempfile::tempdir().unwrap();
    let hunt = "simulate paxos --wipes 3 --faults --runs 20000 --trace t.json";
    assert_eq!(synod_in(folder.path(), hunt).status, 1);
    let ran = synod_in(folder.path(), "replay t.json");
    assert!(ran.status == 1 && ran.out.contains("loses its disk"), "{}{}", ran.out, ran.err);
}
