use crate::toys::notes::{Keeper, play};

#[test]
fn a_client_goes_by_either_name() {
    let trace = |script| play(Keeper::WhenSynced, script).unwrap().1;
    let as_client = trace("deliver c1 -> n1 from c1; sync all; deliver all; time out C1");
    assert_eq!(as_client, trace("deliver n4 -> n1 from n4; sync all; deliver all; time out n4"));
    assert_eq!(as_client.story().matches("is durable").count(), 3);
}

#[test]
fn a_wipe_uses_no_restart_and_a_crash_before_it_does() {
    let bounds = |script| {
        let setup = play(Keeper::AtOnce, script).unwrap().1.setup;
        (setup.crashes, setup.restarts, setup.wipes)
    };
    assert_eq!(bounds("wipe n1; restart n1; crash n1"), (1, 0, 1));
    assert_eq!(bounds("crash n1; wipe n1; restart n1"), (0, 1, 1));
}

#[test]
fn a_message_that_waits_too_long_is_lost() {
    let after = |wait: u32| {
        play(Keeper::AtOnce, &format!("network timed; delay 10; wait {wait}; deliver c1 -> n1"))
    };
    assert!(after(10).is_ok() && after(11).is_err());
}

#[test]
fn a_wrong_step_gets_its_line_and_its_cause() {
    for (script, problem) in [
        ("draw 4", "line 1 draws 4, but there are 3 options"),
        ("draw 0", "write it as: draw OPTION"),
        ("deliver all\ndraw 1", "line 2: no later step makes this draw"),
        ("sync n1", "n1 is down, or has no write under way"),
        ("persist n1", "no write of that node is in doubt"),
        ("crash c2", "there is no c2"),
        ("wipe c1", "a client does not crash"),
        ("reliable n1 n2; wipe n2", "that node never fails"),
        ("down-at-once 1; crash n1; crash n2", "too many nodes would be down at once"),
        ("timers rnadom", "Did you mean `random`?"),
        ("network timed", "needs a --delay"),
        ("network timed; delay 5; wait", "no timer is pending"),
        ("network timed; delay 5; deliver all; wait 501", "a timer ends that wait"),
    ] {
        let error = play(Keeper::AtOnce, script).err().unwrap().to_string();
        assert!(error.contains(problem), "{script}: {error}");
    }
}
