"""The recalibration of an ungauged forest on the gauges that its trees left out."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtri

import hydrodask
from hydrodask.features.ungauged import Donor, UngaugedSite
from hydrodask.files import read_arrays, write_arrays
from hydrodask.forest.coding import Coding
from hydrodask.methods.ungauged.out_of_bag import _decoded, halves_of
from hydrodask.methods.ungauged.widths import BAND, HeldOut, fit_widths
from tests.generated import blanked, rivers, saved

NORMAL_BAND = ndtri(BAND)


def site(id, area=100.0, donors=(), gauge=None):
    fields = id, "", 0.0, 0.0, area, "", {}, None, False, 0.0, 0, 1, ""
    return UngaugedSite(*fields, donors=donors, gauge=gauge or id)


def true_size(area, donor_spread):
    return 0.8 * (area / 100) ** -0.1 * (donor_spread / 0.3) ** 0.2


def generated(count, days=200):
    """Gauges whose errors are normal, of `true_size`, under the band of a standard normal."""
    rng, gauges = np.random.default_rng(0), []
    band = np.tile(NORMAL_BAND, (days, 1))
    for number in range(count):
        area, spread = rng.lognormal(np.log(100), 1.5), rng.lognormal(np.log(0.3), 0.5, days)
        errors = rng.normal(0, true_size(area, spread))
        gauges.append(HeldOut(site(f"R{number}", area), spread, errors, band, band))
    return gauges


def factor(widths, area=100.0, spread=0.3, donors=()):
    return widths.factors(site("new", area, donors), np.array([spread]), NORMAL_BAND[None])[0]


def test_a_new_rivers_factor_is_the_true_size_of_its_errors():
    widths = fit_widths(generated(1000))
    for area, spread in [(100, 0.3), (10, 0.5), (1000, 0.15)]:
        assert_allclose(factor(widths, area, spread), true_size(area, spread), rtol=0.03)
    assert_allclose(factor(widths, area=np.nan), 0.8, rtol=0.03)


def test_few_gauges_change_the_band_less_however_many_ids_they_have():
    gauges = generated(200)
    copies = [g._replace(site=replace(g.site, gauge=str(n % 20))) for n, g in enumerate(gauges)]
    assert factor(fit_widths(gauges), 1000) < 0.7 < 0.8 < factor(fit_widths(copies), 1000) < 1


def test_donors_with_large_errors_widen_the_band():
    gauges = []
    for number, one in enumerate(generated(400)):  # in pairs, of which every other is bad
        paired = replace(one.site, donors=(Donor(f"R{number ^ 1}", 2.0, "", {}),))
        gauges.append(one._replace(site=paired, errors=one.errors * (1 + number // 2 % 2)))
    widths = fit_widths(gauges)
    good, unknown, bad = (
        np.mean([factor(widths, donors=(Donor(f"R{n}", 2.0, "", {}),)) for n in numbers])
        for numbers in (range(0, 400, 4), [400], range(2, 400, 4))
    )
    assert 1.2 * good < unknown < bad / 1.2


def test_each_gauge_is_out_of_half_the_shards_under_all_its_ids():
    halves = halves_of([site(f"R{n}", gauge=f"R{n % 20}") for n in range(25)], seed=0)
    assert (halves.mean(axis=0) == 0.5).all()
    assert_array_equal(halves[:, :5], halves[:, 20:])


def test_decoded_rows_fall_in_their_own_bins():
    rng = np.random.default_rng(0)
    features = np.column_stack([rng.normal(size=900), rng.integers(0, 3, 900), np.ones(900)])
    features[::7, :2] = np.nan
    coding = Coding.fit(features, target := rng.normal(size=900))
    rows = coding.encode(features, target)
    assert_array_equal(coding.encode(*_decoded(rows, coding.edges, coding.levels)), rows)


def run(table, folder):
    config = {
        "data": saved(table, folder),
        "output": folder / "study",
        "periods": {"train": ["2019-01-01", "2020-06-30"], "test": ["2020-07-01", "2020-12-31"]},
        "screening": {"min_train_days": 100, "min_test_days": 100},
        "model": {"name": "gr4j", "snow": False},
        "experiment": {"kind": "ungauged", "min_nse": 0, "folds": 2, "deserts": []},
        "methods": {"qrf-national": {"trees": 10}},
        "predictions": {"quantiles": BAND.tolist()},
    }
    return hydrodask.run(config)


@pytest.fixture(scope="module")
def table():
    return blanked(rivers(40, "2018"), "precip", "2019-05-01", "2019-05-05")


@pytest.fixture(scope="module")
def recalibrated(table, tmp_path_factory):
    return run(table, tmp_path_factory.mktemp("widths"))


def test_a_held_out_catchments_flows_do_not_reach_its_band(table, recalibrated, tmp_path):
    own = table["catchment"] == "R3"
    changed = run(table.assign(q=table["q"].mask(own, 0.7 * table["q"] + 0.05)), tmp_path)
    assert len(list(tmp_path.glob("study/models/**/*-widths.npz"))) == 3
    before, after = recalibrated.predictions().load(), changed.predictions().load()
    assert np.isfinite(before).all() and not before.equals(after)
    assert_array_equal(before.sel(catchment="R3"), after.sel(catchment="R3"))


def test_a_new_rivers_band_is_stretched_about_its_median(recalibrated, tmp_path):
    river = saved(rivers(41, "2018").query("catchment == 'R40'").drop(columns="q"), tmp_path)
    study = shutil.copytree(recalibrated.path, tmp_path / "study")
    path, bands = study / "models/qrf-national/forest0-widths.npz", []
    for stretch in (0.8, 1.6):
        constant = {"slopes": np.zeros(4), "intercept": np.log(stretch)}
        write_arrays(path, read_arrays(path) | constant)
        new = hydrodask.predict(study, river, tmp_path / str(stretch), start="2020-07-01")
        bands.append(new.predictions().to_numpy()[0].T)
    narrow, wide = bands
    assert_allclose(narrow[1], wide[1], rtol=0.02)
    assert (wide[0] <= narrow[0]).all() and (narrow[2] < wide[2]).all()
