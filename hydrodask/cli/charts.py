"""The commands that draw. Each imports what it needs when it runs, so that --help is quick."""

import re
from pathlib import Path
from typing import Annotated

import typer

from hydrodask.cli.options import ChartUnits, StudyPath


def plot(
    study: StudyPath,
    catchment: Annotated[
        str | None, typer.Option("--catchment", "-c", help="Default: the median by CRPSS.")
    ] = None,
    chart: Annotated[
        str, typer.Option(help="hydrograph, traces, volume, or a chart of the report, such as map.")
    ] = "hydrograph",
    method: Annotated[
        str | None, typer.Option("--method", "-m", help="Default: the best by CRPSS.")
    ] = None,
    start: Annotated[str | None, typer.Option(help="The first year, month or day.")] = None,
    end: Annotated[str | None, typer.Option(help="The last year, month or day.")] = None,
    lead: Annotated[
        float | None, typer.Option(help="Of a forecast. Default: the shortest.")
    ] = None,
    threshold: Annotated[
        float | None,
        typer.Option(help="Of `forecast`, or of a volume: show the chance of passing this."),
    ] = None,
    units: ChartUnits = None,
    log: Annotated[bool, typer.Option("--log", help="Draw flows on a logarithmic axis.")] = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A .png, .svg or .pdf file. Default: CHART.png."),
    ] = None,
) -> None:
    """Draw a hydrograph, or one of the report's charts."""
    from hydrodask import report as reports
    from hydrodask.store.reader import StudyReader

    drawn = reports.chart(
        StudyReader(study),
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
    name = re.sub(r"[^\w.-]", "_", "-".join(filter(None, (chart, catchment, method))))
    print(f"Wrote {reports.save_chart(drawn, output or Path(f'{name}.png'))}")


def report(
    study: StudyPath,
    catchment: Annotated[
        list[str] | None,
        typer.Option("--catchment", "-c", help="Show it on the first screen. May be repeated."),
    ] = None,
    units: ChartUnits = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The file to write. Default: STUDY/report.html."),
    ] = None,
) -> None:
    """Write a study's report, in HTML that works offline."""
    from hydrodask.cli.show import show_pages
    from hydrodask.report import write_report
    from hydrodask.store.reader import StudyReader

    path = write_report(StudyReader(study), catchment or (), output, units)
    print(f"Wrote {path}")
    show_pages(path)
