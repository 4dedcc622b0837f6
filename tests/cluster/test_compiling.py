"""The first use of a kernel is shown as such, wherever it is compiled."""

import json
import os
import runpy
import subprocess
import sys

import pytest

from hydrodask.cluster import OnWorkers
from hydrodask.config.cluster import ClusterSettings
from hydrodask.runner import Runner
from hydrodask.runner.executor import InProcess
from hydrodask.runner.progress import Monitor
from hydrodask.store.ledger import Ledger
from hydrodask.tasks import Task
from tests.support import study_config

MODULE = """
from hydrodask.compiled import kernel

@kernel
def doubled(x):
    return 2 * x
"""


def doubled(path, x):
    return runpy.run_path(str(path), run_name="runpy")["doubled"](x)


@pytest.mark.parametrize("on_workers", [False, True])
def test_compiling_is_shown_the_first_time_only(on_workers, client, tmp_path, capsys):
    (path := tmp_path / "kernels.py").write_text(MODULE)
    executor = OnWorkers(client, 10**9) if on_workers else InProcess(10**9)
    for lines in (["double ...", "compile (first use only) ..."], ["double ..."]):
        runner = Runner(executor, Ledger(), Monitor())
        assert runner.afresh([Task("double", "", doubled, (path, 21))]) == [42]
        assert capsys.readouterr().err.splitlines() == lines


STORED = """
import sys
from hydrodask.forest.rehearsal import rehearse

rehearse()
print("numba.np.linalg" in sys.modules)
"""


def test_stored_kernels_run_without_the_compiler():
    _, later = (subprocess.check_output([sys.executable, "-c", STORED], text=True) for _ in "12")
    assert later.strip() == "False"


FIRST_RUN = """
import json, sys, hydrodask
from numba.core import event

with event.install_recorder("numba:compile") as recorder:
    hydrodask.run(json.loads(sys.argv[1]))
print(*{note.data["dispatcher"].py_func.__module__ for _, note in recorder.buffer})
"""


@pytest.mark.slow
def test_a_first_run_leaves_the_forest_to_a_second_process(data, tmp_path):
    if ClusterSettings().worker_count() < 2:
        pytest.skip("one core")
    config = study_config(data, tmp_path / "out", methods={"qrf-national": {"trees": 2}})
    config = json.dumps(config | {"catchments": ["G0001"]}, default=str)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    command = [sys.executable, "-c", FIRST_RUN, config]
    compiled_here = subprocess.check_output(command, env=environment, text=True).split()
    assert "hydrodask.models.gr" in compiled_here
    assert not [module for module in compiled_here if module.startswith("hydrodask.forest")]
