import pytest

import hydrodask
from tests.generated import demo_data
from tests.ungauged.support import ungauged_config


@pytest.fixture(scope="package")
def data(tmp_path_factory):
    """Ten generated catchments, 2015 to 2020: two blocks."""
    return demo_data(tmp_path_factory.mktemp("demo"), catchments=10, years=6)


@pytest.fixture(scope="package")
def study(data, client, tmp_path_factory):
    return hydrodask.run(ungauged_config(data, tmp_path_factory.mktemp("base") / "study"), client)
