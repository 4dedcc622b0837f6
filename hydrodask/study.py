"""A finished study, as Python users hold it."""

import logging
import os
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from hydrodask import report
from hydrodask.errors import InputError
from hydrodask.plurals import counted
from hydrodask.store.narrowing import say_if_beyond
from hydrodask.store.reader import StudyReader
from hydrodask.stored_unit import MM, UNASKED

if TYPE_CHECKING:
    from distributed import Client

logger = logging.getLogger("hydrodask")


class Study(StudyReader):
    """The results in a folder, from `run`, `predict`, `forecast`, `fill` or `open_study`.

    Parameters
    ----------
    path : str or path-like
        A finished folder of `run` or `predict`.

    Attributes
    ----------
    path : pathlib.Path
        The folder, as an absolute path.
    config : dict
        The config that was run.
    methods : list of str
        The methods' labels.
    catchments, parameters, scores, stages : pandas.DataFrame
        The main tables. `table` reads any other CSV file of the folder.
    simulation : xarray.Dataset
        The simulated and observed flow, the model's states and the forcing.

    Examples
    --------
    After `hydrodask demo`:

    >>> import hydrodask
    >>> study = hydrodask.open_study("hydrodask-demo/study")
    >>> medians = study.summary()
    >>> bands = study.predictions("qrf-plus").sel(catchment="G0001")
    >>> bands.dims
    ('time', 'quantile')
    """

    def predictions(
        self,
        method: str | None = None,
        *,
        quantiles: Sequence[float] | None = None,
        units: str = MM,
    ) -> xr.DataArray:
        """Open a method's predicted quantiles of flow.

        Parameters
        ----------
        method : str, optional
            One of `methods`. Default: the first.
        quantiles : sequence of float, optional
            Levels from 0.005 to 0.995, linear between those stored. Default: the 200 stored, of
            which the median is not one.
        units : str, default "mm"
            As for `export`.

        Returns
        -------
        xarray.DataArray
            By (catchment, time, quantile), read lazily, and NaN where a step has no band. Its
            attribute `units` gives the unit. Forecasts are by (catchment, lead, time,
            quantile), at their valid time. Where leads are in lag times, the coordinate
            `lead_hours` gives each catchment's in hours. In a folder of `forecast`, `lead` is a
            coordinate along time.

        Raises
        ------
        InputError
            For a method or a level that the study lacks, or a unit that it cannot give.

        Examples
        --------
        >>> import hydrodask
        >>> study = hydrodask.open_study("hydrodask-demo/study")
        >>> flows = study.predictions("qrf-national").sel(catchment="G0001", time="2020")
        >>> flows.shape
        (366, 200)
        >>> bands = study.predictions(quantiles=[0.05, 0.5, 0.95], units="m3/s")
        >>> median = bands.sel(catchment="G0001", quantile=0.5).to_pandas()
        """
        flows = super().predictions(method)
        if quantiles is None and units == MM:
            return flows
        from hydrodask.store.selection import Wanted, at_levels, in_units  # loads numba

        flows = in_units(self, flows, units)
        if quantiles is None:
            return flows
        return at_levels(flows, Wanted(quantiles=np.atleast_1d(quantiles).tolist()))

    def export(
        self,
        path: str | os.PathLike[str],
        *,
        method: str | None = None,
        catchments: Sequence[str] | None = None,
        start: date | str | None = None,
        end: date | str | None = None,
        quantiles: Sequence[float] | None = None,
        units: str = UNASKED,
        thresholds: Sequence[float] = (),
        lead: float | None = None,
        traces: int | None = None,
        every: str | None = None,
        statistic: str | None = None,
        year_starts: int = 1,
        seed: int = 0,
        settings: Mapping[str, Any] | None = None,
        client: "Client | None" = None,
    ) -> Path:
        """Write quantiles, traces or statistics of periods, with the observed and simulated flow.

        CSV and Parquet have a row for each catchment and date (and lead), and a column for each
        quantile, member and threshold. NetCDF has the variables `q` and `p_exceed`, and follows
        the CF conventions for time series.

        Parameters
        ----------
        path : str or path-like
            Ends in .csv, .parquet or .nc, which chooses the format. An existing file is replaced.
        method : str, optional
            One of `methods`. Default: the first.
        catchments : sequence of str, optional
            Ids. Default: all that were predicted.
        start, end : datetime.date or str, optional
            A year, a month or a day, as in "2015-06". Both are included. Default: all dates.
        quantiles : sequence of float, optional
            Levels from 0.005 to 0.995, linear between those stored. Default: the median and the
            bounds of the 50, 90 and 95 % bands. If the study kept other levels, it is those.
        units : str, default "mm"
            "mm" keeps the study's unit: mm a step, or that of a forecast archive or of flows with
            no area. Any other unit that is read can be given, such as "m3/s", "L/s", "ft3/s" or
            "mm/h". Between depths and volumes it takes each catchment's area. A sum is a depth, or
            with "m3" or "m3/s" in m³.
        thresholds : sequence of float, optional
            Flows, in `units`. Each adds the probability of a greater flow. Needs a study that kept
            the percentiles or more and, if your data's flows were converted to mm, `units`.
        lead : float, optional
            Of forecasts, the one lead to write: hours, or lag times with GRP's default leads.
        traces : int, optional
            Write so many `traces` in place of quantiles. With `every`, the number from which the
            quantiles are taken; default 400.
        every : {"week", "month", "year", "all"}, optional
            Write the distribution of `statistic` over each such period. One that has a step with no
            band is left empty, and `missing` counts those steps.
        statistic : {"sum", "mean", "min", "max"}, optional
            Goes with `every`.
        year_starts : int, default 1
            The first month of a year, such as 10 for water years from October.
        seed : int, default 0
            Decides the traces.
        settings : dict, optional
            The table `cluster`, for the workers that draw the traces. Default: this machine.
        client : distributed.Client, optional
            Your own Dask cluster for that.

        Returns
        -------
        pathlib.Path
            The file.

        Raises
        ------
        InputError
            For a method, catchment, period, level or lead that the study lacks, or a CSV file in
            the study's own folder.

        Examples
        --------
        >>> import hydrodask
        >>> study = hydrodask.open_study("hydrodask-demo/study")
        >>> path = study.export("bands.csv", quantiles=[0.05, 0.95], units="m3/s", thresholds=[10])
        >>> path.read_text().splitlines()[0]
        'catchment,date,q_obs,q_sim,q_0.05,q_0.95,p_exceed_10,units'
        """
        from hydrodask.store.export import export
        from hydrodask.store.selection import Wanted, selection  # loads numba

        path = Path(path)
        if path.resolve().parent == self.path.resolve() and path.suffix.lower() == ".csv":
            raise InputError(
                f"{path}: CSV files in that folder are the study's own. Export beside it."
            )
        chosen = method, catchments, start, end, quantiles, units, thresholds, lead
        wanted = Wanted(*chosen, traces, every, statistic, year_starts, seed)
        if unknown := sorted(set(settings or {}) - {"cluster"}):
            raise InputError(f"an export takes cluster settings only, not {unknown[0]}")
        given = self._unit_in_doubt(len(thresholds) > 0) if units is UNASKED else ""
        selected = selection(self, wanted)
        if wanted.is_traced:
            from hydrodask.pipeline.export import export_traced

            export_traced(self, wanted, selected, path, (settings or {}).get("cluster", {}), client)
        else:
            export(self, selected, path)
        say_if_beyond(selected.encoding["axis"].index(), start, end)
        if given:
            said = path.name, selected["q"].attrs["units"], given
            logger.warning('%s is in %s. For the unit of your data, add --units "%s".', *said)
        return path

    def traces(
        self,
        count: int,
        *,
        method: str | None = None,
        catchments: Sequence[str] | None = None,
        start: date | str | None = None,
        end: date | str | None = None,
        units: str = MM,
        seed: int = 0,
        lead: float | None = None,
    ) -> xr.DataArray:
        """Draw whole hydrographs, which can be added up over days and over catchments.

        They keep each step's quantiles, and have the persistence and the dependence between
        catchments that the method's errors had out of sample.

        Parameters
        ----------
        count : int
            The number of traces, up to 10,000.
        method : str, optional
            One of `methods`. Default: the first.
        catchments : sequence of str, optional
            Ids. Default: all that were predicted.
        start, end : datetime.date or str, optional
            A year, a month or a day, as in "2015-06". Both are included. Default: all dates.
        units : str, default "mm"
            As for `export`.
        seed : int, default 0
            A seed gives a catchment the same traces, whichever catchments, dates and count are
            asked for.
        lead : float, optional
            In a study with `leads`, the one to draw from, in hours. Default: the shortest.

        Returns
        -------
        xarray.DataArray
            By (catchment, time, member), and NaN where a step has no band. They are drawn lazily, a
            chunk of catchments at a time, and on your Dask cluster if you have one open.

        Raises
        ------
        InputError
            If the result lacks what traces need. The message says what to run.

        Examples
        --------
        >>> import hydrodask
        >>> study = hydrodask.open_study("hydrodask-demo/study")
        >>> august = study.traces(100, catchments=["G0001"], start="2020-08", end="2020-08")
        >>> dict(august.sizes)
        {'catchment': 1, 'time': 31, 'member': 100}
        >>> chance_of_under_10_mm = float((august.sum("time", skipna=False) < 10).mean())
        """
        from hydrodask.store.traces import traces  # loads numba

        drawn = traces(self, count, method, catchments, start, end, units, seed, lead)
        say_if_beyond(drawn.indexes["time"], start, end)
        return drawn

    def report(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        catchments: Sequence[str] = (),
        units: str | None = None,
    ) -> Path:
        """Write the study's report again, as an HTML file that works offline.

        Where the catchments' own views would take over 15 MB, they go in a folder beside it.

        Parameters
        ----------
        path : str or path-like, optional
            Default: report.html in the study folder. An existing file is replaced.
        catchments : sequence of str, optional
            Ids to offer on the first screen, beside the typical, best and worst catchments. Their
            views are always in the file itself.
        units : str, optional
            Of each catchment's flows, as for `export`. Default: that of the study's data.

        Returns
        -------
        pathlib.Path
            The file.

        Raises
        ------
        InputError
            For a catchment that is unknown or was set aside, or a unit that cannot be given.

        Examples
        --------
        >>> import hydrodask
        >>> study = hydrodask.open_study("hydrodask-demo/study")
        >>> study.report("G0002.html", catchments=["G0002"]).name
        'G0002.html'
        """
        return report.write_report(self, catchments, Path(path) if path else None, units)

    def plot(
        self,
        catchment: str | None = None,
        *,
        chart: str = "hydrograph",
        method: str | None = None,
        start: date | str | None = None,
        end: date | str | None = None,
        lead: float | None = None,
        threshold: float | None = None,
        units: str | None = None,
        log: bool = False,
        path: str | os.PathLike[str] | None = None,
    ) -> Any:
        """Draw a catchment's hydrograph, or another chart of the report.

        Parameters
        ----------
        catchment : str, optional
            The hydrograph's catchment. Default: the one with the median CRPSS.
        chart : str, default "hydrograph"
            Or "traces", "volume" (the distribution of the period's sum), or a name such as "map",
            "boxes", "reliability" or "importance". An unknown name is refused with the list of all.
        method : str, optional
            One of `methods`. A hydrograph defaults to the one with the highest median CRPSS.
            "pairs" and "error-scale" set that one against it. Leave it out for a chart that shows
            every method.
        start, end : datetime.date or str, optional
            The hydrograph's period: a year, a month or a day, as in "2015-06". Both are included.
            Default: the last year (30 days of shorter steps) or, where floods were held out, the
            largest flood. A volume defaults to all dates.
        lead : float, optional
            For forecasts, a value of `lead` in `scores`: hours, or lag times with GRP's default
            leads. Default: the shortest.
        threshold : float, optional
            In a folder of `forecast`, whose hydrograph is a fan from the last flow: the flow, in
            `units`, whose chance of being passed is shown. Default: one that the record passes on
            one day in twenty. For "volume", a sum. If your data's flows were converted to mm, it
            needs `units`.
        units : str, optional
            Of a hydrograph, traces or a volume, as for `export`. Default: that of the study's data.
        log : bool, default False
            Draw flows on a logarithmic axis.
        path : str or path-like, optional
            Also save the chart there. Ends in .png, .svg or .pdf, which chooses the format.

        Returns
        -------
        altair.TopLevelMixin
            An Altair chart, which a notebook shows.

        Raises
        ------
        InputError
            For a chart, catchment, method or lead that the study lacks.

        Examples
        --------
        >>> import hydrodask
        >>> study = hydrodask.open_study("hydrodask-demo/study")
        >>> spring = study.plot("G0001", start="2020-03", end="2020-05", path="spring.svg")
        >>> reliability = study.plot(chart="reliability")
        """
        drawn = report.chart(
            self,
            chart,
            catchment=catchment,
            method=method,
            start=start,
            end=end,
            lead=lead,
            threshold=threshold,
            units=units,
            log=log,
        )
        if path:
            report.save_chart(drawn, Path(path))
        return drawn

    def _repr_html_(self) -> str:
        return report.summary_html(self)

    def __repr__(self) -> str:
        kept = int(self.catchments["kept"].sum())
        aside = len(self.catchments) - kept
        heading = f"Study at {self.path}: {counted(kept)}, {aside} set aside"
        return f"{heading}\n{self.summary().round(3).to_string()}"


def open_study(path: str | os.PathLike[str]) -> Study:
    """Open a finished study folder.

    Parameters
    ----------
    path : str or path-like
        A folder that `run` or `predict` wrote. It may have been moved since.

    Returns
    -------
    Study
        Its tables and flows are read when they are asked for.

    Raises
    ------
    InputError
        If the folder is not a study, is not finished, or has the format of a later release.

    Examples
    --------
    After `hydrodask demo`:

    >>> import hydrodask
    >>> study = hydrodask.open_study("hydrodask-demo/study")
    >>> study.methods
    ['qrf-plus', 'qrf-national']
    """
    return Study(Path(path))
