"""The hosts of the test schedulers: apart, with no way out, and gone when stopped."""

import json
import signal
import subprocess
from pathlib import Path

import pytest

from tests.cluster.sites import script_of
from tests.cluster.support import gone, processes_of


@pytest.mark.parametrize("site", ["slurm", "sge", "oar"], indirect=True)
def test_hosts_are_apart_have_no_way_out_and_leave_nothing(site):
    hosts = ["head", *site.nodes]
    assert len(site.nodes) == (3 if site.kind == "slurm" else 1)
    networks = {site.on(host, "readlink", "/proc/self/ns/net").strip() for host in hosts}
    assert len(networks - {str(Path("/proc/self/ns/net").readlink())}) == len(hosts)
    for host in hosts:
        assert site.on(host, "hostname").strip() == host
        links = json.loads(site.on(host, "ip", "-json", "link", "show", "up"))
        ports = site.nodes if host == "head" else []
        assert {link["ifname"] for link in links} == {"lo", "eth0", *ports}
        routes = json.loads(site.on(host, "ip", "-json", "route", "show", "table", "all"))
        assert not [route for route in routes if "gateway" in route]
        near = ("192.0.2.", "127.", "::1", "fe80::", "ff00::")
        assert all(route["dst"].startswith(near) for route in routes)
        site.on(host, "touch", site.folder / "scratch" / host)
    for host in hosts:
        assert site.on(host, "ls", site.folder / "scratch").split() == [host]

    daemons = processes_of(site.folder)
    assert len(daemons) > len(hosts)
    for daemon in daemons:
        if daemon.info["name"] in ("slurmctld", "sge_qmaster", "postgres"):
            daemon.send_signal(signal.SIGSTOP)  # a scheduler that hangs must be stopped too
    subprocess.run([script_of(site.kind), "stop", site.folder], check=True)
    assert all(gone(daemon.pid) for daemon in daemons)
    assert str(site.folder) not in Path("/proc/self/mounts").read_text()
    assert not list(Path("/run/netns").glob("node*"))
