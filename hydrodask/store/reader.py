"""Reading a finished study."""

from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from hydrodask.errors import InputError
from hydrodask.readers.units import spelt, volume_rate, water_unit
from hydrodask.store.forecasts import HINDCAST_LIMIT, forecast_limits
from hydrodask.store.study import StudyFolder
from hydrodask.store.tables import read_table
from hydrodask.stored_unit import MM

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
    def _forecast(self) -> dict[str, Any]:
        """Its first day, days, weather and members, if `forecast` wrote the folder."""
        return self._manifest.get("forecast") or {}

    @property
    def _is_filled(self) -> bool:
        return bool(self._manifest.get("filled"))

    @cached_property
    def _given_unit(self) -> str:
        """The unit of the user's observed flows, if every catchment can be put in it; else "mm"."""
        unit = self._folder.given_unit()
        if not volume_rate(unit) or (self.catchments.query("kept")["area"] > 0).all():
            return unit
        return unit if volume_rate(self.simulation["q"].attrs["units"]) else MM

    def _unit_in_doubt(self, has_threshold: bool) -> str:
        """Return the user's unit, if the flows are stored in another. A threshold may be either."""
        if (unit := self._folder.given_unit()) == MM:
            return ""
        if water_unit(unit) == water_unit(stored := StudyReader.predictions(self).attrs["units"]):
            return ""
        unit = spelt(unit).replace("³", "3")  # to be typed
        if has_threshold:
            raise InputError(
                f"The threshold needs a unit, as your flows were given in {unit} and are stored in "
                f'{spelt(stored)}. Add --units "{unit}" or --units mm; in Python, units="{unit}".'
            )
        return unit

    @property
    def _limits(self) -> str:
        """What the bands of a daily forecast leave out."""
        if self._forecast:
            return forecast_limits(self._forecast)
        return HINDCAST_LIMIT if self._folder.table("baselines").exists() else ""

    @property
    def config(self) -> dict[str, Any]:
        """The config that was run, with its defaults filled in.

        Returns
        -------
        dict
            The keys and tables of a study.toml. Paths and dates are text.

        Examples
        --------
        >>> import hydrodask
        >>> study = hydrodask.open_study("hydrodask-demo/study")
        >>> study.config["model"]["name"]
        'gr6j'
        """
        return self._manifest["config"]

    @property
    def methods(self) -> list[str]:
        """The methods' labels, in the order of the config.

        Returns
        -------
        list of str
            The names of the config's [methods] tables.

        Examples
        --------
        >>> import hydrodask
        >>> study = hydrodask.open_study("hydrodask-demo/study")
        >>> study.methods
        ['qrf-plus', 'qrf-national']
        """
        return list(self.config["methods"])

    @property
    def stages(self) -> pd.DataFrame:
        """The time and memory that each stage took when it last had work to do.

        Returns
        -------
        pandas.DataFrame
            Indexed by stage: `seconds` on the clock, the count of `tasks` and their summed
            `task_seconds`, and in bytes a worker's `peak_memory` and the `driver_memory`.

        Examples
        --------
        >>> import hydrodask
        >>> study = hydrodask.open_study("hydrodask-demo/study")
        >>> slowest = study.stages["seconds"].nlargest(3)
        """
        return pd.DataFrame.from_dict(self._manifest["stages"], orient="index").rename_axis("stage")

    def table(self, name: str) -> pd.DataFrame:
        """Read one of the study's CSV files.

        Parameters
        ----------
        name : str
            The file's name without ".csv", such as "cautions", "reliability" or "importance".

        Returns
        -------
        pandas.DataFrame
            The file's rows and columns. Catchment ids stay text.

        Raises
        ------
        InputError
            If there is no such table. The message lists those there are.

        Examples
        --------
        >>> import hydrodask
        >>> study = hydrodask.open_study("hydrodask-demo/study")
        >>> list(study.table("importance").columns)
        ['method', 'feature', 'importance']
        """
        self._whole()
        names = sorted(path.stem for path in self.path.glob("*.csv"))
        if name not in names:
            raise InputError(f"{self.path} has no table {name!r}; it has {', '.join(names)}")
        return read_table(self._folder.table(name))

    @cached_property
    def catchments(self) -> pd.DataFrame:
        """Every catchment, whether it was kept, and if not why.

        Returns
        -------
        pandas.DataFrame
            A row for each: `catchment`, `kept`, the `reason` it was set aside, `name`, `lat` and
            `lon` (degrees), `area` (km²), `region`, and what is `suspect` in its data.

        Examples
        --------
        >>> import hydrodask
        >>> study = hydrodask.open_study("hydrodask-demo/study")
        >>> study.catchments[["catchment", "kept"]].head(2)
          catchment  kept
        0     G0001  True
        1     G0002  True
        """
        return self.table("catchments")

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """The model's parameters for each catchment, and the objective they reach.

        Returns
        -------
        pandas.DataFrame
            `catchment`, the parameters, `objective` (1 is best), and the names of those `at_bound`.
            `hydrodask.simulate` lists a daily model's parameters and units; snow adds
            `annual_snowfall` (mm a year). GRP has `corr`, `tb` (h), `rout` (mm) and `lag` (h). An
            external model has none, and its objective is NaN.

        Raises
        ------
        InputError
            In a folder of `predict`, which has no such table.

        Examples
        --------
        >>> import hydrodask
        >>> study = hydrodask.open_study("hydrodask-demo/study")
        >>> list(study.parameters.columns[:7])
        ['catchment', 'x1', 'x2', 'x3', 'x4', 'x5', 'x6']
        """
        return self.table("parameters")

    @cached_property
    def scores(self) -> pd.DataFrame:
        """The test scores of each method in each catchment.

        They are NaN in a folder of `predict`, which reads observed flows only for forecasts.

        Returns
        -------
        pandas.DataFrame
            A row for each `method`, `catchment` and `subset` (and `lead`), and a column for each
            score of `hydrodask.score`. The method "raw" is the simulation. `crps`, widths and
            Winkler scores are in the unit of the predictions.

        Examples
        --------
        >>> import hydrodask
        >>> study = hydrodask.open_study("hydrodask-demo/study")
        >>> scores = study.scores.query("subset == 'all'")
        >>> crpss = scores.pivot(index="catchment", columns="method", values="crpss")
        >>> list(crpss.columns)
        ['qrf-national', 'qrf-plus', 'raw']
        """
        return self.table("scores")

    def summary(self, subset: str = "all") -> pd.DataFrame:
        """Compute the median over catchments of the main scores, by method.

        Parameters
        ----------
        subset : {"all", "low", "medium", "high"}, default "all"
            All test steps, or a third of them by predicted median flow.

        Returns
        -------
        pandas.DataFrame
            Indexed by method (and lead), where "raw" is the simulation. `crps` and `width_90` are
            in the unit of the predictions; `crpss`, `alpha`, `coverage_90`, `nse` and `kge` have
            none.

        Examples
        --------
        >>> import hydrodask
        >>> study = hydrodask.open_study("hydrodask-demo/study")
        >>> list(study.summary("high").index)
        ['raw', 'qrf-plus', 'qrf-national']
        """
        scores = self.scores[self.scores["subset"] == subset]
        if scores.empty:
            from hydrodask.scores import SUBSETS  # loads numba, which reading does not need

            if subset not in SUBSETS:
                raise InputError(f"unknown subset {subset!r}; choose from {', '.join(SUBSETS)}")
        keys = [name for name in ("method", "lead") if name in scores]
        return scores.groupby(keys, sort=False)[list(HEADLINE)].median()

    @property
    def simulation(self) -> xr.Dataset:
        """The simulated and observed flow, the model's states and the forcing.

        Returns
        -------
        xarray.Dataset
            By (catchment, time), read lazily. `q_sim`, `q` and the other fluxes are in mm a step,
            stores in mm and `temp` in °C. A forecast's `q_sim` is also by lead. The flows of an
            archive, or of an external model with no area, keep their unit.

        Examples
        --------
        >>> import hydrodask
        >>> study = hydrodask.open_study("hydrodask-demo/study")
        >>> q_sim = study.simulation["q_sim"].sel(catchment="G0001", time="2020")
        >>> q_sim.shape, q_sim.attrs["units"]
        ((366,), 'mm d-1')
        """
        self._whole()
        return xr.open_zarr(self._folder.simulation)

    def predictions(self, method: str | None = None) -> xr.DataArray:
        self._whole()
        flows = xr.open_zarr(self._folder.predictions(self._method(method)))["q"]
        if self._forecast:
            hours = [24.0 * day for day in range(flows.sizes["time"])]
            return flows.assign_coords(lead=("time", hours, {"units": "h"}))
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
