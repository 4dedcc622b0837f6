"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

StudyPath = Annotated[Path, typer.Argument(metavar="STUDY", help="A study folder.")]
Format = Annotated[
    str | None, typer.Option("--format", help="The layout of the data. Default: detected.")
]
ChartUnits = Annotated[
    str | None, typer.Option(help="mm, m3/s, L/s, ft3/s, ... Default: that of your data.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set a config key, as in model.name=gr4j."),
]
InputOverrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set an input key, as in input.units.q=m3/s."),
]


def input_table(format: str | None, overrides: list[str] | None) -> dict[str, Any]:
    """The [input] table from the command line. Its keys may be given without `input.`."""
    from hydrodask.config.loading import overridden

    start = {"format": format} if format else {}
    return overridden(start, [text.removeprefix("input.") for text in overrides or []])
