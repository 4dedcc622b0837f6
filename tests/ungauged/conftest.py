import shutil

import pytest

import hydrodask
from hydrodask.demo import write_demo
from tests.ungauged.support import study_config


@pytest.fixture(scope="package")
def data(tmp_path_factory):
    """Ten generated catchments, 2015 to 2020: two blocks."""
    return write_demo(tmp_path_factory.mktemp("demo"), catchments=10, years=6).parent / "data"


@pytest.fixture(scope="package")
def study(data, client, tmp_path_factory):
    return hydrodask.run(study_config(data, tmp_path_factory.mktemp("base") / "study"), client)


@pytest.fixture
def own_data(data, tmp_path):
    return shutil.copytree(data, tmp_path / "data")


@pytest.fixture
def own_study(study, tmp_path):
    return shutil.copytree(study.path, tmp_path / "study")
