"""Forecast bands hold while a gauge is out."""

import numpy as np
import pandas as pd
import pytest

from tests.generated import archive, blanked, moved, since
from tests.support import cautions, coverage, predict_on, published, run_on

OUTAGES = {"archive": ("2021-01-01", "2022-03-01"), "grp": ("2020-02-01", "2020-12-01")}


def observed(table):
    rows = table.drop_duplicates(["catchment", "date"]).rename(columns={"date": "time"})
    return rows.set_index(["catchment", "time"])["q"].to_xarray()


def widths(flows):
    return (flows.sel(quantile=0.95) - flows.sel(quantile=0.05)).mean()


@pytest.mark.parametrize("kind", OUTAGES)
def test_bands_widen_and_hold_through_an_outage(kind, study_of, tmp_path, capfd):
    (study, table), (first, last) = study_of(kind), OUTAGES[kind]
    patchy = blanked(since(table, first[:4]), "q", first, last)
    new = predict_on(study, patchy, tmp_path)
    assert "No recent observation" in capfd.readouterr().err
    out = {"time": slice(pd.Timestamp(first) + pd.Timedelta(days=1), last)}
    affected = set(cautions(new, "outage")["method"])
    assert affected >= {"knn", "qrf-local", "qrf-national"} and ("ehup" in affected) == (
        kind == "grp"
    )
    for method in new.methods:
        flows, usual = (own.predictions(method).sel(out).load() for own in (new, study))
        with_gauge = coverage(usual, observed(table))
        assert published(flows).all() and with_gauge > 0.72, method
        assert coverage(flows, observed(table)) > with_gauge - 0.03, method
        widening = float(widths(flows) / widths(usual))
        assert widening > 1.2 if method in affected else widening == pytest.approx(1), method


def test_an_outage_in_the_test_period_is_met_in_the_same_way(study_of, tmp_path):
    study, table = study_of("archive")
    patchy = blanked(table, "q", "2021-01-01", "2021-10-01")
    config = study.config | {"methods": {"qrf-local": {"trees": 20}}}
    flows = run_on(patchy, tmp_path, config).predictions()
    flows = flows.sel(time=slice("2021-01-02", "2021-10-01")).load()
    assert coverage(flows, observed(table)) > 0.85


def test_forecasts_that_never_have_a_recent_observation_keep_their_bands(tmp_path):
    table = archive("A", days=1200, leads=[6])
    table = table[(table["date"].dt.day_of_year % 3 == 0) & (table["date"].dt.hour < 12)]
    config = {"methods": {"qrf-local": {"trees": 20}}}
    config["screening"] = {"min_train_days": 100, "min_validation_days": 0, "min_test_days": 100}
    study = run_on(table, tmp_path, config)
    scores = study.scores.query("subset == 'all'").set_index("method")
    assert scores["n"].nunique() == 1 and scores.at["qrf-local", "coverage_90"] > 0.75


def test_the_next_forecast_starts_from_the_studys_last_observation(study_of, tmp_path):
    study, table = study_of("archive")
    issue = table[table["issued"] == "2021-06-01"]
    new = predict_on(study, issue.drop(columns="q"), tmp_path)
    for method in study.methods:
        flows = new.predictions(method).load()
        assert published(flows).sum() == len(issue)
        np.testing.assert_array_equal(flows, study.predictions(method).where(flows.notnull()))


def test_a_lone_forecast_gets_no_band_from_features_that_it_lacks(study_of, tmp_path):
    study, table = study_of("archive")
    issue = moved(table[table["issued"] == "2021-06-01"].drop(columns="q"))
    new = predict_on(study, issue, tmp_path)
    assert published(new.predictions("ehup")).sum() == len(issue)
    assert not published(new.predictions("qrf-local")).any()
    assert "qrf-local" in set(cautions(new, "warm-up")["method"])
