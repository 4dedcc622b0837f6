"""Rivers that run dry get bands that their water could fill, and spoil no other river's."""

import numpy as np
import pandas as pd
import pytest

import hydrodask
from hydrodask.features.ceiling import water_supply
from hydrodask.methods import METHODS
from tests.generated import YEARS, rivers, since
from tests.support import predict_on, run_on

DRY = {"R0": 0.2, "R1": 0.6, "R2": 0.9, "R3": 0.98}
HUMID = ["R4", "R5"]
KINDS = [kind for kind in METHODS if kind not in ("blend", "transfer") and "lstm" not in kind]
SMALL = {kind: {"trees": 15} if "qrf" in kind else {} for kind in KINDS}
LEVELS = {"predictions": {"quantiles": [0.05, 0.5, 0.95, 0.995]}}


@pytest.fixture(scope="module")
def table():
    table = rivers(6)
    for id, share in DRY.items():
        q = table.loc[table["catchment"] == id, "q"]
        table.loc[q.index, "q"] = (q - q.quantile(share)).clip(lower=0).round(3)
    return table


@pytest.fixture(scope="module")
def study(table, tmp_path_factory):
    config = LEVELS | {"periods": YEARS, "methods": SMALL, "regions": 1}
    return run_on(table, tmp_path_factory.mktemp("dry"), config)


def skill(study):
    scores = study.scores.query("subset == 'all' and method != 'raw'")
    return scores.pivot(index="catchment", columns="method", values="crpss")


def assert_possible(study, record):
    """No flow passes the wettest five days of rain and melt, or else half again the `record`."""
    water = np.fmax(study.simulation["precip"], study.simulation["water"]).load()
    most = np.fmax(water.rolling(time=5).sum().max("time"), 1.5 * record)
    for method in study.methods:
        assert (study.predictions(method).max(["time", "quantile"]) <= 1.0001 * most).all(), method


def test_every_method_keeps_its_skill_and_within_the_water(study):
    assert skill(study).shape == (6, len(KINDS)) and (skill(study) > -0.5).all(axis=None)
    assert_possible(study, study.simulation["q"].max("time"))


def test_dry_rivers_in_a_pool_cost_the_humid_ones_little(study, table, tmp_path):
    pooled = {kind: SMALL[kind] for kind in ("qrf-national", "qrf-basic")}
    config = LEVELS | {"periods": YEARS, "methods": pooled, "catchments": HUMID}
    alone = skill(run_on(table, tmp_path, config))
    assert (skill(study).loc[HUMID, list(pooled)] > alone[list(pooled)] - 0.05).all(axis=None)


def test_a_record_flood_is_still_possible(study, table, tmp_path):
    storm = since(table, "2019").copy()
    storm.loc[storm["date"].between("2020-10-10", "2020-10-11"), "precip"] = 190
    result, record = predict_on(study, storm, tmp_path), study.simulation["q"].max("time")
    for method in ("qrf-plus", "qrf-national", "ehup"):
        flood = result.predictions(method).sel(quantile=0.95, time="2020-10").max("time")
        assert (flood > 1.5 * record).all(), method


def test_ungauged_bands_keep_within_the_water_and_read_no_record(table, tmp_path):
    methods = {"transfer": {}, "qrf-national": {"trees": 10}}
    experiment = {"kind": "ungauged", "donors": 2, "min_nse": 0, "deserts": [], "folds": 3}
    config = LEVELS | {"periods": YEARS, "methods": methods, "experiment": experiment}
    study = run_on(table, tmp_path, config | {"model": {"name": "gr4j"}})
    assert_possible(study, study.simulation["q_sim"].sel(time=slice("2017", None)).max("time"))


def test_a_model_with_no_rain_beside_it_is_held_to_the_record(tmp_path):
    """Floods that the model misses are errors of a thousandfold, which must not multiply others."""
    rng, dates = np.random.default_rng(0), pd.date_range("2009", "2020-12-31")
    q_sim, q = (rng.gamma(1, 2, len(dates)) * (rng.random(len(dates)) < 0.04) for _ in range(2))
    table = pd.DataFrame({"date": dates, "q_sim": q_sim, "q": q})
    config = {"periods": YEARS, "model": {"name": "external"}, "methods": {"ehup": {}, "knn": {}}}
    study = run_on(table, tmp_path, config)
    for method in study.methods:
        assert study.predictions(method).max() <= 4.001 * max(q.max(), q_sim.max())
    assert (skill(study) > -1).all(axis=None)


def test_a_small_dry_rivers_little_flow_is_still_in_mm(table, tmp_path):
    """Read as m³/s it would be 29 times as much, and fit a humid river's water balance."""
    river = table.query("catchment == 'R2'").assign(area=3.0)
    study = run_on(river, tmp_path, {"periods": YEARS, "methods": {"ehup": {}}})
    np.testing.assert_allclose(study.simulation["q"][0], river["q"], rtol=1e-6)


def test_the_supply_of_a_storm_and_of_steady_rain():
    storm = water_supply({"precip": np.r_[np.zeros(4000), 80, np.zeros(400)]}, 24)
    np.testing.assert_allclose(storm[3999:4005], [0, 80, 80, 80, 80, 80])
    assert storm[4005] == pytest.approx(5 * 80 / 30 * (29 / 30) ** 5)
    np.testing.assert_allclose(water_supply({"precip": np.full(500, 0.1)}, 1), 5 * 24 * 0.1)


@pytest.mark.slow
def test_the_dry_basins_of_the_united_states(shared, tmp_path):
    ids = ["06847900", "06440200", "08086212", "08194200", "08202700", "09513780", "01139800"]
    config = {"data": shared / "data/camels_us.nc", "catchments": ids, "methods": SMALL}
    study = hydrodask.run(config | LEVELS | {"output": tmp_path / "study"})
    assert (skill(study) > -1).all(axis=None)
    assert_possible(study, study.simulation["q"].max("time"))
