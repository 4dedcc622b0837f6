import pytest

from tests.generated import YEARS, rivers
from tests.support import run_on

METHODS = {"qrf-plus": {"trees": 10, "epochs": 1}, "ehup": {}}
CONFIG = {"periods": YEARS, "leads": [0, 48, 144], "methods": METHODS}


@pytest.fixture(scope="package")
def data():
    return rivers(3)


@pytest.fixture(scope="package")
def study(data, tmp_path_factory):
    return run_on(data, tmp_path_factory.mktemp("leads"), CONFIG)
