/* The state graph of `2pc-classic` on RMS + 1 nodes, for Spin. One process takes every action, and
 * each action is one d_step, so that Spin stores no state that the specification does not have. */
#define RMS 9

mtype = { working, prepared, committed, aborted };
mtype manager[RMS] = working;
mtype outcome = working;
short votes_sent, votes_received;

#define BIT(i) (1 << (i))
#define ACTIONS_OF(i) \
  :: d_step { manager[i] == working -> manager[i] = prepared; votes_sent = votes_sent | BIT(i) } \
  :: d_step { manager[i] == working -> assert(outcome != committed); manager[i] = aborted } \
  :: d_step { outcome == working && (votes_sent & ~votes_received & BIT(i)) -> votes_received = votes_received | BIT(i) } \
  :: d_step { outcome != working && manager[i] != outcome -> assert(manager[i] == working || manager[i] == prepared); manager[i] = outcome }

active proctype two_phase() {
end:
  do
  :: d_step { outcome == working -> outcome = aborted }
  :: d_step { outcome == working && votes_received == BIT(RMS) - 1 -> outcome = committed }
  ACTIONS_OF(0) ACTIONS_OF(1) ACTIONS_OF(2) ACTIONS_OF(3) ACTIONS_OF(4)
  ACTIONS_OF(5) ACTIONS_OF(6) ACTIONS_OF(7) ACTIONS_OF(8)
  od
}
