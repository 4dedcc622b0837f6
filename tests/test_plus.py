import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import hydrodask
from hydrodask.features.series import exponential_mean
from hydrodask.methods import blend
from hydrodask.methods.plus.recalibration import KNOTS, moved_levels, rank_summary
from hydrodask.scores import LEVELS
from tests.generated import demo_data, edit
from tests.support import PERIODS, assert_same_predictions, rewritten, study_config, written

METHODS = {
    "qrf-local": {"trees": 30},
    "qrf-plus": {"trees": 30},
    "noisy": {"kind": "knn", "k": 1},
    "blend": {"members": ["qrf-plus", "noisy"]},
    "even": {"kind": "blend", "members": ["qrf-plus", "qrf-local"], "weights": [2, 2]},
}


def dry_rivers(folder):
    """Generated catchments, three of which lose their lowest 30, 60 and 90 % of flows."""
    data = demo_data(folder, catchments=9, years=10, seed=2)
    for number, share in enumerate((0.3, 0.6, 0.9), 1):

        def dried(q, share=share):
            return (q - q.quantile(share)).clip(lower=0)

        edit(data, f"G000{number}", "q", "2011", "2021", dried)
    return data


@pytest.fixture(scope="module")
def study(client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("plus")
    return hydrodask.run(study_config(dry_rivers(folder), folder / "out", methods=METHODS), client)


def by_method(study, score):
    return study.scores.query("subset == 'all'").pivot(index="catchment", columns="method")[score]


def test_it_beats_local_forests_and_no_dry_river_suffers(study):
    crpss, width = by_method(study, "crpss"), by_method(study, "width_95")
    gain = crpss["qrf-plus"] - crpss["qrf-local"]
    assert gain.median() > 0 and gain.min() > -0.05
    assert (width["qrf-plus"] < 2 * width["qrf-local"]).all()
    assert (
        study.predictions("qrf-plus").max(["time", "quantile"])
        < 10 * study.simulation["q"].max("time")
    ).all()
    assert 0.86 < study.summary().loc["qrf-plus", "coverage_90"] < 0.95


def test_a_blend_is_the_weighted_mean_and_finds_the_better_member(study):
    mean = (study.predictions("qrf-plus") + study.predictions("qrf-local")) / 2
    np.testing.assert_allclose(study.predictions("even"), mean, rtol=1e-6)
    weights = study.table("importance").query("method == 'blend'").set_index("feature")
    assert weights.loc["qrf-plus", "importance"] >= 0.8


@pytest.mark.slow
def test_test_flows_and_the_number_of_workers_change_nothing(study, tmp_path):
    data = dry_rivers(tmp_path)
    for path in (data / "timeseries").iterdir():
        edit(data, path.stem, "q", *PERIODS["test"], lambda q: 5 * q + 1)
    config = study_config(data, tmp_path / "out", methods=METHODS, cluster={"workers": 1})
    assert_same_predictions(hydrodask.run(config), study)


def test_a_rerun_does_nothing_and_predict_reproduces_it(study, tmp_path):
    before = written(study.path)
    hydrodask.run(study.config)
    assert not rewritten(study.path, before)
    methods = ["qrf-plus", "even"]
    new = hydrodask.predict(
        study, study.config["data"], tmp_path, methods=methods, start="2017-11-05"
    )
    for method in methods:
        again = new.predictions(method).sel(time=slice(*PERIODS["test"]))
        np.testing.assert_array_equal(again, study.predictions(method))


@pytest.mark.slow
def test_one_external_catchment_with_no_forcing_and_no_validation(study, tmp_path):
    table = study.simulation[["q", "q_sim"]].sel(catchment="G0008", drop=True).to_dataframe()
    table.rename_axis("date").to_csv(tmp_path / "river.csv")
    periods = {name: PERIODS[name] for name in ("train", "test")}
    methods = {name: METHODS[name] for name in ("qrf-local", "qrf-plus")}
    config = study_config(
        tmp_path / "river.csv", tmp_path / "out", periods=periods, methods=methods
    )
    summary = hydrodask.run(config | {"model": {"name": "external"}}).summary()
    assert summary.loc["qrf-plus", "crps"] < summary.loc["qrf-local", "crps"]
    assert summary.loc["qrf-plus", "coverage_90"] > 0.8


@pytest.mark.parametrize("members", [["qrf-plus", "absent"], ["qrf-plus", "blend"]])
def test_members_must_come_earlier(members, tmp_path):
    methods = {"qrf-plus": {}, "blend": {"members": members}}
    with pytest.raises(hydrodask.InputError, match=rf"methods\.blend.*{members[1]}"):
        hydrodask.run(study_config(tmp_path, tmp_path / "out", methods=methods))


def test_recalibration_widens_bands_that_were_too_narrow():
    truth = np.random.default_rng(0).normal(0, 1.25, 100_000)
    ranks = np.bincount(np.searchsorted(norm.ppf(LEVELS), truth), minlength=201)
    seen, unseen = rank_summary(ranks), rank_summary(0 * ranks)
    inner, wider = slice(4, -4), 1.25 * 1.03 * norm.ppf(KNOTS)  # with the drift yet to come
    for own in moved_levels(np.array([seen, unseen]), ranks, steps_a_year=1):
        np.testing.assert_allclose(norm.ppf(own)[inner], wider[inner], atol=0.03)
    np.testing.assert_allclose(moved_levels(unseen[None], 0 * ranks, 365)[0], KNOTS, atol=1e-5)


def test_the_exponential_mean_is_that_of_pandas():
    series = np.random.default_rng(0).normal(size=200)
    series[[0, 50, 51]] = np.nan
    expected = pd.Series(series).ewm(alpha=1 / 7, ignore_na=True).mean()
    np.testing.assert_allclose(exponential_mean(series, 7.0), expected)


def test_a_catchment_at_odds_with_the_pool_gets_a_mixture_of_the_two():
    rng = np.random.default_rng(0)
    pool, own = (
        np.bincount(np.searchsorted(norm.ppf(LEVELS), rng.normal(mean, 1, 10**6)), minlength=201)
        for mean in (0, 0.8)
    )
    (levels,) = moved_levels(rank_summary(own)[None], 1000 * pool, steps_a_year=10**6 / 6)
    scores = norm.ppf(levels)  # six years of its own earn it a weight of 0.6
    mixture = 0.4 * norm.cdf(scores) + 0.6 * norm.cdf(scores - 0.8)
    np.testing.assert_allclose(mixture, norm.cdf(1.03 * norm.ppf(KNOTS)), atol=0.006)


def test_a_blend_reads_its_members_stored_quantiles_to_the_same_result(
    study, tmp_path, monkeypatch
):
    wanted = {"catchments": ["G0002", "G0005"], "start": PERIODS["test"][0]}
    alone = hydrodask.predict(
        study, study.config["data"], tmp_path / "a", methods=["even"], **wanted
    )
    monkeypatch.delattr(blend, "_member")
    methods = ["qrf-local", "qrf-plus", "even"]
    beside = hydrodask.predict(
        study, study.config["data"], tmp_path / "b", methods=methods, **wanted
    )
    np.testing.assert_array_equal(beside.predictions("even"), alone.predictions("even"))
