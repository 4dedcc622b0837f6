import json
import shutil
from pathlib import Path

import numpy as np
import xarray as xr

import hydrodask


def calls(folder):
    """The arguments with which a release wrote each store, result and export."""
    return json.loads((folder / "calls.json").read_text())


def stored(folder, method):
    """Read without hydrodask, so that a fault in its reader cannot cancel out."""
    return xr.open_zarr(folder / "predictions" / f"{method}.zarr")["q"].load()


def assert_same_flows(today, released, label=""):
    """To the tolerance between kinds of processor, which docs/reproducibility.md states."""
    assert today.dims == released.dims, label
    today, released = xr.align(today, released, join="exact")
    np.testing.assert_array_equal(np.isnan(today), np.isnan(released), label)
    close = np.isclose(today, released, rtol=1e-5, atol=1e-5, equal_nan=True)
    assert close.mean() >= 0.999, f"{label}: {1 - close.mean():.2%} of the quantiles differ"


def copy_of_package(folder):
    """A copy to edit, which Python imports once `folder` is first on its path."""
    source = Path(hydrodask.__file__).parent
    return shutil.copytree(
        source, folder / "hydrodask", ignore=shutil.ignore_patterns("__pycache__")
    )


def append(path, line):
    path.write_text(f"{path.read_text(encoding='utf-8')}{line}\n", encoding="utf-8")
