# List the tasks
default:
    @just --list

# Run the tests, model checks included
test:
    cargo test

# Run everything that CI runs
ci:
    bash .ci/run

# Print the verdict table
check-all:
    cargo run --release -- check --all

# Check the largest bounds that finish in a few minutes each
check-deep:
    cargo build --release
    bash benches/check-deep.sh

# Search for each flaw and limit again, and save the counterexamples
bless:
    SYNOD_BLESS=1 cargo test --test verdicts -- every_flaw every_limit

# Count each algorithm's messages with criterion, against the last run
bench-messages:
    cargo bench --bench messages

# Time the checker's hot paths with criterion
bench:
    cargo bench --bench checker

# Run Synod beside stateright and Spin
bench-peers:
    cargo build --release
    bash benches/peers.sh
