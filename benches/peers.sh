#!/usr/bin/env bash
# Runs Synod beside stateright and Spin, one after the other, and prints the table in
# docs/performance.md. It needs Spin and a C compiler. It takes about fifteen minutes.
source "$(dirname "$0")/measure.sh"
command -v spin >/dev/null || { echo "install Spin first: apt-get install spin" >&2; exit 2; }

check() {
    measure "$SYNOD" check --property safety --threads 2 --json "$@"
    [ "$(field verdict)" = holds ] || { echo "synod check $* did not hold" >&2; exit 1; }
    states=$(field states)
}

note_peer() {
    theirs="$states states, $seconds s, $mib MiB" their_seconds=$seconds
}

# Runs ours, and prints it beside the peer that was noted last.
beside() {
    local peer=$1
    shift
    check "$@"
    echo "| \`$*\` | $states states, $seconds s, $mib MiB | $peer | $theirs | $(awk "BEGIN { printf \"%.1f\", $their_seconds / $seconds }") |"
}

echo "| Work | Synod | Peer | The peer's figures | Times faster |"
echo "|---|---|---|---|---:|"
raft="raft --restarts 0 --set noop=false"

check $raft --terms 3 --commands 1 --engine stateright
note_peer
beside stateright $raft --terms 3 --commands 1
beside stateright $raft --terms 3 --commands 1 --reduce none
check $raft --terms 3 --commands 1 --reduce none --threads 1
note_peer
beside "one thread" $raft --terms 3 --commands 1 --reduce none

check $raft --terms 4 --commands 2 --engine stateright --reduce spent
note_peer
beside "stateright, \`--reduce spent\`" $raft --terms 4 --commands 2

cp "$(dirname "$0")/two-phase.pml" "$scratch"
(cd "$scratch" && spin -a two-phase.pml && cc -O2 -DSAFETY -DNOCLAIM -DMEMLIM=16000 -o pan pan.c)
measure "$scratch/pan" -w25
states=$(awk '/states, stored/ { printf "%.0f", $1 }' "$scratch/output")
note_peer
beside Spin 2pc-classic --nodes 10 --reduce none
