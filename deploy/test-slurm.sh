#!/usr/bin/env bash
# A real one-node Slurm for tests, on loopback, with all its files in one folder. Needs root and
# Debian's slurmctld, slurmd, slurm-client and munge. It does not enforce memory limits.
#
#   deploy/test-slurm.sh start DIR && export SLURM_CONF=DIR/slurm.conf
#   deploy/test-slurm.sh stop DIR
#
# Partition "main" runs jobs. Partition "closed" accepts them and never runs them.
set -euo pipefail
PATH=$PATH:/usr/sbin

fail() {
    echo "$1" >&2
    exit 2
}

[[ $# == 2 && $1 =~ ^(start|stop)$ ]] || fail "usage: $0 start|stop DIR"
dir=$(realpath -m -- "$2")
[[ $dir =~ ^[A-Za-z0-9_./-]{1,90}$ ]] || fail "DIR must be a short path without spaces: $dir"
export SLURM_CONF=$dir/slurm.conf

# Whether this folder's daemon runs. The number in an old pid file may now be another process's.
running() {
    [[ -f $dir/$1.pid ]] && grep -qsF -- "$dir/" "/proc/$(<"$dir/$1.pid")/cmdline"
}

eventually() {
    for _ in {1..150}; do
        "$@" && return
        sleep 0.1
    done
    return 1
}

node_idle() { [[ $(sinfo -h -p main -o %t 2>/dev/null) == idle ]]; }
queue_empty() { [[ -z $(squeue -h 2>/dev/null) ]]; }
ended() { ! running "$1"; }

launch() {
    setsid "$@" </dev/null >"$dir/$1.log" 2>&1 &
}

stop() {
    if running slurmctld; then
        scancel --user=root || true
        eventually queue_empty || true
    fi
    for daemon in slurmd slurmctld munged; do
        if running "$daemon"; then
            kill "$(<"$dir/$daemon.pid")"
            eventually ended "$daemon" || kill -KILL "$(<"$dir/$daemon.pid")"
        fi
    done
}

start() {
    [[ $EUID == 0 ]] || fail "the test Slurm must be started as root"
    ended slurmctld || fail "a Slurm already runs in $dir"
    local host ports
    host=$(hostname -s)
    # The daemons listen on the address of the host's name, whatever slurm.conf says.
    [[ $(getent ahostsv4 "$(hostname)") == 127.* ]] ||
        fail "$(hostname) must resolve to a loopback address: add it to 127.0.0.1 in /etc/hosts"
    read -ra ports < <(python3 -c '
import socket
held = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
print(*(server.getsockname()[1] for server in held))')
    mkdir -p "$dir/state" "$dir/spool"
    echo CgroupPlugin=cgroup/v1 >"$dir/cgroup.conf"
    cat >"$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=$host(127.0.0.1)
SlurmctldPort=${ports[0]}
SlurmdPort=${ports[1]}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$dir/munge.sock
CredType=cred/munge
StateSaveLocation=$dir/state
SlurmdSpoolDir=$dir/spool
SlurmctldPidFile=$dir/slurmctld.pid
SlurmdPidFile=$dir/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
SelectType=select/cons_tres
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
NodeName=$host NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=main Nodes=ALL Default=YES MaxTime=INFINITE State=UP
PartitionName=closed Nodes=ALL MaxTime=INFINITE State=DOWN
CONF
    [[ -f $dir/munge.key ]] || mungekey -c -k "$dir/munge.key"
    launch munged -F -f --key-file="$dir/munge.key" --socket="$dir/munge.sock" \
        --pid-file="$dir/munged.pid" --seed-file="$dir/munged.seed"
    if eventually test -S "$dir/munge.sock"; then
        launch slurmctld -D -c -f "$SLURM_CONF"
        launch slurmd -D -f "$SLURM_CONF"
        eventually node_idle && return
    fi
    tail "$dir"/*.log >&2
    stop
    fail "the test Slurm did not start"
}

"$1"
