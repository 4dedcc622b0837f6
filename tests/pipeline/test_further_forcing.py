"""Further forcings in a study, on generated rivers whose error follows the radiation."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import hydrodask
from hydrodask.errors import InputError
from tests.generated import blanked, rivers, saved, since
from tests.support import cautions, predict_on, published, rewritten, run_on, written

HEADER, NAME = "Rad (W/m2)", "rad_w_m2"
PERIODS = {
    "train": ["2015-01-01", "2018-12-31"],
    "validation": ["2019-01-01", "2019-12-31"],
    "test": ["2020-01-01", "2020-12-31"],
}
FORESTS = {"qrf-plus": {"trees": 10, "epochs": 0, "min_leaf": 10}, "qrf-national": {"trees": 5}}
PLAIN = {"periods": PERIODS, "methods": FORESTS, "model": {"name": "gr4j"}}
NAMED = PLAIN | {"input": {"further_forcing": [HEADER]}}
GAP = "2020-06-01", "2020-06-10"


def sunny_rivers():
    table = rivers(2, first="2014")
    sun = lfilter([0.7], [1, -0.7], np.random.default_rng(0).normal(size=len(table)))
    return table.assign(q=table["q"] * np.exp(0.4 * sun), **{HEADER: 150 + 40 * sun})


@pytest.fixture(scope="module")
def table():
    return sunny_rivers()


@pytest.fixture(scope="module")
def study(table, tmp_path_factory):
    gappy = table.assign(**{HEADER: blanked(table, HEADER, *GAP)[HEADER].fillna(-999)})
    return run_on(gappy, tmp_path_factory.mktemp("further"), NAMED)


def crps(study, method):
    return study.scores.query("subset == 'all' and method == @method")["crps"].mean()


def test_it_helps_qrf_plus_and_leaves_the_published_forest_alone(study, tmp_path):
    folder = shutil.copytree(study.path, tmp_path / "study")
    before = written(folder)
    plain = hydrodask.run(PLAIN | {"data": study.config["data"], "output": folder})
    assert crps(study, "qrf-plus") < 0.8 * crps(plain, "qrf-plus")
    np.testing.assert_array_equal(*(one.predictions("qrf-national") for one in (study, plain)))
    refitted = {name.split("/")[1] for name in rewritten(folder, before) if ".np" in name}
    assert refitted == {"qrf-plus"}
    assert "further_forcing" not in plain.config["input"]


def test_a_gap_and_as_many_days_after_get_no_band_from_those_that_read_it(study):
    banded = published(study.predictions("qrf-plus")).sel(catchment="R0").to_series()
    assert list(banded.index[~banded]) == list(pd.date_range(GAP[0], periods=20))
    assert published(study.predictions("qrf-national")).all()
    notes = cautions(study, "forcing-gap")
    assert set(notes["method"]) == {"qrf-plus"} and notes["note"].str.endswith(NAME).all()


def test_changed_values_make_its_fit_stale_and_test_values_reach_no_scaling(study, table, tmp_path):
    folder = shutil.copytree(study.path, tmp_path / "study")
    late = table["date"] >= "2020-10-01"
    again = run_on(table.assign(**{HEADER: table[HEADER] + 100 * late}), tmp_path, NAMED)
    old, new = (one.predictions("qrf-plus") for one in (study, again))
    assert again.path == folder
    np.testing.assert_array_equal(*(own.sel(time=slice("2020-05")) for own in (old, new)))
    assert (new - old).sel(time="2020-11").mean() > 0


def test_predict_needs_it(study, table, tmp_path):
    new = since(table, "2020-09-01")
    columns = {"input": {"columns": {HEADER: "Rg"}}}
    result = predict_on(study, new.rename(columns={HEADER: "Rg"}), tmp_path, settings=columns)
    expected = study.predictions("qrf-plus").sel(time=slice("2020-09", None))
    np.testing.assert_allclose(result.predictions("qrf-plus"), expected, rtol=1e-3)
    assert NAME in result.table("outside")
    with pytest.raises(InputError, match=r"new\.parquet: no column 'Rad \(W/m2\)'"):
        predict_on(study, new.drop(columns=HEADER), tmp_path)


@pytest.mark.slow
def test_members_of_the_weather_and_filling(table, tmp_path):
    river = blanked(table.query("catchment == 'R0'"), "q", "2019-06-01", "2019-06-30")
    river = blanked(river, HEADER, "2019-06-11", "2019-06-15")
    config = NAMED | {"methods": {"qrf-plus": FORESTS["qrf-plus"]}, "leads": [0, 48]}
    study = run_on(river, tmp_path, config)
    days = pd.DataFrame({"date": pd.date_range("2021", periods=4), "precip": 1.0, "temp": 5.0})

    def forecast(**columns):
        weather = pd.concat([days.assign(member=n, **columns) for n in range(2)])
        result = hydrodask.forecast(study, study.config["data"], tmp_path / "f", weather=weather)
        return float(result.predictions().isel(time=-1).mean())

    assert forecast(**{HEADER: 210}) > 1.5 * forecast(**{HEADER: 90})
    with pytest.raises(InputError, match="no column 'Rad"):
        forecast()
    filled = published(hydrodask.fill(study, tmp_path / "filled").predictions())
    assert int((~filled.sel(time="2019-06")).sum()) == 10


def test_a_catchment_without_it_is_set_aside(table, tmp_path):
    table = table.assign(**{HEADER: table[HEADER].mask(table["catchment"] == "R1")})
    table = pd.concat(
        [
            table,
            blanked(table, HEADER, "2015", "2017")
            .query("catchment == 'R0'")
            .assign(catchment="R2"),
        ]
    )
    with pytest.raises(InputError) as refusal:
        run_on(table, tmp_path, NAMED | {"catchments": ["R1", "R2"]})
    assert f"no forcing: {NAME} missing" in str(refusal.value)
    assert f"{NAME} is missing on 50% of the training period" in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("q_sim", "'q_sim' is reserved"),
        ("melt", "'melt' is the name of a model state"),
        ("temp_7_days", "is the name of a derived feature"),
        ("copy", "in catchment R0, copy follows the observed flow"),
    ],
)
def test_refusals(table, tmp_path, name, message):
    values = (table["q"] * 37).round(1) if name == "copy" else table[HEADER]
    config = PLAIN | {"input": {"further_forcing": [name]}, "output": tmp_path / "study"}
    with pytest.raises(InputError, match=message):
        hydrodask.run(config | {"data": saved(table.assign(**{name: values}), tmp_path)})
