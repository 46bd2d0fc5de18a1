#!/usr/bin/env bash
# Submits a sweep as job arrays, for clusters whose nodes share a disk but cannot talk to each other:
#
#   sweeps/array.sh 20 --cpus-per-task=8 --time=1:00:00 -- +experiment=paper
#
# Prints the id of the last job, which merges the shards and ends with the sweep's exit status.
set -euo pipefail

usage() {
    echo "usage: $0 SHARDS [sbatch options] -- [sweep arguments]" >&2
    exit 2
}
[[ ${1:-} =~ ^[1-9][0-9]*$ ]] || usage
shards=$1 options=()
shift
while (($#)) && [[ $1 != -- ]]; do
    options+=("$1")
    shift
done
(($#)) || usage
shift

task=$(dirname "$0")/shard.sbatch
submit() { sbatch --parsable "${options[@]}" "$@" | cut -d';' -f1; }
array=(--job-name=recycle-shard "--array=0-$((shards - 1))")

# A tuned policy can be evaluated only after every shard has tuned, hence two rounds. With afterany,
# what a failed task left undone is picked up by the next step.
first=$(submit "${array[@]}" "$task" "$@" "shard.count=$shards")
second=$(submit "${array[@]}" "--dependency=afterany:$first" "$task" "$@" "shard.count=$shards")
submit --job-name=recycle-merge "--dependency=afterany:$second" "$task" "$@"
