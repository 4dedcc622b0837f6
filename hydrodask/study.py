"""A finished study, as Python users hold it."""

import os
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

from hydrodask import report
from hydrodask.errors import InputError
from hydrodask.store.export import export, selection
from hydrodask.store.reader import StudyReader


class Study(StudyReader):
    """The results in a study folder. Made by `run`, `predict` and `open_study`."""

    def export(
        self,
        path: str | os.PathLike[str],
        *,
        method: str | None = None,
        catchments: Sequence[str] | None = None,
        start: date | str | None = None,
        end: date | str | None = None,
        quantiles: Sequence[float] | None = None,
        units: str = "mm",
        thresholds: Sequence[float] = (),
    ) -> Path:
        """Write predicted flows to a .csv, .parquet or .nc file, in "mm" or "m3/s".

        For each of `thresholds`, in those units, it adds the probability of a greater flow.
        """
        path = Path(path)
        if path.resolve().parent == self.path.resolve() and path.suffix.lower() == ".csv":
            raise InputError(
                f"{path}: CSV files in that folder are the study's own. Export beside it."
            )
        export(selection(self, method, catchments, start, end, quantiles, units, thresholds), path)
        return path

    def report(
        self, path: str | os.PathLike[str] | None = None, *, catchments: Sequence[str] = ()
    ) -> Path:
        """Write report.html again, with hydrographs for these catchments too."""
        return report.write_report(self, catchments, Path(path) if path else None)

    def plot(
        self,
        catchment: str | None = None,
        *,
        chart: str = "hydrograph",
        method: str | None = None,
        start: date | str | None = None,
        end: date | str | None = None,
        lead: float | None = None,
        path: str | os.PathLike[str] | None = None,
    ) -> Any:
        """A hydrograph, or a chart of the report, as an Altair chart. `path` also saves it."""
        drawn = report.chart(
            self, chart, catchment=catchment, method=method, start=start, end=end, lead=lead
        )
        if path:
            report.save_chart(drawn, Path(path))
        return drawn

    def _repr_html_(self) -> str:
        return report.summary_html(self)

    def __repr__(self) -> str:
        kept = int(self.catchments["kept"].sum())
        aside = len(self.catchments) - kept
        heading = f"Study at {self.path}: {kept} catchments, {aside} set aside"
        return f"{heading}\n{self.summary().round(3).to_string()}"
