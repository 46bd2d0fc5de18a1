#!/usr/bin/env bash
# The whole study on this machine: the paper's experiments, then ours. Arguments go to both sweeps.
set -euo pipefail

for experiment in paper frontier; do
    "$(dirname "$0")/../run" python -m recycle.sweep "+experiment=$experiment" "$@"
done
