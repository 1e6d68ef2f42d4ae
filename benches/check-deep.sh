#!/usr/bin/env bash
# Checks the largest bounds that finish in minutes, and prints the table in docs/verdicts.md. With an
# argument, it runs only the lines that contain it.
source "$(dirname "$0")/measure.sh"

echo "| \`synod check\` | Verdict | States | For termination | Seconds | MiB |"
echo "|---|---|---:|---:|---:|---:|"
failed=0
while read -r arguments; do
    [[ $arguments == *"${1:-}"* ]] || continue
    measure "$SYNOD" check $arguments --max-time 10min --max-memory 8GB --json
    echo "| \`$arguments\` | $(field verdict) | $(field states) | $(field termination_states) | ${seconds%.*} | $mib |"
    [ "$(field verdict)" = holds ] || failed=1
done <"$(dirname "$0")/deep-checks.txt"
exit $failed
