//! `--exec`, with nodes in `sh`. `helpers/tests` has those in Python and JavaScript.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;

use crate::{Ran, command, synod_in};

/// A node that sets a timer, and runs `on_timer` to answer when that fires. It notes its own process,
/// and one that it leaves running, in `pids`.
fn node(on_timer: &str) -> TempDir {
    let script = format!(
        r#"sleep 1000 >/dev/null 2>&1 & echo $$ $! >>pids
read greeting; echo '{{"protocol": 1, "options": {{"size": "1"}}}}'
id=0
say() {{ echo "{{\"id\": $id, $1}}"; }}
while read request; do
    id=$((id + 1))
    case $request in
        *timer*) {on_timer} ;;
        *) say '"view": 0, "effects": [{{"set_timer": {{"name": "wait", "ms": [1, 1], "long": true}}}}]' ;;
    esac
done"#
    );
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("node"), format!("#!/bin/sh\n{script}")).unwrap();
    folder
}

const DECIDES_ALONE: &str = r#"say "\"view\": 1, \"effects\": [{\"decided\": \"x\"}]""#;
const ELECTS_ITSELF: &str = r#"say '"view": 1, "effects": [{"elected": 1}]'"#;

fn with_exec(folder: &TempDir, arguments: &str) -> Command {
    let mut command = command(arguments);
    command.args(["--exec", "sh node"]).current_dir(folder);
    command
}

fn run(folder: &TempDir, arguments: &str) -> Ran {
    let ran = Ran::of(&mut with_exec(folder, arguments));
    assert_all_end(folder.path());
    ran
}

#[track_caller]
fn assert_all_end(folder: &Path) {
    let pids = fs::read_to_string(folder.join("pids")).unwrap();
    let began = Instant::now();
    for pid in pids.split_whitespace() {
        // An orphan may stay a zombie for as long as nobody reaps it.
        let is_running = || {
            let state =
                Command::new("ps").args(["-o", "stat=", "-p", pid]).output().unwrap().stdout;
            !matches!(state.trim_ascii().first(), None | Some(b'Z'))
        };
        while is_running() {
            assert!(began.elapsed() < Duration::from_secs(20), "process {pid} outlives Synod");
            std::thread::sleep(Duration::from_millis(20));
        }
    }
}

#[test]
fn a_program_is_checked_and_simulated_and_its_trace_replays_only_with_exec() {
    let ran = run(&node(DECIDES_ALONE), "check --family consensus --nodes 2 --restarts 0 --json");
    assert_eq!(
        (ran.status, ran.json()["view_audit"]["views"].as_u64()),
        (0, Some(4)),
        "{}",
        ran.err
    );

    let folder = node(ELECTS_ITSELF);
    assert_eq!(run(&folder, "simulate --family election").status, 1);
    let ran = run(&folder, "check --family election --set size=2 --trace t.json");
    assert!(
        ran.status == 1 && ran.out.contains("family=election, size=2"),
        "{}{}",
        ran.out,
        ran.err
    );
    assert!(run(&folder, "replay t.json").out.contains("The violation is reproduced"));
    run(&folder, "replay t.json --family log").assert_refused("of the family election");
    assert_eq!(
        Ran::of(&mut with_exec(
            &node(DECIDES_ALONE),
            &format!("replay {}/t.json", folder.path().display())
        ))
        .status,
        3
    );

    fs::remove_file(folder.path().join("pids")).unwrap();
    assert!(!fs::read_to_string(folder.path().join("t.json")).unwrap().contains("sh node"));
    synod_in(folder.path(), "replay t.json").assert_refused("give its command with --exec");
    assert_eq!(synod_in(folder.path(), "export t.json --format text").status, 0);
    assert!(!folder.path().join("pids").exists());
}

