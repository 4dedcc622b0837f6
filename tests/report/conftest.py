import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrodask
from hydrodask.store.reader import StudyReader
from hydrodask.store.tables import write_table
from tests.generated import demo_data, set_attributes
from tests.report.support import HOSTILE, Page

PERIODS = {
    "train": ["2016-01-01", "2018-06-30"],
    "validation": ["2018-07-01", "2018-12-31"],
    "test": ["2019-01-01", "2020-12-31"],
}


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    folder = demo_data(tmp_path_factory.mktemp("report-demo"), catchments=12, years=6)
    set_attributes(folder, "G0002", name=HOSTILE)
    return folder


@pytest.fixture(scope="session")
def study(data):
    methods = {
        "qrf-national": {"trees": [5, 10], "min_leaf": [10, 40]},
        "qrf-local": {"trees": 8},
        "knn": {"k": [25, 100]},
    }
    config = {"data": str(data), "output": str(data.parent / "study")}
    return hydrodask.run(config | {"periods": PERIODS, "methods": methods})


@pytest.fixture
def edited(study, own_study):
    """A copy of the study with its config changed in place, and its tables through functions."""

    def edit(config=None, **tables):
        for name, change in tables.items():
            write_table(own_study / f"{name}.csv", change(study.table(name)))
        if config:
            manifest = json.loads((own_study / "study.json").read_text())
            config(manifest["config"])
            (own_study / "study.json").write_text(json.dumps(manifest))
        return StudyReader(own_study)

    return edit


@pytest.fixture(scope="session")
def hourly(tmp_path_factory):
    """One generated catchment: an external model, hourly steps, no attributes, three levels."""
    folder, random = tmp_path_factory.mktemp("hourly"), np.random.default_rng(0)
    time = pd.date_range("2019-01-01", "2020-12-31 23:00", freq="h")
    q_sim = 0.1 + 0.08 * np.sin(np.arange(len(time)) / 200)
    q = q_sim * random.lognormal(0, 0.2, len(time))
    table = pd.DataFrame({"catchment": "007", "date": time, "q": q, "q_sim": q_sim})
    table.to_csv(folder / "flows.csv", index=False)
    config = {
        "data": str(folder / "flows.csv"),
        "output": str(folder / "study"),
        "periods": {"train": ["2019-01-01", "2019-03-31"], "test": ["2019-10-01", "2020-12-31"]},
        "model": {"name": "external"},
        "methods": {"qrf-local": {"trees": 3}},
        "predictions": {"quantiles": [0.1, 0.5, 0.9]},
    }
    return hydrodask.run(config)


@pytest.fixture(scope="session")
def river(data):
    """One generated catchment of 200 km², whose flow is given in m³/s."""
    table = pd.read_csv(data / "timeseries/G0004.csv").assign(area=200, lat=48.5, lon=7.3)
    table["q [m3/s]"] = table.pop("q") * 200 / 86.4
    table.assign(catchment="R1").to_csv(path := data.parent / "river.csv", index=False)
    config = {"data": str(path), "output": str(data.parent / "river"), "periods": PERIODS}
    return hydrodask.run(config | {"model": {"name": "gr4j"}, "methods": {"ehup": {}}})


@pytest.fixture(scope="session")
def projected(study, data):
    """The study applied to two years of warmer forcing on a 360-day calendar."""
    forcing = pd.read_csv(data / "timeseries/G0001.csv")[:720]
    forcing["temp"] += 10
    time = xr.date_range("2090-01-01", periods=720, calendar="360_day", use_cftime=True)
    series = {name: (("catchment", "time"), [forcing[name]]) for name in ("precip", "temp")}
    path = data.parent / "future.nc"
    xr.Dataset(series, {"catchment": ["G0001"], "time": time}).to_netcdf(path)
    return hydrodask.predict(study, path, path.with_name("future"))


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("no Chromium on the PATH")
    with playwright.sync_playwright() as driver:
        own = driver.chromium.launch(executable_path=path)
        yield own
        own.close()


@pytest.fixture
def opened(browser):
    """Opens a report. The test fails if the page logs an error or asks for any but its pages."""
    pages = []

    def open_report(path, width=1320):
        pages.append(Page(browser, path, width))
        return pages[-1].tab

    yield open_report
    for page in pages:
        page.tab.close()
        assert page.faults == []
        beside = page.address.removesuffix(".html") + "-catchments/"
        assert [url for url in page.requests if not url.startswith(beside)] == [page.address]
