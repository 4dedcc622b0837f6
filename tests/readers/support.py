"""A small clean record, and ways to save and read it."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from hydrodask.readers import ReadOptions
from hydrodask.readers.cleaning import make_record
from hydrodask.readers.columns import table_series
from hydrodask.readers.detection import open_reader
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


@dataclass
class Read:
    records: dict
    attributes: pd.DataFrame
    notes: str


def read_all(source, **options):
    """Read a data set as ingest does, without a store. A catchment's problem is raised."""
    options, records = ReadOptions(**options), {}
    reader = open_reader(source, options)
    with tempfile.TemporaryDirectory() as scratch:
        found = reader.catalogue(Path(scratch))
        areas = found.attributes.reindex(index=found.ids, columns=["area"])["area"]
        for part in found.parts:
            series_of = reader.open(part)
            records |= {id: make_record(series_of(id), areas[id], options) for id in part}
    notes = found.notes + [note for record in records.values() for note in record.notes]
    return Read(dict(sorted(records.items())), found.attributes, " ".join(notes))


def lines(*parts):
    return "\n".join(parts) + "\n"


def assert_same(record, frame, step=86400, rtol=1e-12):
    assert (record.start, record.step) == (frame["date"][0].timestamp(), step)
    assert sorted(record.series) == sorted(frame.columns[1:])
    for name, values in record.series.items():
        np.testing.assert_allclose(values, frame[name], rtol=rtol, atol=1e-12, err_msg=name)


def series(store, catchment, name):
    values = store.read([store.ids.index(catchment)], [name])[name][0]
    return pd.Series(values, store.time)
