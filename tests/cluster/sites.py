"""A real scheduler on hosts of its own, and an ordinary user who runs a study there."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest
from numba.core.caching import _CacheLocator

import hydrodask
from tests.cluster.support import DEPLOY, eventually
from tests.support import assert_same_results, study_config, write_config

PATIENCE = 400  # seconds; only a test that fails waits this long
PROGRAMS = {
    "slurm": ("slurmctld", "slurmd", "sbatch", "munged"),
    "sge": ("sge_qmaster", "sge_execd", "qconf", "ip", "tcsh"),
    "oar": ("Almighty", "oarsub", "oarnodecheckquery", "pg_ctlcluster", "ip", "tcsh"),
}
QUEUE = {"slurm": ("squeue", "-h"), "sge": ("qstat", "-u", "*"), "oar": ("oarstat",)}
# A block of catchments for each of three nodes, and a stage of many tasks.
CATCHMENTS, SHARDS = 24, 24
STUDY = {
    "model": {"name": "gr4j"},
    "methods": {"qrf-national": {"trees": 25 * SHARDS, "max_samples": 0.1}},
    "periods": {"train": ["2016-01-01", "2018-12-31"], "test": ["2019-01-01", "2020-12-31"]},
}


def script_of(kind):
    return DEPLOY / f"test-{kind}.sh"


def user_environment():
    return os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}:/usr/sbin"}


@contextmanager
def started(kind, *arguments):
    """Yield the folder of a test scheduler."""
    environment = user_environment()
    for program in PROGRAMS[kind]:
        if shutil.which(program, path=environment["PATH"]) is None:
            pytest.skip(f"{kind} is not installed: no {program}")
    if os.geteuid() != 0:
        pytest.skip("the test schedulers must be started as root")
    with tempfile.TemporaryDirectory(prefix=f"{kind}-") as folder:  # short: it holds a socket
        try:
            start = [script_of(kind), "start", folder, *arguments]
            subprocess.run(start, env=environment, check=True)
            yield Path(folder)
        finally:
            subprocess.run([script_of(kind), "stop", folder], check=True)


def share_kernels(scratch, user):
    """Give a node the kernels compiled here, which saves it half a minute of one core."""
    private = scratch / f"hydrodask-{user}"
    for compiled in Path(hydrodask.__file__).parent.rglob("__pycache__/*.nb[ci]"):
        name = _CacheLocator.get_suitable_cache_subpath(compiled.parent)
        (private / "numba" / name).mkdir(parents=True, exist_ok=True)
        shutil.copy(compiled, private / "numba" / name)
    for path in (private, *private.rglob("*")) if private.exists() else ():
        os.chown(path, user, user)


class Site:
    def __init__(self, kind, folder):
        self.kind, self.folder, self.home = kind, folder, folder / "home"
        self.nodes = sorted(disk.name for disk in (folder / "disks").glob("node*"))
        self.study = self.home / 'it\'s a "study" $HOME!'
        self.pacing = self.home / "pacing"
        self.pacing.mkdir()
        self.pacing.chmod(0o777)

    def on(self, host, *command):
        """What a command prints, run as root."""
        command = [script_of(self.kind), "on", self.folder, host, *command]
        return subprocess.check_output(command, text=True)

    def jobs(self):
        """The scheduler's lines on jobs that are queued, running or ending."""
        lines = self.on("head", *QUEUE[self.kind]).splitlines()
        return [line for line in lines if line.strip()[:1].isdigit()]

    def share_kernels(self):
        for node in self.nodes:
            share_kernels(self.folder / "disks" / node, self.home.stat().st_uid)

    def as_user(self, *command):
        """What a command prints, run on the head by the ordinary user, at home."""
        command = [script_of(self.kind), "login", self.folder, *command]
        return subprocess.check_output(command, env=user_environment(), text=True, timeout=PATIENCE)

    def submit(self, data, **cluster):
        """Start `hydrodask run` on the head. Returns the process that waits for it."""
        if not (self.home / "data").exists():
            shutil.copytree(data, self.home / "data")
            self.share_kernels()
        preload = json.dumps([str(Path(__file__).with_name("pacing.py"))])
        prologue = [
            f"export PACING={self.pacing}",
            f"export DASK_DISTRIBUTED__WORKER__PRELOAD={shlex.quote(preload)}",
        ]
        table = {"kind": self.kind, "workers": len(self.nodes), "memory": "2GB", "wait": "5min"}
        table |= {"scratch": str(self.folder / "scratch"), "prologue": prologue} | cluster
        config = study_config("data", self.study.name, **STUDY, cluster=table)
        command = ["hydrodask", "run", write_config(self.home / "study.toml", config)]
        with (self.home / "driver.log").open("w") as log:
            return subprocess.Popen(
                [script_of(self.kind), "login", self.folder, *command],
                env=user_environment(),
                stdout=log,
                stderr=log,
            )

    def said(self):
        return (self.home / "driver.log").read_text()

    def hold(self, function, nodes=None):
        for node in nodes or self.nodes:
            (self.pacing / f"hold-{function}-{node}").touch()

    def release(self, function, nodes=None):
        for node in nodes or self.nodes:
            (self.pacing / f"hold-{function}-{node}").unlink(missing_ok=True)

    def journal(self, event, function=None):
        path = self.pacing / "journal"
        entries = map(json.loads, path.read_text().split("\n")[:-1] if path.exists() else [])
        return [e for e in entries if e["event"] == event and function in (None, e["function"])]

    def hosts(self, event, function=None):
        return sorted({entry["host"] for entry in self.journal(event, function)})

    def until(self, driver, condition):
        eventually(lambda: condition() or driver.poll() is not None, PATIENCE)
        assert driver.poll() is None, self.said()

    def ends(self, driver, status):
        """What the driver said, once it has ended with this status and left no job."""
        assert driver.wait(PATIENCE) == status, self.said()
        eventually(lambda: not self.jobs(), seconds=120)
        assert "Traceback" not in self.said()
        assert "Jobs may be left" not in self.said()
        assert not list(self.study.glob(".cluster-keys-*"))
        return self.said()

    def ends_as(self, driver, local):
        assert "Warning" not in self.ends(driver, 0)
        assert_same_results(hydrodask.open_study(self.study), local)
        for table in ("parameters.csv", "scores.csv"):
            assert (self.study / table).read_bytes() == (local.path / table).read_bytes()
        for entry in self.journal("end"):
            number = self.nodes.index(entry["host"]) + 2
            assert entry["address"].startswith(f"tls://192.0.2.{number}:")
            assert Path(entry["spill"]).is_relative_to(self.folder / "scratch")
        assert self.hosts("end") == self.nodes
