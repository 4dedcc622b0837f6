import pandas as pd
import pytest

import hydrodask
from tests.one_river.support import AREA, LAT, QUICK, in_m3s, river
from tests.pipeline.test_cli import command  # noqa: F401


@pytest.fixture(scope="package")
def bruche(tmp_path_factory):
    """A study with leads of bruche.csv, in m³/s, whose area lies in attributes.csv."""
    folder = tmp_path_factory.mktemp("bruche")
    in_m3s(river()).iloc[:-20].to_csv(folder / "bruche.csv", index=False)
    attributes = pd.DataFrame({"catchment": ["bruche"], "area": AREA, "lat": LAT})
    attributes.to_csv(folder / "attributes.csv", index=False)
    paths = {"data": folder / "bruche.csv", "output": folder / "study"}
    return hydrodask.run(QUICK | paths | {"leads": [0]})
