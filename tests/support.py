"""Running studies, and reading their results and reports."""

import html
import io
import json
import re
import tarfile
import xml.etree.ElementTree as ET

import numpy as np
import pandas as pd
import pytest

import hydrodask
from hydrodask.report import save_chart
from tests.generated import saved

# Of the `study` fixture.
PERIODS = {
    "train": ["2012-01-01", "2016-12-31"],
    "validation": ["2017-01-01", "2017-12-31"],
    "test": ["2018-01-01", "2020-12-31"],
}
METHODS = {
    "qrf-national": {"trees": 30},
    "qrf-region": {"trees": [5, 30], "min_leaf": [5, 40]},
    "qrf-basic": {"trees": 10, "transform": "box-cox"},
    "qrf-local": {"trees": [5, 20], "max_features": [2, 0.5]},
    "knn": {"k": [3, 80]},
}
NATIONAL = {"qrf-national": METHODS["qrf-national"]}


def slow_except(fast, cases):
    """The cases of a costly test, of which only those in `fast` are in the fast lane."""
    return [pytest.param(case, marks=() if case in fast else pytest.mark.slow) for case in cases]


def study_config(data, output, **changes):
    base = {"data": str(data), "output": str(output), "periods": PERIODS, "methods": METHODS}
    return base | {"regions": 2} | changes


def write_config(path, config):
    def value(item):
        if isinstance(item, dict):
            return "{" + ", ".join(f"{key} = {value(inner)}" for key, inner in item.items()) + "}"
        return json.dumps(item)

    path.write_text("".join(f"{key} = {value(item)}\n" for key, item in config.items()))
    return path


def unpacked(archive, folder):
    with tarfile.open(archive) as tar:
        tar.extraction_filter = getattr(tarfile, "data_filter", None)  # new in Python 3.11.4
        tar.extractall(folder)
    return folder


def run_on(table, folder, config, client=None):
    """Run a study of a long table. Both are kept in `folder`."""
    paths = {"data": saved(table, folder), "output": folder / "study"}
    return hydrodask.run(config | paths, client)


def predict_on(study, table, folder, **options):
    return hydrodask.predict(study, saved(table, folder, "new"), folder / "out", **options)


def assert_same_predictions(one, other):
    for method in one.methods:
        np.testing.assert_array_equal(one.predictions(method), other.predictions(method), method)


def assert_same_results(one, other):
    assert_same_predictions(one, other)
    theirs = other.scores[other.scores["method"].isin(["raw", *one.methods])]
    pd.testing.assert_frame_equal(one.scores, theirs.reset_index(drop=True), check_exact=True)


def written(folder):
    """When each result file was last written."""
    files = [
        path
        for part in ("models", "predictions", "simulation.zarr")
        for path in (folder / part).rglob("*")
    ]
    return {
        str(path.relative_to(folder)): path.stat().st_mtime_ns for path in files if path.is_file()
    }


def rewritten(folder, before):
    return {name for name, time in written(folder).items() if before.get(name) != time}


def published(flows):
    return flows.notnull().all("quantile")


def coverage(flows, q):
    """Of the 90 % band, over the steps that have one. `q` is a DataArray by time."""
    low, high = (flows.interp(quantile=level) for level in (0.05, 0.95))
    return float(((low <= q) & (q <= high)).where(low.notnull() & q.notnull()).mean())


def cautions(result, kind):
    table = result.table("cautions")
    return table[table["caution"] == kind]


def words(markup):
    """What a reader sees of some HTML."""
    markup = re.sub(r"<(script|style)\b.*?</\1>", "", markup, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def sections(path):
    return re.findall(r'<section id="([\w-]+)"', path.read_text())


def content(path):
    return json.loads(re.search(r'id="content">(.*?)</script>', path.read_text())[1])


def svg_texts(drawn, folder):
    root = ET.parse(save_chart(drawn, folder / "chart.svg")).getroot()
    return ["".join(node.itertext()) for node in root.iter("{http://www.w3.org/2000/svg}text")]


def drawn_tables(chart, column):
    """The tables of an Altair chart that have this column, in the order drawn."""
    texts = chart.to_dict(validate=False)["datasets"].values()
    return [table for text in texts if column in (table := pd.read_csv(io.StringIO(text)))]


def drawn_table(chart):
    """The largest table of an Altair chart."""
    return pd.read_csv(
        io.StringIO(max(chart.to_dict(validate=False)["datasets"].values(), key=len))
    )
