import functools
from pathlib import Path

import pytest

from tests.support import unpacked


@pytest.fixture(scope="package")
def release(tmp_path_factory):
    """The folder of what was written in a format. A test that changes any of it takes a copy."""

    @functools.cache
    def of_format(number):
        archive = Path(__file__).with_name(f"format-{number}.tar.xz")
        return unpacked(archive, tmp_path_factory.mktemp("release"))

    return of_format