#[test]
fn a_program_that_fails_gets_an_error_with_the_input_and_its_standard_error() {
    let counts = r#"echo >>count; say "\"view\": $(wc -l <count)""#;
    let failures = [
        ("exit 7", "ended (exit status: 7)"),
        ("kill -s SEGV $$", "ended ("),
        ("sleep 1000", "gave no answer in 2s"),
        ("echo hello", "printed `hello`, which is no answer"),
        ("say '\"view\": 1'; say '\"view\": 1'", "it has the id"),
        ("say '\"effects\": []'", "neither a `view` nor an `exception`"),
        (r#"say '"view": 1, "effects": [{"elect": 1}]'"#, "unknown variant `elect`"),
        (r#"say '"view": 1, "effects": [{"follows": 1}]'"#, "expected a string"),
        ("yes | tr -d '\\n'", "a line of more than 16 MiB"),
        (
            r#"say '"view": 1, "effects": [{"set_timer": {"name": "wait", "ms": [1, 1], "long": false}}]'"#,
            "use two names",
        ),
        (counts, "differently the second time"),
    ];
    for (failure, problem) in failures {
        let folder = node(&format!("printf 'last\\033words\\n' >&2; {failure}"));
        let ran = run(&folder, "check --family election --exec-timeout 2s --threads 1");
        for part in [problem, "standard error", "last\\u{1b}words"] {
            ran.assert_refused(part);
        }
        assert!(ran.err.contains("the wait timer") || problem.contains("id"), "{}", ran.err);
    }
    let dying = node("exit 7");
    run(&dying, "simulate --family election").assert_refused("exit status: 7");
    run(&dying, "check --family election --deepen 20s").assert_refused("exit status: 7");
}

#[test]
fn an_exception_is_a_violation() {
    let ran = run(&node(r#"say '"exception": "KeyError: 3"'"#), "check --family election");
    assert!(ran.status == 1 && ran.out.contains("panicked: KeyError: 3"), "{}{}", ran.out, ran.err);
}

#[test]
fn no_child_outlives_a_synod_that_is_killed() {
    let folder = node("touch hanging; sleep 1000");
    let mut synod =
        with_exec(&folder, "check --family election").stderr(Stdio::null()).spawn().unwrap();
    while !folder.path().join("hanging").exists() {
        assert!(synod.try_wait().unwrap().is_none());
        std::thread::sleep(Duration::from_millis(10));
    }
    synod.kill().unwrap();
    synod.wait().unwrap();
    assert_all_end(folder.path());
}

#[test]
fn bad_usage_says_what_to_type() {
    let folder = node(DECIDES_ALONE);
    run(&folder, "check").assert_refused("add --family log, consensus");
    run(&folder, "check raft --family log").assert_refused("--exec takes the place of raft");
    run(&folder, "check --family log --set sise=2").assert_refused("Did you mean `size`?");
    run(&folder, "check --family log --flaw any").assert_refused("unknown flaw of the program");
    run(&folder, "check --family log --set family=commit").assert_refused("use --family");
    run(&folder, "check --family lgo").assert_refused("Choose from: log");
    synod_in(folder.path(), "check raft --family log").assert_refused("go with --exec");
    for (program, advice) in [
        ("no-such-program", "not found"),
        ("echo '{\"protocol\": 2}'", "it is of version 2"),
        ("echo '{}'", "a greeting is such as"),
        (" ", "--exec needs a command"),
    ] {
        Ran::of(command("check --family log --exec").arg(program)).assert_refused(advice);
    }
}

#[test]
fn a_config_can_name_the_program_and_a_typed_algorithm_wins() {
    let folder = node(ELECTS_ITSELF);
    fs::write(folder.path().join("c.toml"), "exec = 'sh node'\nfamily = 'election'\nnodes = 2")
        .unwrap();
    assert_eq!(synod_in(folder.path(), "check 2pc --config c.toml").status, 0);
    assert!(!folder.path().join("pids").exists());
    assert!(synod_in(folder.path(), "check --config c.toml").out.starts_with("program: 2 nodes"));
    fs::write(folder.path().join("c.toml"), "nodes = 2").unwrap();
    synod_in(folder.path(), "check --config c.toml").assert_refused("name an algorithm");
}
