#!/usr/bin/env bash
# Checks the scripts in sweeps/ under a real SLURM of two nodes, in network namespaces that reach nothing
# else. It needs root, Debian's slurm-wlm, munge and iproute2, and takes about five minutes:
#
#   sudo tests/cluster/slurm.sh
set -Eeuo pipefail

root=$(cd "$(dirname "$0")/../.." && pwd)
if [[ -z ${INSIDE:-} ]]; then
    # Every daemon dies with this process namespace, however the script ends.
    INSIDE=1 exec unshare --net --mount --pid --uts --fork --kill-child --mount-proc "$0"
fi
export PYTHON=${PYTHON:-$root/.venv/bin/python}
work=$(mktemp -d)
trap '[[ $? == 0 ]] || tail -n 30 "$work"/slurm-*.out; rm -rf "$work"' EXIT
trap 'echo "failed in line $LINENO: $BASH_COMMAND" >&2' ERR
chmod 755 "$work"
cd "$work"

await() {
    for _ in $(seq 600); do
        if eval "$1"; then return; fi
        if [[ -n ${job:-} && $1 == *stored* && -z $(squeue -h) ]]; then break; fi
        sleep 0.5
    done
    echo "never came true: $1" >&2
    exit 1
}

mount -t tmpfs none /run
hostname control
printf '%s\n' '127.0.0.1 localhost' '10.77.0.9 control' '10.77.0.1 n1' '10.77.0.2 n2' >hosts
mount --bind hosts /etc/hosts
ip link set lo up
ip link add switch type bridge
ip address add 10.77.0.9/24 dev switch
ip link set switch up

head -c 128 /dev/urandom >munge.key
chmod 600 munge.key
munged --force --key-file="$work/munge.key" --socket="$work/munge.socket" --pid-file="$work/munge.pid" \
    --log-file="$work/munge.log" --seed-file="$work/munge.seed"
export SLURM_CONF=$work/slurm.conf
cat >slurm.conf <<CONF
ClusterName=check
SlurmctldHost=control
SlurmUser=root
AuthInfo=socket=$work/munge.socket,cred_expire=10
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool-%n
SlurmctldPidFile=$work/control.pid
SlurmdPidFile=$work/%n.pid
SlurmctldLogFile=$work/control.log
SlurmdLogFile=$work/%n.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=2,batch_sched_delay=0
SlurmdParameters=config_overrides
MailProg=/bin/true
ReturnToService=2
NodeName=n[1-2] CPUs=1
PartitionName=main Nodes=n[1-2] Default=YES State=UP
CONF
mkdir state spool-n1 spool-n2
slurmctld
for n in 1 2; do
    ip netns add "n$n"
    ip link add "to$n" type veth peer name eth0 netns "n$n"
    ip link set "to$n" master switch up
    ip -n "n$n" address add "10.77.0.$n/24" dev eth0
    ip -n "n$n" link set eth0 up
    ip -n "n$n" link set lo up
    nsenter --net="/run/netns/n$n" unshare --uts sh -c "hostname n$n && slurmd"
done
await '[[ $(sinfo -h -t idle -o %D) == 2 ]]'

finish() {
    await '[[ -z $(squeue -h) ]]'
    scontrol show job "$1" | grep -q "ExitCode=$2:0" || { echo "job $1 did not end with status $2" >&2; exit 1; }
    await '! pgrep -f "ray::|raylet|gcs_server|recycle\.(node|sweep)" >/dev/null'
    [[ -z $(find . -maxdepth 1 -name '.ray-*') ]]
}
stored() { find "$1" -path '*_store*' -name '*.parquet' 2>/dev/null | wc -l; }
requeue() {
    scontrol requeue "$1"
    await "[[ \$(squeue -h -j $1 -o %T) == PENDING ]]"
    scontrol update "JobId=$1" StartTime=now
}
same_tables() {
    for table in summary replications periods suppliers tuning; do
        cmp "alone/check/$table.parquet" "$1/check/$table.parquet"
    done
    # A run that a later one has replaced stays in the database, as deleted.
    count="select count(*) from runs where lifecycle_stage = 'active'"
    [[ $("$PYTHON" -c 'import sqlite3, sys; print(*sqlite3.connect(sys.argv[1]).execute(sys.argv[2]).fetchone())' \
        "$1/mlflow.db" "$count") == 2 ]]
}

# Each decision of this policy waits, and notes its node.
sweep=(--config-dir "$root/tests/user" name=check report=false replications=240 tuning.replications=20
    policy=probe '+grid={policy:[probe,myopic_m]}' '+tune={policy.surplus:[0,0.5,1]}' 'tuning.policies=[myopic_m]')
"$PYTHON" -m recycle.sweep "${sweep[@]}" output_dir=alone workers=0 mlflow=false >/dev/null 2>&1
export PROBE_SECONDS=0.005 PROBE_FOLDER=$work/seen
mkdir seen

job=$(sbatch --parsable --nodes=2 "$root/sweeps/ray.sbatch" "${sweep[@]}" output_dir=ray)
await '[[ $(stored ray) -ge 14 && $(ls seen | cut -d- -f1 | sort -u | wc -l) == 2 ]]'
refusal=$("$PYTHON" -m recycle.sweep policy=volume "address='$(cat .ray-*/address)'" output_dir=stranger 2>&1 || true)
grep -q 'needs its token' <<<"$refusal"
echo "ok: both nodes work, and a client without the token is refused"
requeue "$job"
await "[[ \$(squeue -h -j $job -o %T) == RUNNING && \$(stored ray) -gt $(stored ray) ]]"
scancel --batch --signal=USR1 "$job"
await "[[ \$(squeue -h -j $job -o %T) == PENDING ]]"
scontrol update "JobId=$job" StartTime=now
finish "$job" 0
scontrol show job "$job" | grep -q Restarts=2
same_tables ray
echo "ok: ray.sbatch continues after a requeue and after the time limit's signal, with identical tables"

job=$(sbatch --parsable --nodes=1 "$root/sweeps/ray.sbatch" policy=volume instance.beta=-1)
finish "$job" 2
job=$(sbatch --parsable --nodes=1 "$root/sweeps/ray.sbatch" policy=volume report=false mlflow=false)
finish "$job" 0
echo "ok: ray.sbatch passes on the exit status, also on one node"

job=$("$root/sweeps/array.sh" 2 --cpus-per-task=1 -- "${sweep[@]}" output_dir=array)
await '[[ $(stored array) -ge 14 ]]'
requeue "$(squeue -h -t running -o %i | head -n 1)"
finish "$job" 0
grep -q 'Nothing had to be simulated' "slurm-$job.out"
same_tables array
echo "ok: array.sh continues after a requeue, with identical tables"
