import subprocess
import sys
from pathlib import Path

import pytest

from tests.namespaces import unshared


@pytest.mark.slow
@pytest.mark.parametrize("where", ["driver", "workers"])
def test_a_full_disk_is_explained_at_every_stage_and_loses_nothing(tmp_path, where):
    done = subprocess.run(
        [*unshared("mount"), sys.executable, "-m", "tests.pipeline.full_disk", tmp_path, where],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
