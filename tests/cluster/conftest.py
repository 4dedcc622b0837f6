import pytest

import hydrodask
from tests.cluster.sites import CATCHMENTS, STUDY, Site, started
from tests.cluster.support import Slurm, eventually
from tests.generated import demo_data
from tests.support import study_config


@pytest.fixture(scope="session")
def slurm_folder():
    with started("slurm") as folder:
        yield folder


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


@pytest.fixture
def site(request):
    """The scheduler named by the test's parameter, on a network of its own. Slurm has 3 nodes."""
    kind = request.param
    with started(kind, *["3"] * (kind == "slurm")) as folder:
        yield Site(kind, folder)


@pytest.fixture(scope="session")
def site_data(tmp_path_factory):
    return demo_data(tmp_path_factory.mktemp("site"), CATCHMENTS, years=6)


@pytest.fixture(scope="session")
def local_study(site_data):
    """What a study on a site must equal."""
    return hydrodask.run(study_config(site_data, site_data.with_name("study"), **STUDY))
