"""In the crash test, a pooled method may learn from a held-out storm at another gauge."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.generated import storms
from tests.support import published, run_on, words

pytestmark = pytest.mark.slow

METHODS = {
    "qrf-national": {"trees": 5, "transform": "best"},
    "qrf-local": {"trees": 3, "min_leaf": [5, 50]},
}


def neighbours():
    """The same storms, of other sizes at each gauge."""
    dates, tables = pd.date_range("1970", periods=8000), []
    shared = storms(np.random.default_rng(0), len(dates))
    for number in range(3):
        rng = np.random.default_rng(number + 1)
        q_sim = shared * np.repeat(rng.lognormal(0, 0.5, len(dates) // 40), 40)
        flows = {"q_sim": q_sim, "q": q_sim * rng.lognormal(0, 0.2, len(dates))}
        tables.append(pd.DataFrame({"catchment": f"R{number}", "date": dates} | flows))
    return pd.concat(tables, ignore_index=True)


def run(table, folder, **experiment):
    config = {"model": {"name": "external"}, "experiment": {"kind": "extrapolation"} | experiment}
    config |= {"methods": METHODS, "predictions": {"quantiles": [0.1, 0.9]}}
    return run_on(table, folder, config)


@pytest.mark.parametrize("everywhere", [False, True])
def test_held_out_days_reach_a_pooled_fit_unless_held_out_everywhere(everywhere, tmp_path, capfd):
    table = neighbours()
    study = run(table, tmp_path, hold_out_everywhere=everywhere)
    share = study.table("floods")["learnt_elsewhere"].mean()
    gauges = study.table("floods")["gauges_learning"].mean()
    assert gauges == 0 if everywhere else share / 2 < gauges < share  # one of two others, or both
    claim = "of the held-out flood steps are training steps at another gauge"
    assert share == 0 if everywhere else 0.2 < share < 1
    assert (f"{share:.0%} {claim}" in capfd.readouterr().err) != everywhere
    assert (claim in words(study._repr_html_())) != everywhere

    before = {method: study.predictions(method).load() for method in METHODS}
    scored = published(before["qrf-national"]).sel(catchment="R0").to_series()
    table.loc[table["date"].isin(scored.index[scored]), "q"] *= 2
    after = run(table, tmp_path, hold_out_everywhere=everywhere)
    for method, flows in before.items():
        own = after.predictions(method).sel(catchment="R0").load()
        assert own.equals(flows.sel(catchment="R0")) == (everywhere or method == "qrf-local")


def test_a_gauge_whose_middle_floods_are_all_held_out_elsewhere_still_serves(tmp_path):
    table = neighbours().query("catchment == 'R0'")
    first = run(table, tmp_path)
    scored = published(first.predictions()).sel(catchment="R0").to_series().to_numpy()
    # At the second gauge the largest floods are missing, so it scores the first's middle ones.
    events = first.table("events").query("group == 'G3'")
    largest = np.any([table["date"].between(e.start, e.end) for e in events.itertuples()], axis=0)
    other = table.assign(catchment="R1", q_sim=table["q_sim"].mask(largest), q=table["q"] + 1)
    study = run(pd.concat([table, other]), tmp_path, hold_out_everywhere=True)
    assert study.table("floods").set_index("catchment").at["R0", "d2_sup"] == 0
    for method in METHODS:
        found = published(study.predictions(method)).sel(catchment="R0")
        xr.testing.assert_equal(found, found.copy(data=scored))
