"""The first use of a kernel is shown as such, wherever it is compiled."""

import runpy

import pytest

from hydrodask.cluster import OnWorkers
from hydrodask.runner import Runner
from hydrodask.runner.executor import InProcess
from hydrodask.runner.progress import Monitor
from hydrodask.store.ledger import Ledger
from hydrodask.tasks import Task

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
