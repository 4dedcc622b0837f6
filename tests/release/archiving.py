"""Packing what a release writes from generated data: stores, studies, results and exports.

Each make_format_N.py runs on its own release's code only. From the root of a clone:

    git worktree add ../released COMMIT
    PYTHONPATH="$PWD/../released" .venv/bin/python tests/release/make_format_N.py

An archive stands for what users have on their disks. When a test of it fails, mend the code.
"""

import hashlib
import json
import os
import shutil
import sys
import tarfile
import tempfile
from collections.abc import Callable
from contextlib import chdir
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import hydrodask

FOLDER = Path(__file__).resolve().parent
NEUTRAL_FOLDER = "/generated"
# Ingest knows a file by its time, and tar keeps whole seconds.
FILE_TIME = 1_600_000_000
BAND = {"quantiles": [0.05, 0.5, 0.95]}
IDS = [f"G{number:04}" for number in range(1, 7)]  # the demo's rivers
MONTHS = {"train": ["2020-01-01", "2020-04-30"], "test": ["2020-05-01", "2020-06-28"]}
HOURLY_PERIODS = {
    "calibration": ["2019-03-01", "2020-01-31"],
    "train": ["2019-11-01", "2020-01-31"],
    "test": ["2020-02-01", "2020-02-20"],
}
RESULTS = ("studies", "predictions", "forecasts", "filled")


def storms(rng, steps, chance, memory):
    rain = (rng.lognormal(0.5, 0.8, steps) * (rng.random(steps) < chance)).round(1)
    return rain, lfilter([1 - memory], [1, -memory], rain)


def drift(rng, steps, size):
    return np.exp(lfilter([size], [1, -0.95], rng.normal(size=steps)))


def write_archive(rng, path, ids, shift):
    dates, tables = pd.date_range("2020-01-01", "2020-06-28 12:00", freq="12h"), []
    for id in ids:
        q = 2 + 20 * storms(rng, len(dates), 0.15, 0.75)[1]
        q_sim = q * drift(rng, len(dates), 0.04)
        for lead in (12, 24):
            noisy = q_sim * rng.lognormal(0, 0.003 * lead, len(dates))
            times = {"issued": dates - pd.Timedelta(hours=lead), "date": dates}
            flows = {"q_sim": noisy + shift, "q": q + shift}
            tables.append(pd.DataFrame({"catchment": id} | times | flows))
    pd.concat(tables).to_csv(path, index=False, float_format="%.2f")


def write_hourly(rng):
    dates = pd.date_range("2019-01-01", "2020-02-20 23:00", freq="h")
    precip, runoff = storms(rng, len(dates), 0.07, 0.95)
    q = 0.01 + 0.6 * lfilter(np.hanning(9) / 4, [1], runoff) * drift(rng, len(dates), 0.02)
    columns = {"date": dates, "precip": precip, "pet": 0.05, "q": q.round(3)}
    pd.DataFrame({"catchment": "H1"} | columns).to_csv("data/hourly.csv", index=False)


def source_digest():
    digest = hashlib.sha256()
    for path in sorted(Path(hydrodask.__file__).parent.rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def anonymous(entry):
    entry.uid, entry.gid, entry.uname, entry.gname, entry.mtime = 0, 0, "", "", FILE_TIME
    return entry


@dataclass
class Release:
    """Each dict holds the arguments of a call, by the name of what it writes."""

    format: int
    source: str  # the digest of its code
    write_data: Callable[[], None]
    stores: dict
    studies: dict
    predictions: dict
    exports: dict
    forecasts: dict = field(default_factory=dict)
    filled: dict = field(default_factory=dict)
    rerun: str = ""  # the one study that keeps its ledger and its ingested data

    def write_results(self, client):
        for name, options in self.stores.items():
            hydrodask.ingest(store=f"stores/{name}.zarr", client=client, **options)
        for name, config in self.studies.items():
            output = {"output": f"studies/{name}", "predictions": BAND}
            study, options = hydrodask.run(output | config, client), self.predictions[name]
            new = hydrodask.predict(
                study, config["data"], f"predictions/{name}", client=client, **options
            )
            assert study.catchments["kept"].all() and new.catchments["kept"].all(), name
            assert all(np.isfinite(new.predictions(method)).all() for method in new.methods), name
        for name, options in self.forecasts.items():
            hydrodask.forecast(output=f"forecasts/{name}", client=client, **options)
        for name, options in self.filled.items():
            hydrodask.fill(output=f"filled/{name}", client=client, **options)
        Path("exports").mkdir()
        for file, (folder, options) in self.exports.items():
            hydrodask.open_study(folder).export(f"exports/{file}", **options)
        kinds = ("predictions", "stores", "exports", "forecasts", "filled")
        calls = {kind: getattr(self, kind) for kind in kinds}
        Path("calls.json").write_text(json.dumps(calls, indent=1))

    def trim(self, root):
        """Leave out what is not needed, and every path of the machine."""
        for folder in [own for kind in RESULTS for own in root.glob(f"{kind}/*")]:
            unused = ["report.html", "logs", ".lock"]
            if folder != root / "studies" / self.rerun:
                unused += ["ledger.jsonl", "data.zarr", "weather.zarr"]
            for path in (folder / name for name in unused):
                shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
            manifest = folder / "study.json"
            manifest.write_text(manifest.read_text().replace(str(root), NEUTRAL_FOLDER))
        places = [root.name, sys.prefix, str(Path(hydrodask.__file__).parent), f"{Path.home()}/"]
        for path in filter(Path.is_file, root.rglob("*")):
            assert not any(place.encode() in path.read_bytes() for place in places), path

    def pack(self):
        if source_digest() != self.source:
            sys.exit(f"{Path(hydrodask.__file__).parent} is not the release's code.\n\n{__doc__}")
        from hydrodask.cluster import connect
        from hydrodask.config.cluster import ClusterSettings

        archive, temporary = FOLDER / f"format-{self.format}.tar.xz", tempfile.TemporaryDirectory
        with temporary() as work, temporary() as logs, chdir(work):
            Path("data").mkdir()
            self.write_data()
            for path in Path("data").rglob("*"):
                os.utime(path, (FILE_TIME, FILE_TIME))
            with connect(ClusterSettings(workers=2, memory="2GB"), Path(logs)) as client:
                self.write_results(client)
            self.trim(Path.cwd())
            with tarfile.open(archive, "w:xz", preset=9) as tar:
                for path in sorted(Path().iterdir()):
                    tar.add(path, filter=anonymous)
        print(f"Wrote {archive}: {archive.stat().st_size / 1e6:.2f} MB")
