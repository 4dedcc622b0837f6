#!/usr/bin/env bash
# A real OAR for tests: a server with its database, and node1 with four cores, on a network of their
# own. Needs Debian's oar-server, oar-server-pgsql, oar-user, oar-user-pgsql, oar-node and
# postgresql. Jobs are not confined to their cores. See test-hosts.sh for the commands.
# shellcheck source=deploy/test-hosts.sh
source "$(dirname -- "$0")/test-hosts.sh"

environment() { :; }
as_postgres() { setpriv --reuid=postgres --regid=postgres --clear-groups "$@"; }
listens() { [[ $(inside "$1" ss -Hltn "sport = $2") ]]; }
node_ready() { [[ $(oarnodes -s | grep -c Alive) == 4 ]]; }

start_database() {
    local programs
    programs=$(printf '%s\n' /usr/lib/postgresql/*/bin | sort -V | tail -1)
    install -d -o postgres -g postgres /run/postgresql
    as_postgres "$programs/initdb" --no-sync --auth=trust --no-locale /run/postgresql/data
    as_postgres "$programs/pg_ctl" start --wait --timeout=120 --pgdata=/run/postgresql/data
    as_postgres "$programs/psql" -c "create user oar" -c "create user oar_ro" \
        -c "create database oar owner oar"
    cat /usr/lib/oar/database/{pg_structure,default_data,pg_default_admission_rules}.sql - <<SQL |
grant select on all tables in schema public to oar_ro;
alter table resources add core integer;
insert into resources (network_address, core, state, state_num)
    select 'node1', generate_series(1, 4), 'Alive', 1;
SQL
        "$programs/psql" --quiet --username=oar --set=ON_ERROR_STOP=1 oar
}

boot() {
    unset "${!PG@}"
    cp -a /var/lib/oar /run/oar-home
    mount --bind /run/oar-home /var/lib/oar
    install -o oar -m 600 /dev/null "$dir/oar.conf"
    install -o oar -m 644 /dev/null "$dir/oar.log"
    grep -v '^JOB_RESOURCE_MANAGER\|^CPUSET_PATH' /etc/oar/oar.conf - -h >"$dir/oar.conf" <<CONF
DB_BASE_PASSWD="unused"
DB_BASE_PASSWD_RO="unused"
SERVER_HOSTNAME="head"
LOG_FILE="$dir/oar.log"
SCHEDULER_MIN_TIME_BETWEEN_2_CALLS="1"
CONF
    replace /etc/oar/oar.conf
    add_network node1
    start_database >"$dir/database.log" 2>&1
    mkdir /run/sshd
    launch sshd "$script" _inside "$dir" node1 /usr/sbin/sshd -D -e -f /etc/oar/sshd_config
    eventually listens node1 6667
    launch server Almighty
    eventually listens head 6666
    eventually node_ready
}

main "$@"
