#!/usr/bin/env bash
# Runs any sweep on a Ray cluster that spans this job's allocation:
#
#   sbatch --nodes=4 --cpus-per-task=16 --time=2:00:00 sweeps/ray.sbatch +experiment=paper
#
# PYTHON names the interpreter (default: .venv/bin/python if there is one, else python).
#SBATCH --job-name=recycle
#SBATCH --requeue
#SBATCH --no-kill
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@60
set -euo pipefail

python=${PYTHON:-$([[ -x .venv/bin/python ]] && echo "$PWD/.venv/bin/python" || echo python)}
mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
# SLURM writes the cores per node like 16(x2),8.
cores=()
for entry in ${SLURM_JOB_CPUS_PER_NODE//,/ }; do
    [[ $entry =~ ^([0-9]+)(\(x([0-9]+)\))?$ ]]
    for _ in $(seq "${BASH_REMATCH[3]:-1}"); do cores+=("${BASH_REMATCH[1]}"); done
done

# All nodes read the token from here, and only this user can.
private=$PWD/.ray-$SLURM_JOB_ID
rm -rf "$private"
mkdir -m 700 "$private"
export RAY_AUTH_MODE=token RAY_AUTH_TOKEN_PATH=$private/token
unset RAY_AUTH_TOKEN
"$python" -c 'import secrets; print(secrets.token_hex(32), end="")' >"$RAY_AUTH_TOKEN_PATH"

steps=() driver='' signalled=''
trap 'rm -rf "$private"; kill -USR2 "${steps[@]}" 2>/dev/null || true; wait || true' EXIT
pass_on() {
    signalled=$1
    [[ -z $driver ]] || kill "$driver" 2>/dev/null || true
}
trap 'pass_on TERM' TERM INT
trap 'pass_on USR1' USR1

# One step per node, so that the loss of a node ends no other.
start_node() {
    srun --quiet --nodes=1 --ntasks=1 --ntasks-per-node=1 --nodelist="${nodes[$1]}" --cpus-per-task="${cores[$1]}" \
        --export=ALL --overlap "$python" -m recycle.node --cores "${cores[$1]}" "${@:2}" &
    steps+=($!)
}

peer=127.0.0.1
if ((${#nodes[@]} > 1)); then
    peer=${RECYCLE_PEER:-$(scontrol show node "${nodes[1]}" | sed -n 's/.*NodeAddr=\([^ ]*\).*/\1/p')}
fi
start_node 0 --head "$private/address" --peer "$peer"
until [[ -s $private/address || -n $signalled ]]; do
    kill -0 "${steps[0]}" 2>/dev/null || { echo "error: the Ray head did not start" >&2; exit 1; }
    sleep 0.5 || true
done

status=143
if [[ -z $signalled ]]; then
    address=$(<"$private/address")
    for ((node = 1; node < ${#nodes[@]}; node++)); do start_node "$node" --join "$address"; done
    "$python" -m recycle.sweep "$@" "address='$address'" &
    driver=$!
    # A signal ends the first wait at once; the second sees the sweep save its work.
    wait "$driver" && status=0 || status=$?
    if [[ -n $signalled ]]; then wait "$driver" && status=0 || status=$?; fi
fi

# USR1 comes a minute before the time limit.
if [[ $signalled == USR1 && $status == 143 ]] && ((${SLURM_RESTART_COUNT:-0} < ${RECYCLE_REQUEUES:-10})); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
