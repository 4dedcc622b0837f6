"""An install and a home that cannot be written, as in a container on a cluster."""

import os
import subprocess
import sys

import pytest

import hydrodask
from tests.generated import YEARS, rivers, saved
from tests.namespaces import unshared
from tests.support import assert_same_results, write_config

pytestmark = pytest.mark.slow

READ_ONLY = """set -e
while [ "$1" != -- ]; do mount --bind -o ro "$1" "$1"; shift; done
shift; eval "$PREPARE"; exec "$@"
"""
KERNEL = """
import numpy as np
from hydrodask.features.series import exponential_mean
print(exponential_mean(np.array([3.0, 6.0]), 2.0))
"""


def in_container(folder, *arguments, prepare=""):
    """Run Python with nothing to write but `folder`, and return what it printed."""
    home, temporary = folder / "home", folder / "tmp"
    home.mkdir(exist_ok=True), temporary.mkdir(exist_ok=True)
    closed = [*hydrodask.__path__, sys.prefix, "/var/tmp", home]
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "NUMBA_CACHE"))}
    done = subprocess.run(
        [
            *unshared("mount"),
            "sh",
            "-c",
            READ_ONLY,
            "sh",
            *closed,
            "--",
            sys.executable,
            *arguments,
        ],
        env=kept | {"HOME": str(home), "TMPDIR": str(temporary), "PREPARE": prepare},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and "Warning" not in done.stderr, done.stderr
    return done.stdout


def test_a_study_runs_on_workers_and_is_drawn(tmp_path):
    table = rivers(1)[["catchment", "date", "q"]]
    data = saved(table.assign(q_sim=table["q"].shift().bfill()), tmp_path)
    config = {"data": str(data), "periods": YEARS, "model": {"name": "external"}}
    config |= {"methods": {"ehup": {}}}
    study = write_config(tmp_path / "s.toml", config | {"output": "s", "cluster": {"workers": 1}})
    in_container(tmp_path, "-m", "hydrodask", "run", study)
    in_container(tmp_path, "-m", "hydrodask", "plot", tmp_path / "s", "-o", tmp_path / "flow.png")
    assert (tmp_path / "flow.png").exists() and (tmp_path / "s/report.html").exists()
    assert list((tmp_path / "tmp/hydrodask-0/numba").rglob("*.nbc"))
    usual = hydrodask.run(config | {"output": tmp_path / "usual"})
    assert_same_results(hydrodask.open_study(tmp_path / "s"), usual)


@pytest.mark.parametrize(
    "prepare",
    [
        'mkdir -m 777 "$TMPDIR/hydrodask-0"; chown 12345 "$TMPDIR/hydrodask-0"',
        'mount -t tmpfs -o size=4k tmpfs "$HOME"; echo full > "$HOME/thesis"',
    ],
    ids=["folder of another user", "full home"],
)
def test_kernels_run_with_nowhere_to_keep_them(tmp_path, prepare):
    assert in_container(tmp_path, "-c", KERNEL, prepare=prepare) == "[3. 5.]\n"
    assert not list(tmp_path.rglob("numba"))
