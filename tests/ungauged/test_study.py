import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hydrodask
from hydrodask.config.loading import load_config
from hydrodask.errors import InputError
from hydrodask.models.donors import great_circle
from tests.generated import change_csv, change_series, set_attributes
from tests.support import rewritten, written
from tests.ungauged.support import (
    LEVELS,
    METHODS,
    TEST,
    TRAIN,
    TRANSFER,
    donors_of,
    flows,
    ungauged_config,
)


class Rework:
    """The paper's method once more, plainly, from the study's tables and public functions."""

    def __init__(self, study):
        self.series = study.simulation.load()
        self.parameters = study.parameters.set_index("catchment")[["x1", "x2", "x3", "x4"]]
        self.points = study.catchments.set_index("catchment")[["lat", "lon"]]
        self.good = study.parameters.query("objective > 0.3")["catchment"].tolist()

    def distance(self, one, other):
        return great_circle(*self.points.loc[[one, other]].to_numpy())[0]

    def nearest(self, id, gauges):
        return sorted(set(gauges) - {id}, key=lambda other: self.distance(id, other))[:3]

    def own(self, id, name):
        return self.series[name].sel(catchment=id).to_series().astype(float)

    def simulated(self, id, donors):
        water, pet = self.own(id, "water"), self.own(id, "pet")
        sets = [self.parameters.loc[donor].to_dict() for donor in donors]
        runs = [hydrodask.simulate("gr4j", one, water, pet)["q_sim"] for one in sets]
        return pd.Series(np.mean(runs, axis=0), water.index)

    def bands(self, id, groups=10, gauged=False, desert=0):
        gauges = [
            other for other in self.good if other != id and self.distance(id, other) >= desert
        ]
        donors, errors = self.nearest(id, gauges), []
        for donor in donors:
            q_sim = self.simulated(donor, [donor] if gauged else self.nearest(donor, gauges))
            ratio = (self.own(donor, "q") / q_sim)[slice(*TRAIN)].dropna()
            errors.append(ratio.set_axis(pd.qcut(q_sim[ratio.index], groups, labels=False)))
        factors = pd.concat(errors).groupby(level=0).quantile(LEVELS).unstack().to_numpy()
        q_sim = self.simulated(id, donors)
        borders = pd.qcut(q_sim[slice(*TRAIN)], groups, retbins=True)[1][1:-1]
        q_sim = q_sim[slice(*TEST)].to_numpy()
        return q_sim, q_sim[:, None] * factors[(q_sim[:, None] > borders).sum(axis=1)]

    def measures(self, id, **options):
        q_sim, bands = self.bands(id, **options)
        q = self.own(id, "q")[slice(*TEST)].to_numpy()
        known = np.isfinite(q)
        q, q_sim, (low, _, high) = q[known], q_sim[known], bands[known].T

        def interval_score(low, high):
            return np.mean(high - low + 20 * (np.maximum(low - q, 0) + np.maximum(q - high, 0)))

        nse, (q5, q95) = 1 - np.mean((q - q_sim) ** 2) / q.var(), np.percentile(q, [5, 95])
        return [
            nse / (2 - nse),
            np.mean((low <= q) & (q <= high)),
            1 - np.mean(high - low) / (q95 - q5),
            1 - interval_score(low, high) / interval_score(q5, q95),
        ]


@pytest.fixture(scope="module")
def rework(study):
    return Rework(study)


@pytest.mark.parametrize("id", ["G0001", "G0010"])
def test_transfer_and_its_controls_match_a_plain_rework(study, rework, id):
    q_sim, bands = rework.bands(id)
    assert donors_of(study)[id] == rework.nearest(id, rework.good)
    assert_allclose(rework.own(id, "q_sim")[slice(*TEST)], q_sim, rtol=1e-5)
    # The study interpolates between its 200 levels.
    assert_allclose(flows(study, "transfer", id), bands, rtol=0.02, atol=1e-3)
    control = rework.bands(id, groups=1, gauged=True)[1]
    assert_allclose(flows(study, "control", id), control, rtol=0.02, atol=1e-3)


def test_the_papers_measures_match_its_equations_in_and_out_of_the_desert(study, rework):
    desert = study.table("desert").set_index(["method", "catchment", "desert_km"])
    for distance in (0, 150):
        expected = rework.measures("G0004", desert=distance)
        assert_allclose(desert.loc["transfer", "G0004", distance], expected, atol=0.005)
    assert rework.measures("G0004") != expected


def test_defaults_are_the_papers(study):
    assert study.config["model"]["objective"] == [
        {"criterion": "nse", "transform": 0.5, "weight": 1}
    ]
    assert_allclose(study.table("donors")["nse_sqrt"], study.parameters["objective"])
    experiment = load_config({"data": "any", "experiment": {"kind": "ungauged"}}).experiment
    assert [experiment.donor_count(name) for name in ("gr4j", "gr6j", "topmo")] == [4, 4, 7]


def test_settings_that_the_user_gave_outrank_the_experiments_defaults():
    given = ungauged_config("any", "any", {"qrf-basic": {"min_leaf": 10}})
    config = load_config(given | {"model": {"objective": [{"criterion": "kge"}]}})
    config = config.with_experiment_defaults()
    assert [term.criterion for term in config.model.objective] == ["kge"]
    assert config.methods["qrf-basic"].min_leaf == 10


