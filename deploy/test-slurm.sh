#!/usr/bin/env bash
# A real Slurm for tests. Needs Debian's slurmctld, slurmd, slurm-client and munge. It does not
# enforce memory limits. See test-hosts.sh for the commands.
#
#   deploy/test-slurm.sh start DIR      one node, on loopback; export SLURM_CONF=DIR/slurm.conf
#   deploy/test-slurm.sh start DIR 3    a controller and node1 to node3, of one core each, on a
#                                       network of their own; use `login`
#
# Partition "main" runs jobs. Partition "closed" accepts them and never runs them.
# shellcheck source=deploy/test-hosts.sh
source "$(dirname -- "$0")/test-hosts.sh"

environment() { export SLURM_CONF=$dir/slurm.conf; }
on_loopback() { (($# == 0)); }
all_idle() { [[ $(sinfo -h -p main -o %t 2>/dev/null) == idle ]]; }

boot() {
    local nodes=(head) node ports layout
    if on_loopback "$@"; then
        read -ra ports < <(python3 -c '
import socket
held = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
print(*(server.getsockname()[1] for server in held))')
        layout="SlurmctldHost=head(127.0.0.1)
SlurmctldPort=${ports[0]}
SlurmdPort=${ports[1]}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
NodeName=head NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000"
    else
        [[ $1 =~ ^[1-9][0-9]?$ ]] || fail "the number of nodes must be 1 to 99"
        mapfile -t nodes < <(seq -f node%g "$1")
        add_network "${nodes[@]}"
        layout="SlurmctldHost=head
NodeName=node[1-$1] CPUs=1 RealMemory=16000"
    fi
    mkdir -p /run/slurm/state
    echo CgroupPlugin=cgroup/v1 >"$dir/cgroup.conf"
    cat >"$SLURM_CONF" <<CONF
ClusterName=test
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$dir/munge.sock
CredType=cred/munge
StateSaveLocation=/run/slurm/state
SlurmdSpoolDir=/run/slurm/%n
SlurmctldPidFile=/run/slurm/slurmctld.pid
SlurmdPidFile=/run/slurm/%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
SelectType=select/cons_tres
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0,sched_interval=1
SlurmdParameters=config_overrides
SlurmdTimeout=30
ReturnToService=2
$layout
PartitionName=main Nodes=ALL Default=YES MaxTime=INFINITE State=UP
PartitionName=closed Nodes=ALL MaxTime=INFINITE State=DOWN
CONF
    rm -f "$dir/munge.sock"
    mungekey -c -k /run/munge.key
    launch munged munged -F -f --key-file=/run/munge.key --socket="$dir/munge.sock" \
        --pid-file=/run/munged.pid --seed-file=/run/munged.seed
    eventually test -S "$dir/munge.sock"
    launch slurmctld slurmctld -D -c -f "$SLURM_CONF"
    for node in "${nodes[@]}"; do
        launch "slurmd-$node" "$script" _inside "$dir" "$node" slurmd -D -f "$SLURM_CONF"
    done
    eventually all_idle
}

main "$@"
