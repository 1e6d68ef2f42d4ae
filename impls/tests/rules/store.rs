//! The key-value store, its clients and its sessions.

use synod_checker::{Search, Verdict};
use synod_impls::Algorithm;
use synod_models::Setup;
use synod_properties::Spec;
use synod_simulator::Hunt;

use crate::{assert_holds, assert_holds_and_reaches_all, assert_reached};

/// `n4` is the client. An election and its no-op take 8 messages, and replicating a command takes 4.
pub const SCRIPTS: &[&str] = &[
    "title A client asks everyone once, then only the leader, and follows a redirect to the next
    algorithm raft; set ops=incr; set sessions=1
    time out n1; deliver all; request n4; deliver all; expect messages 16
    request n4; deliver all; expect messages 22
    time out n2; deliver all; expect messages 31 # n2 applies the second as leader, and answers it too
    request n4; deliver all; expect messages 39",
    "title A retry is answered from the session, and does not go into the log again
    algorithm raft; set ops=incr
    time out n1; deliver all; request n4; deliver n4 -> n1; deliver all among n1 n2 n3; drop all
    expect messages 16; time out n4; deliver all; expect messages 20",
    "title A late copy of a request that the client is done with gets no answer
    algorithm raft; set ops=incr
    time out n1; deliver all; request n4; time out n4; deliver n4 -> n1
    deliver all among n1 n2 n3; deliver n1 -> n4; request n4; deliver n4 -> n1 n4.1.2
    deliver all among n1 n2 n3; expect messages 25; deliver all; expect messages 25",
    "title A client that will give up lets one tick pass, retries, and then takes the next operation
    algorithm raft; set ops=incr; set patience=2
    request n4; time out n4; expect messages 3; time out n4; expect messages 6
    time out n4; expect messages 6; request n4; expect messages 9",
    "title A client inside a server is not given an answer from its last life
    algorithm raft; set ops=incr; set clients=inside
    time out n1; deliver all; request n2; deliver all; expect messages 15
    crash n2; restart n2; request n2; deliver all; expect messages 22",
    "title A read by index waits for a quorum, and leaves the log alone
    algorithm raft; set ops=get; set reads=index
    time out n1; deliver all; request n4; deliver n4 -> n1; expect messages 13
    deliver all; expect messages 16; expect log n1 no-op",
    "title A follower keeps the entries that follow a snapshot, so it rejects no heartbeat after them
    algorithm raft; set ops=incr; set concurrency=2; set snapshots=2; set batch=3
    time out n1; deliver n1 -> n2; deliver n2 -> n1; request n4; deliver n4 -> n1; drop all
    time out n1 resend; deliver n1 -> n2; request n4; deliver n4 -> n1
    time out n1 resend; deliver n1 -> n3 n4.2; deliver n2 -> n1
    time out n1 resend-snapshot; deliver n1 -> n3 Snapshot; deliver n3 -> n1; drop all
    time out n1 heartbeat; deliver n1 -> n3; deliver n3 -> n1 Appended",
];

fn under_one_leader(change: impl FnOnce(Setup) -> Setup) -> Spec {
    let log = synod_impls::find("multi-paxos").unwrap();
    log.spec(change(log.defaults().terms(1).restarts(0))).unwrap()
}

pub fn assert_an_expired_session_gets_an_error_and_no_second_run() {
    let crowded = under_one_leader(|setup| {
        setup.option("ops", "incr").option("concurrency", 2).option("sessions", 1)
    });
    let report = assert_holds_and_reaches_all(Search::new().property("safety"), &crowded);
    assert_reached(&report, "session-expired");
}

pub fn assert_a_client_may_give_up() {
    let impatient = under_one_leader(|setup| setup.option("ops", "incr,get").option("patience", 1));
    let report = assert_holds(Search::new().property("safety"), &impatient);
    assert_reached(&report, "operation-answered");
}

/// A client that gives up, or dies with its server, has not been served.
#[test]
fn the_store_terminates_only_while_a_majority_lives() {
    let clients = [("patience", "0"), ("patience", "1"), ("clients", "inside")];
    for name in ["raft", "multi-paxos", "zab"] {
        let log = synod_impls::find(name).unwrap();
        for (option, value) in clients {
            for (crashes, expected) in [(1, Verdict::Holds), (2, Verdict::Violated)] {
                let setup = log.defaults().terms(1).commands(0).crashes(crashes).restarts(0);
                let spec = log.spec(setup.option("ops", "put").option(option, value)).unwrap();
                let report = Search::new().property("termination").run(&spec).unwrap();
                // A lone Zab peer can campaign for ever, and rising epochs make no loop.
                let is_endless =
                    name == "zab" && crashes == 2 && report.verdict == Verdict::Incomplete;
                assert!(report.verdict == expected || is_endless, "{report}");
            }
        }
    }
}

/// A state stays in the log's snapshot with large pieces, and is fetched with small ones.
#[test]
fn multi_paxos_survives_faults_with_a_long_log_s_options() {
    let log = synod_impls::find("multi-paxos").unwrap();
    // Without pre-vote, a node that is behind starts ballots and meets compacted slots.
    for (piece, prevote) in [(1, true), (1, false), (100, true), (100, false)] {
        let setup = log.defaults().nodes(5).commands(40).crashes(1).restarts(4);
        let setup = setup
            .option("ops", "put,get,incr,cas,get,decr,delete")
            .option("concurrency", 3)
            .option("proposers", 5)
            .option("remember", true)
            .option("batch", 2)
            .option("snapshots", 3)
            .option("trail", 1)
            .option("piece", piece)
            .option("prevote", prevote);
        let runs = 150;
        let report = Hunt::new().random_faults().runs(runs).run(&log.spec(setup).unwrap()).unwrap();
        assert!(report.violation.is_none() && report.unfinished < runs / 2, "{report}");
    }
}

/// A log's options all together, on five nodes, under every kind of fault.
pub fn assert_survives_faults(algorithm: &Algorithm) {
    let store = |setup: Setup| {
        let setup = setup.nodes(5).commands(40).crashes(1).restarts(4);
        setup
            .option("ops", "put,get,incr,cas,get,decr,delete")
            .option("concurrency", 3)
            .option("sessions", 2)
    };
    let (setup, runs) = match algorithm.name {
        "multi-paxos" => (store(algorithm.defaults()), 100),
        "zab" => {
            let plain = store(algorithm.defaults()).breaks(4);
            assert_no_run_fails(algorithm, plain.clone(), 100);
            let setup = plain.option("batch", 2).option("prevote", true);
            (setup.option("snapshots", 4).option("trail", 1).option("piece", 2), 600)
        }
        "raft" => {
            let setup = store(algorithm.defaults())
                .option("ops", "put,get,incr,-n5,cas,get,+n5,decr,-n1,delete,+n1")
                .option("reads", "index")
                .option("learners", true)
                .option("trail", 1)
                .option("piece", 2);
            let setup = setup.option("snapshots", 4).option("batch", 3).option("prevote", true);
            assert_no_run_fails(algorithm, setup.clone().option("writes", "later"), 400);
            (setup, 600)
        }
        _ => return,
    };
    assert_no_run_fails(algorithm, setup, runs);
}

fn assert_no_run_fails(algorithm: &Algorithm, setup: Setup, runs: u64) {
    let hunt = Hunt::new().random_faults().runs(runs);
    let report = hunt.run(&algorithm.spec(setup).unwrap()).unwrap();
    assert!(report.violation.is_none() && report.unfinished < runs / 2, "{report}");
}
