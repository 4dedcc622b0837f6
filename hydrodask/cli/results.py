"""The commands that start from a finished study."""

from pathlib import Path
from typing import Annotated

import typer

from hydrodask.cli.options import Format, Overrides, StudyPath
from hydrodask.errors import InputError

Start = Annotated[str | None, typer.Option(metavar="DATE", help="The first day, as 2015-06-30.")]
End = Annotated[str | None, typer.Option(metavar="DATE", help="The last day.")]
Catchments = Annotated[
    list[str] | None, typer.Option("--catchment", "-c", help="May be repeated. Default: all.")
]


def predict(
    study: StudyPath,
    data: Annotated[Path, typer.Argument(help="New forcing: a store, or what ingest reads.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write.")],
    methods: Annotated[
        list[str] | None, typer.Option("--method", "-m", help="May be repeated. Default: all.")
    ] = None,
    catchments: Catchments = None,
    start: Start = None,
    end: End = None,
    format: Format = None,
    overrides: Overrides = None,
) -> None:
    """Apply a fitted study to new forcing. --set takes input, predictions and cluster keys."""
    from hydrodask import api
    from hydrodask.cli.show import show_study
    from hydrodask.config.loading import overridden

    settings = overridden({"input": {"format": format}} if format else {}, overrides or [])
    result = api.predict(
        study, data, output, methods=methods, catchments=catchments, start=start, end=end,
        settings=settings,
    )  # fmt: skip
    show_study(result)


def export(
    study: StudyPath,
    output: Annotated[Path, typer.Option("--output", "-o", help="A .csv, .parquet or .nc file.")],
    method: Annotated[
        str | None, typer.Option("--method", "-m", help="Default: the first.")
    ] = None,
    catchments: Catchments = None,
    start: Start = None,
    end: End = None,
    quantiles: Annotated[
        list[str] | None, typer.Option("--quantiles", "-q", help="Levels, as in 0.05,0.5,0.95.")
    ] = None,
    units: Annotated[str, typer.Option(help="mm or m3/s.")] = "mm",
    thresholds: Annotated[
        list[float] | None,
        typer.Option("--threshold", help="Add the probability of passing this flow, in --units."),
    ] = None,
) -> None:
    """Write predicted flows as CSV, Parquet or NetCDF."""
    from hydrodask.study import Study

    try:
        levels = [float(level) for text in quantiles or [] for level in text.split(",")]
    except ValueError:
        raise InputError("--quantiles takes numbers between commas, as in 0.05,0.95") from None
    Study(study).export(
        output, method=method, catchments=catchments, start=start, end=end, quantiles=levels,
        units=units, thresholds=thresholds or (),
    )  # fmt: skip
    print(f"Wrote {output}")
