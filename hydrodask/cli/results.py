"""The commands that start from a finished study."""

from pathlib import Path
from typing import Annotated, Any

import typer

from hydrodask.cli.options import Format, Overrides, StudyPath
from hydrodask.errors import InputError
from hydrodask.stored_unit import MM, UNASKED

Start = Annotated[str | None, typer.Option(metavar="DATE", help="The first day, as 2015-06-30.")]
End = Annotated[str | None, typer.Option(metavar="DATE", help="The last day.")]
Catchments = Annotated[
    list[str] | None, typer.Option("--catchment", "-c", help="May be repeated. Default: all.")
]
Folder = Annotated[Path, typer.Option("--output", "-o", help="The folder to write.")]
Methods = Annotated[
    list[str] | None, typer.Option("--method", "-m", help="May be repeated. Default: all.")
]


def _settings(format: str | None, overrides: list[str] | None) -> dict[str, Any]:
    from hydrodask.config.loading import overridden

    return overridden({"input": {"format": format}} if format else {}, overrides or [])


def predict(
    study: StudyPath,
    data: Annotated[Path, typer.Argument(help="New forcing: a store, or what ingest reads.")],
    output: Folder,
    methods: Methods = None,
    catchments: Catchments = None,
    start: Start = None,
    end: End = None,
    format: Format = None,
    overrides: Overrides = None,
) -> None:
    """Apply a fitted study to new forcing. --set takes input, predictions and cluster keys."""
    from hydrodask import api
    from hydrodask.cli.show import show_study

    result = api.predict(
        study, data, output, methods=methods, catchments=catchments, start=start, end=end,
        settings=_settings(format, overrides),
    )  # fmt: skip
    show_study(result)


def forecast(
    study: StudyPath,
    data: Annotated[Path, typer.Argument(help="Recent forcing and flow, as ingest reads them.")],
    output: Folder,
    weather: Annotated[
        Path | None,
        typer.Option(help="The coming days' forcing, perhaps by member. Default: past years'."),
    ] = None,
    days: Annotated[
        int | None, typer.Option(help="Default: all of the weather's or, with none, 30.")
    ] = None,
    methods: Methods = None,
    catchments: Catchments = None,
    format: Format = None,
    overrides: Overrides = None,
) -> None:
    """Forecast the coming days. --set takes input, weather, predictions and cluster keys."""
    from hydrodask import api
    from hydrodask.cli.show import show_study

    result = api.forecast(
        study, data, output, weather=weather, days=days, methods=methods, catchments=catchments,
        settings=_settings(format, overrides),
    )  # fmt: skip
    show_study(result)


def fill(
    study: StudyPath, output: Folder, methods: Methods = None, overrides: Overrides = None
) -> None:
    """Fill the gaps in a study's records. --set takes predictions and cluster keys."""
    from hydrodask import api
    from hydrodask.cli.show import show_study

    show_study(api.fill(study, output, methods=methods, settings=_settings(None, overrides)))


def export(
    context: typer.Context,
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
    units: Annotated[
        str, typer.Option(help="mm, m3/s, L/s, ft3/s, ...; a sum is in mm, m3, ...")
    ] = MM,
    thresholds: Annotated[
        list[float] | None,
        typer.Option("--threshold", help="Add the probability of passing this flow, in --units."),
    ] = None,
    lead: Annotated[
        float | None, typer.Option(help="Of forecasts, in hours. Default: all.")
    ] = None,
    traces: Annotated[
        int | None,
        typer.Option(help="Write so many whole traces. With --every: draw so many; default 400."),
    ] = None,
    every: Annotated[
        str | None, typer.Option(help="week, month, year or all: the periods of --statistic.")
    ] = None,
    statistic: Annotated[str | None, typer.Option(help="sum, mean, min or max.")] = None,
    year_starts: Annotated[
        int, typer.Option(metavar="MONTH", help="As 10, for water years from October.")
    ] = 1,
    seed: Annotated[int, typer.Option(help="Decides the traces.")] = 0,
    overrides: Overrides = None,
) -> None:
    """Write flows, traces or volumes as CSV, Parquet or NetCDF. --set takes cluster keys."""
    from hydrodask.study import Study

    try:
        levels = [float(level) for text in quantiles or [] for level in text.split(",")]
    except ValueError:
        raise InputError("--quantiles takes numbers between commas, as in 0.05,0.95") from None
    if (source := context.get_parameter_source("units")) and source.name == "DEFAULT":
        units = UNASKED
    (opened := Study(study)).export(
        output, method=method, catchments=catchments, start=start, end=end, quantiles=levels,
        units=units, thresholds=thresholds or (), lead=lead, traces=traces, every=every,
        statistic=statistic, year_starts=year_starts, seed=seed,
        settings=_settings(None, overrides) if overrides else None,
    )  # fmt: skip
    print(f"Wrote {output}")
    if limits := opened._limits:
        print(limits)
