"""Writes config.md from the schema: python docs/config_reference.py"""

from pathlib import Path

from pydantic import BaseModel
from pydantic_core import PydanticUndefined, to_jsonable_python

from hydrodask.config.schema import DEFAULT_METHODS, Config, Predictions
from hydrodask.config.template import as_toml
from hydrodask.experiments import EXPERIMENTS
from hydrodask.features.transformation import Transformation
from hydrodask.methods import METHODS
from hydrodask.periods import Periods
from hydrodask.sources.grp import GrpSettings
from hydrodask.sources.limits import Screening
from hydrodask.sources.settings import ModelSettings, Term

INTRO = """\
# Config reference

A study is one TOML file; `hydrodask init` writes a first one. Paths are relative to it, and unknown
keys are errors. `--set methods.qrf-national.trees=100` changes a key for one run.
The keys of [`[input]`](data.md#options) and [`[cluster]`](clusters.md#keys) are on their own pages.

<!-- Written by config_reference.py, from the descriptions in the schema. -->
"""


def default_of(field) -> str:
    value = field.default
    if value is PydanticUndefined and not field.default_factory:
        return "needed"
    if value in (None, PydanticUndefined) or "Default" in field.description:
        return ""
    plain = to_jsonable_python(value, exclude_none=True)
    if isinstance(plain, dict) and list(plain) == ["name"]:
        plain = plain["name"]
    return f"`{as_toml(plain)}`"


def table(schema: type[BaseModel], without: type[BaseModel] = BaseModel) -> str:
    rows = [
        f"| `{name}` | {default_of(field)} | {field.description} |"
        for name, field in schema.model_fields.items()
        if field.description and name not in ("kind", *without.model_fields)
    ]
    return (
        "\n".join(["| Key | Default | |", "|---|---|---|", *rows]) + "\n" if rows else "No keys.\n"
    )


def by_kind(kinds: dict[str, type[BaseModel]]) -> list[str]:
    alike: dict[str, list[str]] = {}
    for kind, schema in kinds.items():
        alike.setdefault(table(schema), []).append(f"`{kind}`")
    return [f"### {', '.join(names)}\n\n{keys}" for keys, names in alike.items()]


def reference() -> str:
    defaults = " and ".join(f"`{name}`" for name in DEFAULT_METHODS)
    return "\n".join(
        [
            INTRO,
            table(Config),
            "## `[periods]`\n\nEach is `[first, last]`, both included. Without the table, they are "
            "[fitted to the data](studies.md#periods).\n",
            table(Periods),
            "## `[screening]`\n",
            table(Screening),
            "## `[model]`\n",
            table(ModelSettings),
            'With `name = "grp"` there are also these, for [its constants](forecasts.md):\n',
            table(GrpSettings, without=ModelSettings),
            'A term is written as in `objective = [{criterion = "nse", transform = 0.5}]`:\n',
            table(Term),
            "## `[predictions]`\n",
            table(Predictions),
            '## `[experiment]`\n\n`kind` says what is held out. Default: `"split"`, later years.\n',
            *by_kind(EXPERIMENTS),
            "## `[methods.LABEL]`\n",
            "The label names the results, and `kind`, which defaults to it, "
            f"chooses the [method](methods.md).\nWith no such table, a study runs {defaults}.\n",
            'A `transform` is a name, or a table such as `{name = "box-cox", power = 0.3}`:\n',
            table(Transformation),
            *by_kind(METHODS),
        ]
    )


if __name__ == "__main__":
    Path(__file__).with_name("config.md").write_text(reference(), encoding="utf-8")
