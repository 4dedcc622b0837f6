"""Reading a finished study."""

from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from hydrodask.errors import InputError
from hydrodask.scores import SUBSETS
from hydrodask.store.study import StudyFolder
from hydrodask.store.tables import read_table

HEADLINE = ("crpss", "crps", "alpha", "coverage_90", "width_90", "nse", "kge")


class StudyReader:
    def __init__(self, path: Path | str) -> None:
        self.path = Path(path).absolute()
        self._folder = StudyFolder(self.path)
        self._manifest = self._whole()

    def _whole(self) -> dict[str, Any]:
        manifest = self._folder.manifest()
        if not manifest["complete"]:
            raise InputError(
                f"{self.path} is not finished. Wait for its run, or run it again to resume."
            )
        return manifest

    @property
    def config(self) -> dict[str, Any]:
        """The config that was run, with every default filled in."""
        return self._manifest["config"]

    @property
    def methods(self) -> list[str]:
        """The methods' labels, in the order of the config."""
        return list(self.config["methods"])

    @property
    def stages(self) -> pd.DataFrame:
        """Seconds and bytes that each stage took when it last had work to do."""
        return pd.DataFrame.from_dict(self._manifest["stages"], orient="index").rename_axis("stage")

    def table(self, name: str) -> pd.DataFrame:
        """One of the study's CSV files, such as "tuning", "importance" or "reliability"."""
        self._whole()
        names = sorted(path.stem for path in self.path.glob("*.csv"))
        if name not in names:
            raise InputError(f"{self.path} has no table {name!r}; it has {', '.join(names)}")
        return read_table(self._folder.table(name))

    @cached_property
    def catchments(self) -> pd.DataFrame:
        """Every catchment, whether it was kept, and if not why."""
        return self.table("catchments")

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """The model's parameters and the objective they reach."""
        return self.table("parameters")

    @cached_property
    def scores(self) -> pd.DataFrame:
        """A row for each method, catchment and subset. The method "raw" is the simulation."""
        return self.table("scores")

    def summary(self, subset: str = "all") -> pd.DataFrame:
        """The median over catchments of the main scores, by method."""
        if subset not in SUBSETS:
            raise InputError(f"unknown subset {subset!r}; choose from {', '.join(SUBSETS)}")
        scores = self.scores[self.scores["subset"] == subset]
        keys = [name for name in ("method", "lead") if name in scores]
        return scores.groupby(keys, sort=False)[list(HEADLINE)].median()

    @property
    def simulation(self) -> xr.Dataset:
        """`q_sim`, the model's states, the forcing and `q`, by (catchment, time); read lazily."""
        self._whole()
        return xr.open_zarr(self._folder.simulation)

    def predictions(self, method: str | None = None) -> xr.DataArray:
        """Flow by (catchment, time, quantile), read lazily. Default: the first method.

        Forecasts are by (catchment, lead, valid time, quantile). Where leads are in lag times,
        the coordinate `lead_hours` gives each catchment's in hours.
        """
        self._whole()
        flows = xr.open_zarr(self._folder.predictions(self._method(method)))["q"]
        if "lead" in flows.dims and "lead_hours" in (leads := self.table("leads")):
            hours = leads.pivot(index="catchment", columns="lead", values="lead_hours")
            ordered = hours.loc[flows["catchment"].to_numpy().tolist()].to_numpy()
            return flows.assign_coords(lead_hours=(("catchment", "lead"), ordered, {"units": "h"}))
        return flows

    def _method(self, method: str | None) -> str:
        if method is not None and method not in self.methods:
            raise InputError(
                f"{self.path} has no method {method!r}; it has {', '.join(self.methods)}"
            )
        return method or self.methods[0]
