# shellcheck shell=bash
# The hosts on which the test schedulers run. test-slurm.sh, test-sge.sh and test-oar.sh source this
# file, define `boot`, and call `main`. All need root, and take the same commands:
#
#   start DIR             start the scheduler, with all its files in DIR
#   login DIR COMMAND...  run a command on the host "head", as an ordinary user whose home is DIR/home
#   on DIR HOST COMMAND...  run a command on a host, as root
#   stop DIR
#
# Everything runs in one process namespace, and mounts and networks are made inside it. So `stop`
# kills one process, and the kernel removes the rest, whatever state it is in.
set -euo pipefail
PATH=$PATH:/usr/sbin
script=$(realpath -- "$0")
user=hydrologist
subnet=192.0.2 # reserved for examples

fail() {
    echo "$1" >&2
    exit 2
}

eventually() {
    local deadline=$((SECONDS + 120))
    until "$@"; do
        ((SECONDS < deadline)) || return 1
        sleep 0.1
    done
}

# launch NAME COMMAND...
launch() {
    setsid "${@:2}" </dev/null >"$dir/$1.log" 2>&1 &
}

# The number in an old pid file may now be another process's.
running() {
    [[ -s $dir/head.pid ]] && grep -qsxzF -- "$dir/head.pid" "/proc/$(<"$dir/head.pid")/cmdline"
}

# Put a file of DIR in place of a system file, for these hosts only.
replace() {
    mount --bind "$dir/${1##*/}" "$1"
}

# The user must reach Python and hydrodask, which may lie in a folder that is closed to others.
# That folder is covered by one that holds nothing else.
reveal() {
    local paths=("$@") number above
    for number in "${!paths[@]}"; do
        mount --mkdir --bind "${paths[number]}" "/run/revealed/$number"
    done
    for number in "${!paths[@]}"; do
        above=${paths[number]}
        while above=${above%/*} && [[ $above ]]; do
            if [[ -d $above && $(stat -c %A "$above") != *[xt] ]]; then
                mount -t tmpfs -o mode=755 cover "$above"
            fi
        done
        [[ -d ${paths[number]} ]] || mount --mkdir --bind "/run/revealed/$number" "${paths[number]}"
    done
}

add_user() {
    local id=2000 python
    while getent passwd $id >/dev/null || getent group $id >/dev/null; do ((id += 1)); done
    # Not a POSIX shell, as at many sites: a job must not depend on it.
    { cat /etc/passwd && echo "$user:*:$id:$id::$dir/home:/bin/tcsh"; } >"$dir/passwd"
    { cat /etc/group && echo "$user:*:$id:"; } >"$dir/group"
    replace /etc/passwd
    replace /etc/group
    install -d -o $user -g $user "$dir/home"
    mapfile -t python < <(python3 -c 'import sys; print(sys.base_prefix, sys.prefix, sep="\n")')
    reveal "$dir" "${script%/*/*}" "${python[@]}"
}

# Each host has a disk of its own at DIR/scratch. From outside it is DIR/disks/HOST.
add_disk() {
    install -d -m 1777 "$dir/disks/$1"
    inside "$1" mount --mkdir --bind "$dir/disks/$1" "$dir/scratch"
}

# A network with no way out, of the head and the nodes named. Each has an eth0.
add_network() {
    local node number=1
    add_user
    printf '127.0.0.1 localhost\n%s head\n' $subnet.1 >"$dir/hosts"
    echo "hosts: files" >"$dir/nsswitch.conf"
    replace /etc/nsswitch.conf
    ip link set lo up
    ip link add eth0 up type bridge
    ip address add $subnet.1/24 dev eth0
    for node in "$@"; do
        echo "$subnet.$((++number)) $node" >>"$dir/hosts"
        ip netns add "$node"
        ip link add "$node" up master eth0 type veth peer eth0 netns "$node"
        ip -n "$node" address add $subnet.$number/24 dev eth0
        ip -n "$node" link set eth0 up
        ip -n "$node" link set lo up
        # shellcheck disable=SC2016
        launch "$node" ip netns exec "$node" unshare --uts \
            sh -c 'hostname "$0" && echo $$ >"/run/$0.pid" && exec sleep infinity' "$node"
        eventually test -s "/run/$node.pid"
        add_disk "$node"
    done
    add_disk head
}

# From the head, run a command on a host.
inside() {
    if [[ $1 == head ]]; then
        "${@:2}"
    else
        nsenter --target "$(<"/run/$1.pid")" --net --uts --mount "${@:2}"
    fi
}

on_head() {
    running || fail "nothing runs in $dir"
    exec nsenter --target "$(<"$dir/head.pid")" --all --wdns="$1" "${@:2}"
}

# The first process of the namespace. It also ends if DIR is removed.
first_process() {
    read -r pid _ </proc/self/stat # still the machine's /proc, so the number as `stop` sees it
    mount -t proc proc /proc
    mount -t tmpfs -o mode=755 run /run
    mount -t tmpfs shm /dev/shm
    hostname head
    echo "127.0.0.1 localhost head" >"$dir/hosts"
    replace /etc/hosts
    echo "$pid" >"$1"
    while [[ -e $1 ]]; do sleep 1; done
}

start() {
    ! running || fail "a scheduler already runs in $dir"
    install -d -m 755 "$dir"
    rm -f "$dir/head.pid"
    local network=(--net)
    ! on_loopback "$@" || network=()
    trap 'stop; tail "$dir"/*.log >&2; fail "the test scheduler did not start"' EXIT
    launch head unshare --pid --fork --kill-child --mount --uts --ipc "${network[@]}" \
        "$script" _first "$dir" "$dir/head.pid"
    eventually running
    (on_head / "$script" _boot "$dir" "$@")
    trap - EXIT
}

stop() {
    if running; then
        local pid
        pid=$(<"$dir/head.pid")
        kill -KILL "$pid"
        # It is the last of its namespace to go.
        eventually test ! -e "/proc/$pid" || fail "process $pid does not end"
    fi
    rm -f "$dir/head.pid"
}

on_loopback() { false; }

main() {
    local usage="usage: $0 start DIR | login DIR COMMAND... | on DIR HOST COMMAND... | stop DIR"
    (($# >= 2)) || fail "$usage"
    [[ $EUID == 0 ]] || fail "the test schedulers need root"
    umask 022
    dir=$(realpath -m -- "$2")
    [[ $dir =~ ^[A-Za-z0-9_./-]{2,90}$ ]] || fail "DIR must be a short path without spaces: $dir"
    environment
    case $1 in
    start) start "${@:3}" ;;
    stop) stop ;;
    login)
        on_head "$dir/home" setpriv --reuid=$user --regid=$user --clear-groups \
            env HOME="$dir/home" USER=$user LOGNAME=$user "${@:3}"
        ;;
    on) on_head / "$script" _inside "$dir" "${@:3}" ;;
    _first) first_process "$3" ;;
    _boot) boot "${@:3}" ;;
    _inside) inside "${@:3}" ;;
    *) fail "$usage" ;;
    esac
}
