"""Faults that an ingest must name, and sound data that it must not."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import hydrodask
from hydrodask.store.catchments import CatchmentStore

DAYS = pd.date_range("2001-01-01", periods=1461)
HOURS = pd.date_range("2001-01-01", periods=24 * 200, freq="h")


def rain(seed=0, steps=1461, wet=0.4):
    rng = np.random.default_rng(seed)
    return (rng.gamma(0.8, 9, steps) * (rng.random(steps) < wet)).round(1)


def river(precip):
    quick, slow = (lfilter([1 - k], [1, -k], precip, zi=[3 * k])[0] for k in (0.7, 0.97))
    return 0.25 * quick + 0.3 * slow


def changed(values, part, factor=None):
    """A copy with a part scaled, or else stuck at its first value."""
    values = values.copy()
    values[part] = values[part][0] if factor is None else values[part] * factor
    return values


def summed(values, periods):
    return pd.Series(values).groupby(np.asarray(periods)).cumsum().to_numpy()


RAIN = rain()
FLOW = river(RAIN)
PET = 2 - 1.6 * np.cos(np.arange(1461) / 58.1) + np.random.default_rng(1).uniform(0, 0.3, 1461)
SHOWERS = rain(2, len(HOURS), 0.15) / 10
HOURLY_FLOW = river(SHOWERS)


@pytest.fixture(scope="module")
def ingest(tmp_path_factory):
    def run(source, **options):
        folder = tmp_path_factory.mktemp("faults")
        if isinstance(source, pd.DataFrame):
            source.to_parquet(folder / "a.parquet", index=False)
            source = folder / "a.parquet"
        store = hydrodask.ingest(source, folder / "a.zarr", options=options)
        return xr.open_zarr(store, chunks=None).assign_attrs(path=store)

    return run


def table(flows, dates=DAYS):
    frames = {id: pd.DataFrame({"date": dates, "q": q}) for id, q in flows.items()}
    return pd.concat(frames, names=["catchment"]).reset_index(0)


def archive(q, q_sim=None, unit="m3/s"):
    """Each observation is in the rows of two leads."""
    q_sim = 1.02 * FLOW if q_sim is None else q_sim
    columns = {"date": DAYS, f"q ({unit})": q, f"q_sim ({unit})": q_sim}
    return pd.concat(pd.DataFrame(columns | {"issued": DAYS.shift(-lead)}) for lead in (1, 2))


FAULTS = {
    "stuck": ("q", changed(FLOW, np.s_[400:430]), "30 days, from 2002-02-05 to 2002-03-06"),
    "stuck to the end": ("q", changed(FLOW.round(2), np.s_[1300:]), "161 days, from 2004-07-24"),
    "never moves": ("q", np.full(1461, 1.5), "stays at 1.5 for 1461 days"),
    "stuck rain gauge": ("precip", np.r_[RAIN[:400], [4.2] * 20, RAIN[420:]], "4.2 for 20 days"),
    "weekly": ("q", FLOW[np.arange(1461) // 7 * 7].round(2), "every 7 days .* 2001-01-01"),
    "monthly": ("q", FLOW[np.arange(1461) - DAYS.day + 1].round(2), "every 3[01] days"),
    "two stretches": (
        "q",
        changed(changed(FLOW, np.s_[400:520], 1e-3), np.s_[900:1020], 1e-3),
        "drops about .* on (2002-02-05|2003-06-20)",
    ),
    "unit after a gap": (
        "q",
        changed(changed(FLOW, np.s_[400:], 35.3), np.s_[400:430], np.nan),
        "jumps about .* on 2002-03-07.* to the end",
    ),
    "rain in inches": ("precip", changed(RAIN, np.s_[730:], 1 / 25.4), "drops .* on 2003-01-0"),
    "rain in tenths": ("precip", changed(RAIN, np.s_[:730], 10), "drops .* on 200(2-12|3-01)"),
    "pet in metres": ("pet", changed(PET, np.s_[400:520], 1e-3), "on 2002-02-05.*on 2002-06-05"),
    "simulation": ("q_sim", changed(FLOW, np.s_[400:], 86.4), "jumps .* on 2002-02-05"),
    "month's total": ("precip", summed(RAIN, DAYS.to_period("M")), "start of the month.* only 47"),
    "year's total": ("precip", summed(RAIN, DAYS.year), "start of the year.* on 2002-01-01"),
    "record's total": ("precip", RAIN.cumsum() / 4, "start of the record"),
    "total in one year": (
        "precip",
        np.where(DAYS.year == 2003, summed(RAIN, DAYS.to_period("M")), RAIN),
        "running total.* between 2003-01-01 and 2003-12-31",
    ),
    "hourly stuck": ("q", changed(HOURLY_FLOW, np.s_[240:336]), "4 days, from 2001-01-11 00:00"),
    "hourly from daily": ("q", HOURLY_FLOW[::24].repeat(24), "every 24 hours"),
    "hourly unit": ("q", changed(HOURLY_FLOW, np.s_[2405:], 1e-3), "on 2001-04-11 05:00"),
    "since midnight": ("precip", summed(SHOWERS, HOURS.shift(-1).date), "midnight.*always at 01"),
    "since nine": ("precip", summed(SHOWERS, HOURS.shift(-9).date), "always at 09:00"),
    "since local midnight": (
        "precip",
        summed(SHOWERS, HOURS.tz_localize("UTC").tz_convert("Europe/Paris").date),
        "running total.*mostly at 2[23]:00",
    ),
    "every six hours": ("precip", summed(SHOWERS, HOURS.floor("6h")), "of every 6 h"),
}


def one_series(name, values):
    return pd.DataFrame({"date": DAYS if len(values) == len(DAYS) else HOURS, name: values})


@pytest.mark.parametrize(("name", "values", "message"), FAULTS.values(), ids=FAULTS)
def test_a_fault_is_named_and_no_value_changed(ingest, name, values, message):
    store = ingest(one_series(name, values))
    assert re.search(f"{name} [^;]*{message}", store["suspect"].item())
    np.testing.assert_array_equal(store[name][0], values)


DAILY_TOTALS = SHOWERS.reshape(-1, 24).sum(axis=1).repeat(24)
SOUND = {
    "dry bed": ("q", np.maximum(FLOW - PET / 1.5, 0).round(3)),
    "rounded low flow": ("q", (0.3 + lfilter([1], [1, -0.9], rain(wet=0.02)) / 9).round(2)),
    "coarsely rounded": ("q", lfilter([0.01], [1, -0.99], RAIN).round(1)),
    "flashy": ("q", 0.001 + lfilter([1], [1, -0.3], rain(wet=0.03))),
    "day's total at nine": ("precip", DAILY_TOTALS * (HOURS.hour == 9)),
    "day's total spread": ("precip", DAILY_TOTALS / 24),
}


@pytest.mark.parametrize(("name", "values"), SOUND.values(), ids=SOUND)
def test_sound_series_are_not_suspected(ingest, name, values):
    assert ingest(one_series(name, values))["suspect"].item() == ""


@settings(max_examples=12)
@given(
    factor=st.sampled_from([1000, 86.4, 35.3, 28.3, 10]),
    power=st.sampled_from([1, -1]),
    start=st.integers(100, 1000),
    length=st.sampled_from([30, 200, 2000]),
)
def test_a_change_of_unit_is_dated_and_sized(ingest, factor, power, start, length):
    q = changed(FLOW / 10, np.s_[start : start + length], factor**power)
    text = ingest(one_series("q", q))["suspect"].item()
    way, size, date = re.search(r"q (\w+) about (\S+) times on (\S+),", text).groups()
    assert (way, date) == ("jumps" if power > 0 else "drops", str(DAYS[start].date()))
    assert 0.4 < float(size) / factor < 2.5


def test_a_refused_running_total_is_called_one(ingest):
    with pytest.raises(hydrodask.InputError, match="running total since the start of the record"):
        ingest(one_series("precip", RAIN.cumsum()))


@pytest.mark.parametrize("code", [-999999, -9999999, -99999.9, -32767, -2147483647])
def test_codes_in_a_water_level_are_masked_and_counted(ingest, code):
    level = np.where(np.isin(np.arange(1461), [5, 6, 90, 700]), np.nan, FLOW - 1)
    store = ingest(archive(np.nan_to_num(level, nan=code), FLOW - 1, "ft"))
    np.testing.assert_array_equal(store["q"][0], level)
    assert (store["masked"].item(), store["suspect"].item()) == (4, "")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            archive(np.where(DAYS == "2002-02-05", 99999, FLOW)),
            "q is 99999 at 1 step, .*2002-02-05",
        ),
        (archive(np.where(DAYS.day == 9, -99, FLOW), unit="m"), "q is -99 at 48 steps"),
        (archive(FLOW, np.where(DAYS.day == 9, -1234, FLOW), "m"), "q_sim is -1234 at 48 steps"),
        (archive(changed(FLOW, np.s_[400:440]) - 5, FLOW - 5, "m"), "q stays at -.* 40 days"),
        (archive(changed(FLOW + 20, np.s_[400:], 3.28), FLOW + 20, "m"), "q jumps about 3.3 times"),
        (archive(FLOW, changed(FLOW, np.s_[400:], 35.3)), "q_sim jumps .* on 2002-02-05"),
    ],
)
def test_faults_of_an_archive_are_named(ingest, rows, message):
    store = ingest(rows)
    assert re.search(message, store["suspect"].item()) and store["masked"].item() == 0


def test_copies_of_a_gauge_are_named_and_its_neighbours_are_not(ingest):
    other = river(rain(5))
    wobble = np.random.default_rng(0).normal(1, 0.01, 1461)
    flows = {
        "early": changed(FLOW, np.s_[600:], np.nan),
        "late": changed(FLOW, np.s_[:800], np.nan).round(3),
        "scaled": (1.37 * FLOW).round(2),
        "downstream": FLOW * wobble,
        "next valley": river(RAIN * wobble),
        "other": other,
        "spliced": np.where(DAYS.year > 2002, other, river(rain(6))),
        "dry": np.zeros(1461),
        "dry too": np.zeros(1461),
    }
    store = ingest(table(flows))
    suspect = store["suspect"].to_series()
    assert suspect[suspect != ""].index.tolist() == ["early", "late", "other", "scaled", "spliced"]
    assert "as 'late', 'scaled': q is 0.73 times that of 'scaled'" in suspect["early"]
    assert re.search("q equals that of 'other' between 2003-.* and 2004-12-31", suspect["spliced"])
    assert CatchmentStore(store.path).duplicates == {
        "early": ("late", "scaled"),
        "late": ("early", "scaled"),
        "scaled": ("early", "late"),
        "other": ("spliced",),
        "spliced": ("other",),
    }


@settings(max_examples=8)
@given(st.floats(0.5, 50), st.integers(2, 5), st.integers(0, 1000), st.integers(2, 14))
def test_copies_are_found_at_any_scale_rounding_and_start(ingest, scale, decimals, start, count):
    copy = changed(scale * FLOW, np.s_[:start], np.nan).round(decimals)
    flows = {"a": FLOW} | {f"copy {number:02}": copy for number in range(1, count)}
    store = ingest(table(flows))
    assert all("same gauge" in text for text in store["suspect"].values)
    assert CatchmentStore(store.path).duplicates["a"] == tuple(flows)[1:]


def test_copies_in_an_archive_are_named(ingest):
    rows = pd.concat({"a": archive(FLOW), "b": archive(FLOW, 0.9 * FLOW)}, names=["catchment"])
    assert "same gauge as 'b'" in ingest(rows.reset_index(0))["suspect"].values[0]


def test_a_store_from_before_the_checks_opens_and_says_so(ingest):
    path = ingest(table({"a": FLOW, "b": FLOW})).path
    assert (CatchmentStore(path).checks, CatchmentStore(path).notes) == (1, ())
    root = json.loads((path / ".zattrs").read_text())
    content = json.loads(root["content"])
    released = {k: content[k] for k in ("axis", "variables", "descriptors", "notes", "archive")}
    (path / ".zattrs").write_text(json.dumps(root | {"content": json.dumps(released)}))
    store = CatchmentStore(path)
    assert (root["format_version"], store.checks, store.duplicates) == (1, 0, {})
    assert "ingested again" in store.notes[-1]


@pytest.mark.parametrize("source", ["france", "hourly", "nws_forecasts.csv"])
def test_sound_real_data_is_not_suspected(shared, ingest, source):
    assert set(ingest(shared / "data" / source)["suspect"].values) == {""}


def test_real_intermittent_rivers_are_not_suspected(layouts, ingest):
    suspect = ingest(layouts / "camels_us")["suspect"]
    assert set(suspect.sel(catchment=["08023080", "09386900"]).values) == {""}
