"""A small clean record, and ways to save and read it."""

import numpy as np
import pandas as pd

from hydrodask.readers import ReadOptions
from hydrodask.readers.columns import table_series
from hydrodask.readers.records import make_record
from hydrodask.readers.tables.files import open_table

SERIES = ["precip", "temp", "pet", "q"]


def clean(days=40, seed=0, start="2001-01-01", freq="D"):
    random = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "date": pd.date_range(start, periods=days, freq=freq),
            "precip": random.uniform(0, 20, days).round(1),
            "temp": random.uniform(-10, 20, days).round(1),
            "pet": random.uniform(0, 4, days).round(2),
            "q": random.uniform(0, 5, days).round(3),
        }
    )


def csv(frame, **arguments):
    return frame.to_csv(index=False, lineterminator="\n", **arguments)


def save(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def plain_folder(folder, frames, attributes=None):
    for name, frame in frames.items():
        save(folder / "timeseries" / f"{name}.csv", csv(frame))
    if attributes:
        save(folder / "attributes.csv", attributes)
    return folder


def read(path, area=np.nan, **options):
    options = ReadOptions(**options)
    return make_record([table_series(open_table(path, options))], area, options)


def assert_same(record, frame, step=86400):
    assert (record.start, record.step) == (frame["date"][0].timestamp(), step)
    assert sorted(record.series) == sorted(frame.columns[1:])
    for name, values in record.series.items():
        np.testing.assert_allclose(values, frame[name], rtol=1e-12, atol=1e-12, err_msg=name)


def series(store, catchment, name):
    values = store.read([store.ids.index(catchment)], [name])[name][0]
    return pd.Series(values, store.time)
