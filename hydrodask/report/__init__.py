"""A study's report and charts. Each function imports what it needs when it is called."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from datetime import date

    from hydrodask.store.reader import StudyReader

__all__ = ["chart", "pages_folder", "save_chart", "summary_html", "write_report"]

# Catchments. A run would wait for more, on one core, and so would a notebook.
VIEWS_OF_A_RUN, _READ_FOR_A_SUMMARY = 2000, 50


def write_report(
    study: StudyReader,
    catchments: Sequence[str] = (),
    path: Path | None = None,
    units: str | None = None,
    most_views: float = math.inf,
) -> Path:
    """Write an offline HTML file. `catchments` are on its first screen, and never beside it.

    With more than `most_views` catchments, only those and the examples get a view.
    """
    from hydrodask.report.document import write_page
    from hydrodask.report.results import Results

    results = Results(study, catchments, units=units, most_read=most_views)
    path = Path(path or study.path / "report.html")
    return write_page(results, path, pages_folder(path))


def pages_folder(report: Path) -> Path:
    """Return where the catchments' views go if they would make a report too large."""
    return report.parent / f"{report.stem}-catchments"


def summary_html(study: StudyReader) -> str:
    """The report's opening sentences and table, with no script, for a notebook."""
    from hydrodask.report.document import summary
    from hydrodask.report.results import Results

    return summary(Results(study, most_read=_READ_FOR_A_SUMMARY))


def chart(
    study: StudyReader,
    name: str = "hydrograph",
    *,
    catchment: str | None = None,
    method: str | None = None,
    start: str | date | None = None,
    end: str | date | None = None,
    lead: float | None = None,
    threshold: float | None = None,
    units: str | None = None,
    log: bool = False,
) -> Any:
    """A hydrograph, or one of the report's charts, as an Altair chart.

    Forecasts are drawn at `lead`, or else at the shortest.
    """
    from hydrodask.report.pictures import Asked, named_chart

    return named_chart(
        study, Asked(name, catchment, method, start, end, lead, threshold, units, log)
    )


def save_chart(chart: Any, path: Path | str) -> Path:
    """Save as PNG, SVG or PDF, by the suffix. Needs no browser and no network."""
    from hydrodask.report.pictures import save

    return save(chart, Path(path))
