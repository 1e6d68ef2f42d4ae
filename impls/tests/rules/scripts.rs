//! Runs that pin a rule which no property needs at the checked bounds: it only saves a timeout, or
//! it takes more terms than a quick search can have.

pub const SCRIPTS: &[&str] = &[
    "title A prepared participant that asks is told the outcome
    algorithm 2pc; nodes 2
    deliver n1 -> n2; deliver n2 -> n1; drop all; expect decided n2
    time out n2 ask; deliver all; expect decided n2 commit",
    "title The coordinator repeats its decision
    algorithm 2pc; nodes 2
    deliver n1 -> n2; deliver n2 -> n1; drop all
    time out n1 resend; deliver all; expect decided n2 commit",
    "title A coordinator that crashed before deciding aborts
    algorithm 2pc; nodes 2
    deliver n1 -> n2; drop all; crash n1; restart n1; expect decided n1 abort",
    "title With no fault, nobody waits for a timeout
    algorithm 3pc; nodes 3
    deliver all; expect decided n1 commit; expect decided n3 commit",
    "title A lower node's claim is challenged by a higher one that is up
    algorithm bully; nodes 2; network lossy
    drop all; time out n1 answer; deliver all; expect leader n2",
    "title A proposer repeats its request in the same ballot
    algorithm paxos; terms 1
    time out n1; drop all; time out n1 retry; deliver all; expect decided n3 x",
    "title The leader waits for every member that answers its heartbeats
    algorithm heartbeat; network lossy
    time out n1; expect no leader; deliver all; expect leader n1; time out n1 beat
    request n1; deliver all among n1 n2; expect delivered n1
    deliver all; expect delivered n1 x",
    "title The leader drops a member that misses a heartbeat, and commits without it
    algorithm heartbeat; network lossy
    time out n1; deliver all; time out n1 beat; deliver all among n1 n2; drop all
    time out n1 beat; request n1; deliver all among n1 n2; expect delivered n1 x",
    "title Of two leaders with the same clock, the earlier node stays
    algorithm heartbeat; network lossy
    time out n1; deliver all among n1 n3; drop all; time out n2; deliver all among n2 n3; drop all
    expect leader n2; time out n2 beat; deliver all; time out n1 beat; deliver all
    request n1; deliver all; expect delivered n1 x; expect log n2 x",
    "title A client's call begins a new election
    algorithm chang-roberts; nodes 3; set ids=3,2,1; set initiators=0
    deliver all; expect messages 6; request n1; deliver all; expect messages 12; expect leader n1",
    "title Ids go both ways round the ring
    algorithm franklin; nodes 3; set ids=3,2,1; set initiators=0
    deliver n1 -> n2; deliver n1 -> n3; deliver all; expect leader n1",
    "title What is chosen rides on the next proposal
    algorithm multi-paxos
    time out n1; deliver all; request n1; deliver all; expect delivered n2
    request n1; deliver all; expect delivered n2 x",
    "title A change that is overwritten is undone, so two of four are no majority
    algorithm raft; nodes 4; terms 3; set changes=-n4
    time out n1; deliver all; request n1; drop all; time out n2; deliver all
    time out n1; deliver all among n1 n2; expect leader n2",
    "title An older term's entry does not commit by counting copies
    algorithm raft; terms 3; set noop=false
    time out n1; deliver all; request n1; drop all; time out n2; deliver all
    time out n1; deliver all; expect log n2 x; expect log n3 x; expect delivered n1",
    "title A change that has committed lets the next one in
    algorithm raft; nodes 4; set changes=-n3,-n4
    time out n1; deliver all; request n1; deliver all; request n1",
    "title A leader that hears from no quorum steps down, and does not campaign at once
    algorithm raft; set prevote=true
    time out n1; deliver all; expect messages 12; time out n1; expect messages 12",
    "title A leader that hears from a quorum outlasts its election timer
    algorithm raft; network sync; set prevote=true
    time out n1; deliver all
    time out n1 heartbeat; time out n1 resend; deliver all
    time out n1 heartbeat; time out n1 resend; deliver all
    time out n1 heartbeat; time out n1 resend; deliver all
    time out n1 heartbeat; time out n1 resend; deliver all
    time out n1 heartbeat; time out n1 resend; deliver all
    time out n1 heartbeat; time out n1 resend; deliver all
    time out n1 heartbeat; time out n1 resend; deliver all
    request n1; deliver all; expect delivered n1 x",
    "title Where members change, a stale pre-vote is told the later term
    algorithm raft; set prevote=true; set changes=-n3
    time out n1; deliver all among n1 n2; drop all
    time out n3; deliver n3 -> n2; deliver n2 -> n3",
    "title The later epoch wins discovery, though the other has the later transaction
    algorithm zab; terms 3
    time out n1; deliver all; request n1; break n1 -> n2; break n1 -> n3; expect log n1 x
    time out n2; deliver all among n2 n3; break n2 -> n1
    time out n1; time out n1; deliver all among n1 n3; expect leader n1; expect log n1",
    "title After a broken link, a follower takes no proposal until it is synchronised again
    algorithm zab
    time out n1; deliver all; request n1; break n1 -> n2; request n1; deliver all; expect log n2
    time out n1 ping; deliver all; expect delivered n2 x y",
];

/// After each of these runs, `n1` leads and yet must turn the next request away.
pub const REFUSALS: &[&str] = &[
    "title A leader changes no member before it has committed in its own term
    algorithm raft; nodes 3; set changes=-n3
    time out n1; deliver n1 -> n2; deliver n2 -> n1; expect leader n1",
    "title The last member does not remove itself
    algorithm raft; nodes 2; set members=1; set changes=-n1
    time out n1; expect leader n1",
    "title Members change one at a time
    algorithm raft; nodes 4; set changes=-n3,-n4
    time out n1; deliver all; request n1; expect leader n1",
];
