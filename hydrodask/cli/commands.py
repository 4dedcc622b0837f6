"""The commands. Each imports what it needs when it runs, so that --help is quick."""

import os
from pathlib import Path
from typing import Annotated

import typer

from hydrodask.cli import charts, results
from hydrodask.cli.options import Format, InputOverrides, Overrides, input_table
from hydrodask.errors import InputError
from hydrodask.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"hydrodask {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Calibrate rainfall-runoff models, learn their errors, and put bands on every flow."""


@app.command()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("hydrodask-demo"),
    catchments: Annotated[int, typer.Option(min=1, help="How many to generate.")] = 24,
    years: Annotated[int, typer.Option(min=4, max=200, help="The length of each record.")] = 20,
    seed: Annotated[int, typer.Option(min=0, help="Decides the generated data.")] = 0,
    overrides: Overrides = None,
) -> None:
    """Generate catchments and run a whole study on them."""
    from hydrodask.demo import write_demo

    config = write_demo(folder, catchments, years, seed)
    print(f"Generated data and its config are in {folder}")
    run(config, overrides)


@app.command()
def ingest(
    source: Annotated[Path, typer.Argument(help="A folder or file of data.")],
    store: Annotated[Path, typer.Argument(metavar="STORE.zarr", help="The store to write.")],
    format: Format = None,
    overrides: InputOverrides = None,
) -> None:
    """Read a data set into a catchment store."""
    from hydrodask import api
    from hydrodask.cli.show import show_store
    from hydrodask.store.catchments import CatchmentStore

    show_store(CatchmentStore(api.ingest(source, store, options=input_table(format, overrides))))


@app.command()
def init(
    data: Annotated[Path, typer.Argument(help="A store, or anything that ingest reads.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write.")] = Path(
        "study.toml"
    ),
    area: Annotated[
        float | None, typer.Option(help="Of one river, in km²: turns a flow in m³/s into mm.")
    ] = None,
    lat: Annotated[
        float | None, typer.Option(help="Of one river, in degrees: gives PET from temperature.")
    ] = None,
    lon: Annotated[float | None, typer.Option(help="Of one river, in degrees.")] = None,
    format: Format = None,
    overrides: InputOverrides = None,
) -> None:
    """Write a commented study.toml, with a model, methods and periods that suit the data."""
    from hydrodask.config.loading import validated
    from hydrodask.config.suggestion import suggested_study
    from hydrodask.files import write_text
    from hydrodask.pipeline.workspace import as_store
    from hydrodask.readers.options import ReadOptions

    if output.exists():
        raise InputError(f"{output} exists and is left alone. Give another name with -o.")
    given = {"area": area, "lat": lat, "lon": lon}
    keys = [f"attributes.{name}={value:.12g}" for name, value in given.items() if value is not None]
    options = input_table(format, [*(overrides or []), *keys])
    place = _seen_from(output.resolve().parent, data).as_posix()
    with as_store(data, validated(ReadOptions, options, "input")) as store:
        text, remarks = suggested_study(store, place, options)
    write_text(output, text)
    print(*remarks, f"Wrote {output}. Next: hydrodask run {output}", sep="\n")


def _seen_from(folder: Path, path: Path) -> Path:
    try:
        return path if path.is_absolute() else Path(os.path.relpath(path.resolve(), folder))
    except ValueError:  # on another drive of Windows
        return path.resolve()


@app.command()
def run(
    config: Annotated[Path, typer.Argument(help="The study's config.")] = Path("study.toml"),
    overrides: Overrides = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only show what the study would need.")
    ] = False,
) -> None:
    """Run a study. A rerun does only what is missing or stale."""
    from hydrodask import api
    from hydrodask.cli.show import show_estimate, show_study
    from hydrodask.config.loading import load_config
    from hydrodask.pipeline.run import dry_run as estimated

    settings = load_config(config, overrides or [])
    if dry_run:
        show_estimate(estimated(settings), settings.cluster)
    else:
        show_study(api.run_config(settings))


app.command()(results.predict)
app.command()(results.forecast)
app.command()(results.fill)
app.command()(results.export)
app.command()(charts.plot)
app.command()(charts.report)


@app.command()
def info(
    path: Annotated[Path, typer.Argument(help="A study, a store, or anything that ingest reads.")],
    every: Annotated[bool, typer.Option("--all", help="List every catchment.")] = False,
    format: Format = None,
    overrides: InputOverrides = None,
) -> None:
    """Show a study's results, or what was read from some data."""
    from hydrodask.cli.show import show_details, show_store, show_study
    from hydrodask.config.loading import validated
    from hydrodask.pipeline.workspace import as_store
    from hydrodask.readers.options import ReadOptions
    from hydrodask.study import Study

    if (path / "study.json").exists():
        study = Study(path)
        show_details(study, every)
        show_study(study)
        return
    with as_store(path, validated(ReadOptions, input_table(format, overrides), "input")) as store:
        show_store(store, every)