@pytest.mark.slow
def test_no_prediction_of_a_catchment_depends_on_its_own_flows(study, own_data, own_study):
    """Run over the finished study, so a task that is wrongly taken for done fails it too."""
    donors = donors_of(study)
    id = max(donors, key=lambda one: sum(one in own for own in donors.values()))
    change_series(own_data, id, q=lambda t: (0.6 * t["q"].shift(1) + 0.1).mask(t.index % 5 == 0))
    changed = hydrodask.run(ungauged_config(own_data, own_study))
    assert not changed.parameters.equals(study.parameters)
    assert changed.table("donors").set_index("catchment").at[id, "eligible"]
    neighbour = next(one for one, own in donors.items() if id in own)
    for method in METHODS:
        assert np.isfinite(flows(study, method, id)).all()
        assert_array_equal(flows(changed, method, id), flows(study, method, id), method)
        assert (flows(changed, method, neighbour) != flows(study, method, neighbour)).any()

    fresh = hydrodask.run(ungauged_config(own_data, own_study.with_name("fresh")))
    for method in METHODS:
        assert_array_equal(fresh.predictions(method), changed.predictions(method), method)
    for name in ("scores", "ungauged", "desert", "donors"):
        pd.testing.assert_frame_equal(fresh.table(name), changed.table(name), check_exact=True)


def test_no_prediction_depends_on_flows_of_the_test_period(study, own_data, own_study):
    for id in donors_of(study):
        change_series(own_data, id, q=lambda t: t["q"].where(t["date"] < TEST[0], 2 * t["q"]))
    (own_study / "ledger.jsonl").unlink()
    methods = {name: METHODS[name] for name in ("transfer", "qrf-national")}
    changed = hydrodask.run(ungauged_config(own_data, own_study, methods))
    for method in methods:
        assert_array_equal(changed.predictions(method), study.predictions(method))


def test_a_moved_study_resumes_with_nothing_to_do(data, own_study):
    before = written(own_study)
    hydrodask.run(ungauged_config(data, own_study))
    assert not rewritten(own_study, before)


def test_too_few_donors_name_the_catchment_and_lose_nothing(data, own_study):
    with pytest.raises(InputError, match=r"Catchment G0001 needs 3 donors and has 0.*min_nse"):
        hydrodask.run(ungauged_config(data, own_study, min_nse=0.9999))
    with pytest.raises(InputError, match=r"fold 1 held out.*Catchment G\d+ needs 5 donors"):
        hydrodask.run(ungauged_config(data, own_study, donors=5))
    assert hydrodask.open_study(own_study).methods == list(METHODS)


def test_missing_coordinates_and_empty_deserts_are_named(own_data, own_study, capfd):
    set_attributes(own_data, "G0003", lon=np.nan)
    centroids = {"centroid_lat": [45.0, 45.0] + [np.nan] * 8, "centroid_lon": 3.0}
    change_csv(own_data / "attributes.csv", lambda table: table.assign(**centroids))
    found = hydrodask.run(ungauged_config(own_data, own_study, TRANSFER, deserts=[5000]))
    said = " ".join("".join(capfd.readouterr()).split())
    assert "Set aside G0003: no coordinates" in said
    assert "5000 km or more from G0001, G0002" in said
    assert "lat and lon" in found.catchments.set_index("catchment").at["G0003", "reason"]
    assert found.table("donors")["donors"][0].startswith("G0002 (0.0 km)")
    assert set(found.table("desert")["desert_km"]) == {0}


@pytest.mark.slow
def test_donors_by_descriptors_need_no_coordinates(study, own_data, tmp_path):
    set_attributes(own_data, "G0003", lon=np.nan)
    methods = TRANSFER | {"qrf-national": {"trees": 2}}
    config = ungauged_config(own_data, tmp_path / "out", methods, "topmo", nearest="descriptors")
    found = hydrodask.run(config)
    assert donors_of(found) != donors_of(study)
    assert all(np.isfinite(flows(found, method, "G0003")).all() for method in methods)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": {"name": "external"}}, "no parameters to lend"),
        ({"methods": {"qrf-local": {}}}, "methods.qrf-local makes no sense"),
        ({"experiment": {}, "methods": TRANSFER}, "works in ungauged"),
        ({"methods": {"qrf-basic": {"trees": [5, 9]}}, "periods": None}, "one value for each"),
        ({"experiment": {"kind": "ungauged", "folds": 1}}, "experiment.folds"),
        ({"experiment": {"kind": "ungauged", "deserts": [-5]}}, "experiment.deserts"),
    ],
)
def test_senseless_configs_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        load_config(ungauged_config("any", "any") | changes)


def test_calibrated_snow_parameters_are_refused(study, data, tmp_path):
    study.parameters.assign(melt_factor=2.5).to_csv(tmp_path / "given.csv", index=False)
    model = {"name": "gr4j", "parameters": str(tmp_path / "given.csv")}
    with pytest.raises(InputError, match=r"given\.csv gives melt_factor"):
        hydrodask.run(ungauged_config(data, tmp_path / "out") | {"model": model})
