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
    "title An abort is not acknowledged
    algorithm 2pc; nodes 2
    deliver n1 -> n2; drop all; time out n1; deliver n1 -> n2 abort
    expect decided n2 abort; expect messages 3",
    "title A coordinator that has forgotten an abort says nothing until it is asked
    algorithm 2pc; nodes 2
    deliver n1 -> n2; time out n1; drop all; crash n1; restart n1; expect messages 3
    time out n2 ask; deliver all; expect decided n2 abort",
    "title A participant that knows the outcome tells one that asks
    algorithm 2pc; nodes 3; set cooperative=true
    deliver n1 -> n2; deliver n1 -> n3; deliver n2 -> n1; deliver n3 -> n1
    deliver n1 -> n2 commit; crash n1; drop all
    time out n3 ask; deliver all; expect decided n3 commit",
    "title A participant that has not voted aborts when it is asked
    algorithm 2pc; nodes 3; set cooperative=true
    deliver n1 -> n2; crash n1; drop all
    time out n2 ask; deliver all; expect decided n2 abort; expect decided n3 abort",
    "title With no fault, nobody waits for a timeout
    algorithm 3pc; nodes 3
    deliver all; expect decided n1 commit; expect decided n3 commit",
    "title A lower node's claim is challenged by a higher one that is up
    algorithm bully; nodes 2; network lossy
    drop all; time out n1 answer; deliver all; expect leader n2",
    "title A follower that is challenged starts an election of its own
    algorithm bully; nodes 3
    deliver all; expect messages 12; crash n1; restart n1
    deliver n1 -> n2 election; deliver n2 -> n3 election",
    "title A higher node that comes back halts the coordinator before it takes over
    algorithm bully; nodes 2; network lossy
    crash n2; drop all; time out n1 answer; expect leader n1
    restart n2; expect leader n1; deliver n2 -> n1 halt; expect no leader
    deliver n1 -> n2 halted; expect leader n2",
    "title A proposer repeats its request in the same ballot
    algorithm paxos; terms 1
    time out n1; drop all; time out n1 retry; deliver all; expect decided n3 x",
    "title The leader waits for every member that answers its heartbeats
    algorithm heartbeat; network lossy
    time out n1; expect no leader; deliver all; expect leader n1; time out n1 beat
    request n1; deliver all among n1 n2; expect delivered n1
    deliver all; expect delivered n1 x",
    "title The leader drops a member only at its third miss, and the log carries the new list
    algorithm heartbeat; network lossy
    time out n1; deliver all; request n1; deliver all among n1 n2; drop all
    time out n1 beat; deliver all among n1 n2; time out n1 beat; deliver all among n1 n2
    time out n1 beat; deliver all among n1 n2; expect delivered n1
    time out n1 beat; deliver all among n1 n2; expect delivered n1 x; expect log n2 x {n1,n2}
    drop all; time out n2; expect leader n2",
    "title A leader that has dropped everyone commits only when a member is back
    algorithm heartbeat; nodes 2; network lossy; set misses=1
    time out n1; drop all; time out n1 beat; request n1; time out n1 beat; expect delivered n1
    drop all; time out n1 beat; deliver all; expect delivered n1 x",
    "title Each half of a partition has a leader that is not alone, and both commit
    algorithm heartbeat; nodes 4; network lossy; set misses=1
    time out n1; deliver all among n1 n2; time out n3; deliver all among n3 n4
    request n1; time out n1 beat; deliver all among n1 n2
    request n3; time out n3 beat; deliver all among n3 n4
    expect violation agreement",
    "title The naive leader drops a member that misses a heartbeat, and commits without it
    algorithm heartbeat; network lossy; set design=naive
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
    "title After a restart of all, a new leader proposes again only what it had not recorded as chosen
    algorithm multi-paxos; commands 3; set remember=true
    time out n1; deliver all; request n1; deliver all; request n1; deliver all
    request n1; deliver all; expect messages 16
    crash n1; crash n2; crash n3; restart n1; restart n2; restart n3
    time out n1; deliver all; expect messages 24",
    "title A learner has one question under way, and each batch prompts the next
    algorithm multi-paxos; commands 3; set batch=2
    time out n1; deliver all; request n1; request n1; request n1; deliver all among n1 n2; drop all
    expect messages 13; time out n1 tick; time out n1 tick; deliver all
    expect delivered n3 x y z; expect messages 21",
    "title A learner asks again once it takes its question for lost
    algorithm multi-paxos; set batch=2
    time out n1; deliver all; request n1; deliver all among n1 n2; drop all
    time out n1 tick; deliver n1 -> n3; drop all; time out n1 tick; deliver all; expect delivered n3
    time out n3 unanswered; time out n1 tick; deliver all; expect delivered n3 x",
    "title A batch from a later ballot is ignored, as the learner's own ballot could still overwrite it
    algorithm multi-paxos; set batch=2; set remember=true
    time out n1; deliver all; request n1; deliver all among n1 n2; drop all
    time out n1 tick; deliver n1 -> n3; time out n2; deliver n2 -> n1 Prepare
    deliver n3 -> n1 Missing; deliver n1 -> n3 Batch; expect delivered n3",
    "title With pre-vote, a node that has restarted does not unseat the leader
    algorithm multi-paxos; set prevote=true
    time out n1; deliver all; crash n2; restart n2; time out n2; deliver all; expect leader n1",
    "title With pre-vote, a node that is behind leaves the ballot to one that knows more
    algorithm multi-paxos; set prevote=true; set proposers=3
    time out n1; deliver all; request n1; deliver all among n1 n2; drop all
    time out n1 tick; deliver all among n1 n2; drop all; crash n1
    time out n2; drop all; time out n3; deliver all; expect no leader
    time out n2; deliver all; expect leader n2",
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
    "title The new epoch follows those that a quorum reports, however many rounds have passed
    algorithm zab
    time out n1; time out n1; deliver n1 -> n2 nominate; deliver n1 -> n2 nominate
    deliver n2 -> n1 cepoch; deliver n2 -> n1 cepoch; deliver n1 -> n2 newepoch e1",
    "title A nominee that is behind proposes an epoch after its follower's
    algorithm zab
    time out n1; deliver all among n1 n2; break n1 -> n3
    time out n3; time out n3; deliver n3 -> n2 nominate; deliver n3 -> n2 nominate
    deliver n2 -> n3 cepoch e1; deliver n3 -> n2 newepoch e2",
    "title After a broken link, a follower takes no proposal until it is synchronised again
    algorithm zab
    time out n1; deliver all; request n1; break n1 -> n2; request n1; deliver all; expect log n2
    time out n1 ping; deliver all; expect delivered n2 x y",
    "title A nominee that is behind hands its epoch over, and catches up as a follower
    algorithm zab; set batch=1
    time out n1; deliver all among n1 n2; request n1; deliver all among n1 n2; break n1 -> n3
    crash n1; time out n3; time out n3; deliver all; expect leader n2; expect delivered n3 x",
    "title A follower gets only what it lacks, a batch at a time, while the others commit
    algorithm zab; set batch=1
    time out n1; deliver all; request n1; deliver all; request n1; break n1 -> n3; deliver all
    request n1; deliver all; time out n1 ping; deliver n1 -> n3; deliver n3 -> n1 after 1.1
    deliver n1 -> n3 keep 1; expect log n3 x y; deliver all; expect log n3 x y z
    expect delivered n3 x y; time out n3 deliver; expect delivered n3 x y z",
    "title An acknowledgement that a broken link lost is repeated at the next ping
    algorithm zab; nodes 2; set batch=1
    time out n1; deliver all; request n1; deliver n1 -> n2; break n2 -> n1; expect delivered n1
    time out n1 ping; deliver all; expect delivered n1 x",
    "title A peer that restarts, and times out before the first ping, unseats no leader
    algorithm zab; set batch=1; set prevote=true
    time out n1; time out n1 poll; deliver all; crash n3; restart n3; deliver all
    time out n3; time out n3 poll; deliver all; expect leader n1
    request n1; deliver all; time out n1 ping; deliver all; expect delivered n3 x",
    "title A leader outlasts one timeout, and a quorum's answers give it that again
    algorithm zab; set batch=1; set prevote=true
    time out n1; time out n1 poll; deliver all; time out n1; time out n1 ping; deliver all
    time out n1; request n1; deliver all; expect delivered n2 x",
    "title A peer that has left the epoch alone gets a new one, though the others have a leader
    algorithm zab; terms 3; set batch=1; set prevote=true
    time out n1; time out n1 poll; deliver all; time out n2; time out n3; time out n3 poll
    deliver n3 -> n2; deliver n2 -> n3; break n3 -> n1; break n3 -> n2
    time out n1 ping; deliver all; time out n3; time out n3 poll; deliver all; expect leader n3",
];

/// After each of these runs, `n1` leads and yet must turn the next request away.
pub const REFUSALS: &[&str] = &[
    "title A leader changes no member before it has committed in its own term
    algorithm raft; nodes 3; set changes=-n3
    time out n1; deliver n1 -> n2; deliver n2 -> n1; expect leader n1",
    "title The last member does not remove itself
    algorithm raft; nodes 2; set members=1; set changes=-n1
    time out n1; expect leader n1",
    "title A leader takes no command until it has delivered all that it inherited
    algorithm zab; commands 3; set batch=1
    time out n1; deliver all; request n1; request n1; deliver all; crash n1; restart n1
    deliver all; time out n1; deliver all; expect leader n1",
    "title Members change one at a time
    algorithm raft; nodes 4; set changes=-n3,-n4
    time out n1; deliver all; request n1; expect leader n1",
];
