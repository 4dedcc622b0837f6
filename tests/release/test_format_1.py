"""What a study of format 1 lacks is said, and today's files keep the keys that it stored."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrodask
from tests.release.support import calls
from tests.support import cautions, published


def test_it_gives_no_band_in_an_outage_and_says_why(release, client, tmp_path, capfd):
    table = pd.read_csv(release(1) / "data/flows.csv")
    table.loc[table["date"] >= "2020-06-01", "q"] = np.nan
    table.to_csv(tmp_path / "new.csv", index=False)
    new = hydrodask.predict(
        release(1) / "studies/archive", tmp_path / "new.csv", tmp_path / "out", client=client
    )
    has_band = published(new.predictions("qrf-national"))
    assert has_band.sel(time="2020-05").all() and not has_band.sel(time="2020-06-03").any()
    assert published(new.predictions("lqr")).all()
    assert "run the study again" in capfd.readouterr().err


def test_its_southern_catchment_is_named(release, client, tmp_path):
    options = calls(release(1))["predictions"]["split"] | {"methods": ["ehup"], "client": client}
    new = hydrodask.predict(
        release(1) / "studies/split", release(1) / "data/daily", tmp_path, **options
    )
    assert cautions(new, "northern-seasons")["catchment"].tolist() == ["G0004"]


def test_new_days_are_joined_to_its_record(release, client, tmp_path):
    study = hydrodask.open_study(release(1) / "studies/split")
    table = pd.read_csv(release(1) / "data/daily/timeseries/G0002.csv").set_index("date")
    table["2020-09-20":"2020-09-30"].to_csv(tmp_path / "G0002.csv")
    new = hydrodask.predict(
        study, tmp_path / "G0002.csv", tmp_path / "out", methods=["ehup"], client=client
    )
    flows = new.predictions().load()
    xr.testing.assert_allclose(flows, study.predictions("ehup").reindex_like(flows))


def test_it_is_filled_and_says_what_traces_need(release, tmp_path, monkeypatch):
    monkeypatch.setattr("hydrodask.methods.updating.training._MOST_UPDATES", 20)
    study = hydrodask.open_study(release(1) / "studies/split")
    settings = {"predictions": {}}
    filled = hydrodask.fill(study, tmp_path / "out", methods=study.methods[:1], settings=settings)
    tested = filled.table("filling")
    assert tested["crps"].sum() < tested["crps_without"].sum()
    with pytest.raises(hydrodask.InputError, match=r"earlier release.*run the study again"):
        filled.traces(2)


def stored_keys(content, path=""):
    if isinstance(content, dict):
        for key, value in content.items():
            yield f"{path}/{key}"
            yield from stored_keys(value, f"{path}/{key}")
    elif isinstance(content, list):
        for value in content:
            yield from stored_keys(value, path)


def test_a_rerun_raises_the_format_and_keeps_every_stored_key(release, client, tmp_path):
    old = release(1) / "studies/split"
    copy = shutil.copytree(old, tmp_path / "study")
    config = hydrodask.open_study(old).config | {"data": release(1) / "data/daily", "output": copy}
    hydrodask.run(config, client)
    assert json.loads((copy / "study.json").read_text())["format_version"] == 2
    for path in old.glob("models/**/*.json"):
        before, today = (
            set(stored_keys(json.loads((folder / path.relative_to(old)).read_text())))
            for folder in (old, copy)
        )
        assert before <= today, path.name
