import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.cluster.support import DEPLOY, Slurm, eventually


@pytest.fixture(scope="session")
def slurm_folder():
    path = f"{os.environ['PATH']}:/usr/sbin"
    for program in ("slurmctld", "slurmd", "sbatch", "munged"):
        if shutil.which(program, path=path) is None:
            pytest.skip(f"Slurm is not installed: no {program}")
    if os.geteuid() != 0:
        pytest.skip("the test Slurm must be started as root")
    with tempfile.TemporaryDirectory(prefix="slurm-") as folder:  # short: it holds a socket
        subprocess.run([DEPLOY / "test-slurm.sh", "start", folder], check=True)
        yield Path(folder)
        subprocess.run([DEPLOY / "test-slurm.sh", "stop", folder], check=True)


@pytest.fixture
def slurm(slurm_folder, monkeypatch):
    """A real one-node Slurm. The test must leave its queue empty."""
    monkeypatch.setenv("SLURM_CONF", str(slurm_folder / "slurm.conf"))
    slurm = Slurm()
    yield slurm
    try:
        eventually(lambda: not slurm.jobs(), seconds=20)
    finally:
        slurm.cancel(*slurm.jobs())
