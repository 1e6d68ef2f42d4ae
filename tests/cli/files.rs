use std::fs;

use crate::synod_in;

#[test]
fn a_saved_trace_replays_with_a_status_for_each_outcome() {
    let folder = tempfile::tempdir().unwrap();
    let (synod, file) =
        (|arguments| synod_in(folder.path(), arguments), folder.path().join("t.json"));
    assert_eq!(synod("check raft --flaw stale-vote --trace t.json").status, 1);
    assert_eq!(synod("replay t.json").status, 1);
    let trace: serde_json::Value =
        serde_json::from_str(&fs::read_to_string(&file).unwrap()).unwrap();
    let replay_edited = |edit: fn(&mut serde_json::Value)| {
        let mut trace = trace.clone();
        edit(&mut trace);
        fs::write(&file, trace.to_string()).unwrap();
        synod("replay t.json")
    };

    assert_eq!(replay_edited(|trace| drop(trace["steps"].as_array_mut().unwrap().pop())).status, 0);
    let mended = replay_edited(|trace| trace["setup"]["flaw"] = serde_json::Value::Null);
    assert!(mended.status == 3 && mended.out.contains("no longer follows the trace at step"));
    replay_edited(|trace| trace["version"] = 99.into()).assert_refused("upgrade Synod");
    replay_edited(|trace| trace["steps"][0]["node"] = "n9".into()).assert_refused("only 3 nodes");
    replay_edited(|trace| *trace = 7.into()).assert_refused("not a Synod trace");
    synod("replay missing.json").assert_refused("cannot read missing.json");
}

#[test]
fn flags_win_over_a_config_file() {
    let folder = tempfile::tempdir().unwrap();
    let config = "nodes = 2\nterms = 1\nproperty = ['agreement']\n[set]\nnoop = false\n";
    fs::write(folder.path().join("c.toml"), config).unwrap();
    let report =
        synod_in(folder.path(), "check raft --config c.toml --nodes 1 --property integrity --json")
            .json();
    let setup = &report["setup"];
    assert_eq!(
        (&setup["nodes"], &setup["terms"], &setup["options"]["noop"]),
        (&1.into(), &1.into(), &"false".into())
    );
    assert_eq!(
        (report["properties"].as_array().unwrap().len(), &report["properties"][0]["name"]),
        (1, &"integrity".into())
    );
}
