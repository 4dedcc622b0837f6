import json
from pathlib import Path

import pytest

from tests.support import unpacked


@pytest.fixture(scope="package")
def release(tmp_path_factory):
    """The folder of what release 0.1.0 wrote. A test that changes any of it takes a copy."""
    return unpacked(Path(__file__).with_name("0.1.0.tar.xz"), tmp_path_factory.mktemp("release"))


@pytest.fixture(scope="package")
def calls(release):
    """The arguments with which the release wrote each store, prediction and export."""
    return json.loads((release / "calls.json").read_text())
