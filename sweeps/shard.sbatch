#!/usr/bin/env bash
# One task of sweeps/array.sh: a shard if it is part of a job array, and otherwise the merge.
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --nodes=1
#SBATCH --ntasks=1
set -euo pipefail

python=${PYTHON:-$([[ -x .venv/bin/python ]] && echo "$PWD/.venv/bin/python" || echo python)}
exec "$python" -m recycle.sweep "$@" ${SLURM_ARRAY_TASK_ID:+"shard.index=$SLURM_ARRAY_TASK_ID"}
