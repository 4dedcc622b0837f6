"""New data for a study of one river needs neither its name nor its area."""

import numpy as np
import pandas as pd
import pytest

import hydrodask
from hydrodask import InputError
from tests.generated import rivers
from tests.one_river.support import AREA, QUICK, in_m3s, river
from tests.support import assert_same_predictions

RECENT, COMING = slice(-30, -5), slice(-5, None)


def csv(table, folder, name):
    folder.mkdir(exist_ok=True)
    table.to_csv(path := folder / name, index=False)
    return path


@pytest.fixture(scope="module")
def expected(bruche, tmp_path_factory):
    """The forecast from files that name the river, with flows in mm."""
    folder, table = tmp_path_factory.mktemp("named"), river().assign(catchment="bruche")
    recent, coming = csv(table[RECENT], folder, "a.csv"), csv(table[COMING], folder, "b.csv")
    return hydrodask.forecast(bruche, recent, folder / "out", weather=coming)


@pytest.mark.parametrize("form", ["files", "frames", "datasets", "stores"])
def test_any_name_and_no_area_give_the_same_forecast(bruche, expected, tmp_path, form):
    recent, coming = in_m3s(river())[RECENT], river()[COMING]
    if form == "files":
        recent, coming = csv(recent, tmp_path, "latest.csv"), csv(coming, tmp_path, "ecmwf.csv")
    elif form == "datasets":
        recent, coming = (own.set_index("date").to_xarray() for own in (recent, coming))
    elif form == "stores":
        recent = hydrodask.ingest(
            recent, tmp_path / "a.zarr", options={"attributes": {"area": AREA}}
        )
        coming = hydrodask.ingest(coming, tmp_path / "b.zarr")
    result = hydrodask.forecast(
        bruche, recent, tmp_path / "out", weather=coming, catchments=["bruche"]
    )
    assert result.catchments["catchment"].tolist() == ["bruche"]
    assert np.isfinite(expected.predictions()).all()
    np.testing.assert_allclose(result.predictions(), expected.predictions(), rtol=1e-5)


def test_the_renaming_is_said(bruche, tmp_path, capsys):
    path = csv(river()[RECENT], bruche.path.parent, "latest.csv")  # beside its attributes.csv
    hydrodask.predict(bruche, path, tmp_path / "out")
    notes = [line for line in capsys.readouterr().err.splitlines() if line.startswith("Note")]
    assert notes == [
        "Note: With no id in latest.csv, it is taken for the study's catchment, bruche."
    ]


@pytest.mark.parametrize("stated_in", ["column", "coordinate", "attributes"])
def test_data_that_states_another_id_is_another_river(bruche, tmp_path, stated_in):
    data = river().assign(catchment="meuse")
    if stated_in == "coordinate":
        data = data.set_index(["catchment", "date"]).to_xarray()
    elif stated_in == "attributes":
        data = csv(river(), tmp_path, "meuse.csv")
        csv(pd.DataFrame({"catchment": ["meuse"], "lat": 49}), tmp_path, "attributes.csv")
    with pytest.raises(InputError, match="meuse: not a catchment of the study"):
        hydrodask.predict(bruche, data, tmp_path / "out")
    with pytest.raises(InputError, match="the weather has no such catchment"):
        hydrodask.forecast(bruche, river()[RECENT], tmp_path / "out", weather=data, days=3)


def test_a_file_named_after_a_catchment_that_was_set_aside_keeps_its_id(tmp_path):
    table = rivers(2, first="2014")
    table.loc[table["catchment"] == "R1", "q"] = np.nan
    study = hydrodask.run(QUICK | {"data": table, "output": tmp_path / "study"})
    with pytest.raises(InputError, match="R1: too little flow"):
        hydrodask.predict(study, csv(river(), tmp_path, "R1.csv"), tmp_path / "out")


def test_the_configs_attributes_stay_those_of_its_river(tmp_path):
    config = {"data": in_m3s(river()), "output": tmp_path / "study", "leads": [0]}
    options = {"attributes": {"area": AREA, "lat": 48.5}, "descriptors": ["area"]}
    study = hydrodask.run(QUICK | config | {"input": options})
    recent = in_m3s(river())[RECENT]
    alone = hydrodask.predict(study, recent, tmp_path / "alone")
    both = pd.concat([recent.assign(catchment=id, area=5) for id in ("other", "river")])
    among = hydrodask.predict(study, both, tmp_path / "among")
    assert among.catchments["kept"].tolist() == [False, True]
    assert_same_predictions(alone, among)


def test_another_area_or_id_is_named_as_the_fault(bruche, tmp_path):
    recent = in_m3s(river())[RECENT]
    with pytest.raises(InputError, match=r"area of 2000 km². The study's catchment, bruche, has"):
        hydrodask.predict(bruche, recent.assign(area=2000), tmp_path / "out")
    with pytest.raises(InputError, match="has 'meuse', and the study's catchment is bruche"):
        hydrodask.predict(bruche, recent.assign(catchment="meuse"), tmp_path / "out")
