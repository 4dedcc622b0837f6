#!/usr/bin/env bash
# A real Grid Engine for tests: a master, and node1 with four slots, on a network of their own.
# Needs Debian's gridengine-master, gridengine-exec and gridengine-client. See test-hosts.sh for the
# commands.
# shellcheck source=deploy/test-hosts.sh
source "$(dirname -- "$0")/test-hosts.sh"

environment() { export SGE_ROOT=/var/lib/gridengine SGE_CELL=default; }
answers() { qconf -sh >/dev/null 2>&1; }
# A queue whose node has not reported has a state, in a sixth column.
node_ready() { qstat -f | awk '/^main@/ && NF == 5 { ready = 1 } END { exit !ready }'; }

# change SHOW SET KEY=VALUE...: edit one of qconf's tables.
change() {
    local pair edits=()
    for pair in "${@:3}"; do edits+=(-e "s|^${pair%%=*} .*|${pair%%=*} ${pair#*=}|"); done
    qconf "$1" | sed "${edits[@]}" >/run/global
    qconf "$2" /run/global
}

boot() {
    # A new cell, in place of the one that the package made.
    local spool=/var/spool/gridengine common=$SGE_ROOT/$SGE_CELL/common
    cp -a $common /run/common
    mount --bind /run/common $common
    mount -t tmpfs spool $spool
    install -d -o sgeadmin -g sgeadmin $spool/{execd,qmaster,qmaster/job_scripts,spooldb}
    echo head >$common/act_qmaster
    add_network node1
    {
        setpriv --reuid=sgeadmin --regid=sgeadmin --clear-groups \
            /usr/share/gridengine/scripts/init_cluster $SGE_ROOT $SGE_CELL $spool/spooldb sgeadmin
        launch qmaster env SGE_ND=1 sge_qmaster
        eventually answers
        qconf -as head
        qconf -ah node1
        change -sconf -Mconf mailer=/bin/true load_report_time=0:0:2
        change -ssconf -Msconf schedule_interval=0:0:1
        change -sq -Aq qname=main hostlist=node1 slots=4 pe_list=NONE load_thresholds=NONE \
            tmpdir="$dir/scratch"
    } >"$dir/setup.log" 2>&1
    launch execd "$script" _inside "$dir" node1 env SGE_ND=1 sge_execd
    eventually node_ready
}

main "$@"
