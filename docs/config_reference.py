"""Makes config.md from the schema."""

from pydantic import BaseModel
from pydantic_core import PydanticUndefined, to_jsonable_python

from hydrodask.config.cluster import ClusterSettings
from hydrodask.config.schema import Config, Predictions
from hydrodask.config.template import as_toml, default_methods
from hydrodask.experiments import EXPERIMENTS
from hydrodask.experiments.contract import Experiment
from hydrodask.features.transformation import Transformation
from hydrodask.methods import METHODS
from hydrodask.methods.contract import Method
from hydrodask.methods.neural.settings import LstmSettings
from hydrodask.periods import Periods
from hydrodask.readers.options import ReadOptions
from hydrodask.sources.grp import GrpSettings
from hydrodask.sources.limits import Screening
from hydrodask.sources.settings import ModelSettings, Term

INTRO = """\
# Config reference

A study is one TOML file; `hydrodask init` writes a first one. Paths are relative to it, and unknown
keys are errors. `--set methods.qrf-national.trees=100` changes a key for one run.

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


def rows_of(schema: type[BaseModel]) -> list[str]:
    named = issubclass(schema, Method | Experiment)  # whose kind is the heading
    return [
        f"| `{name}` | {default_of(field)} | {field.description} |"
        for name, field in schema.model_fields.items()
        if field.description and not (named and name == "kind")
    ]


def table(schema: type[BaseModel], without: type[BaseModel] = BaseModel) -> str:
    rows = [row for row in rows_of(schema) if row not in rows_of(without)]
    return (
        "\n".join(["| Key | Default | |", "|---|---|---|", *rows]) + "\n" if rows else "No keys.\n"
    )


def by_kind(kinds: dict[str, type[BaseModel]], without: type[BaseModel] = BaseModel) -> list[str]:
    alike: dict[str, list[str]] = {}
    for kind, schema in kinds.items():
        alike.setdefault(table(schema, without), []).append(f"`{kind}`")
    return [f"### {', '.join(names)}\n\n{keys}" for keys, names in alike.items()]


def reference() -> str:
    several, one, forecasts = (
        " and ".join(f"`{name}`" for name in default_methods(**kind))
        for kind in ({}, {"one_river": True}, {"forecasts": True})
    )
    lstms = {kind: own for kind, own in METHODS.items() if issubclass(own, LstmSettings)}
    return "\n".join(
        [
            INTRO,
            table(Config),
            "## `[input]`\n\nHow [the data](data.md#options) is read.\n",
            table(ReadOptions),
            "## `[periods]`\n\nEach is `[first, last]`, both included. Without the table, they are "
            "[fitted to the data](studies.md#periods).\n",
            table(Periods),
            "## `[screening]`\n",
            table(Screening),
            "## `[model]`\n",
            table(ModelSettings),
            'With `name = "grp"` there are also these, for [its constants](models.md#grp):\n',
            table(GrpSettings, without=ModelSettings),
            'A term is written as in `objective = [{criterion = "nse", transform = 0.5}]`:\n',
            table(Term),
            "## `[predictions]`\n",
            table(Predictions),
            '## `[experiment]`\n\n`kind` says what is held out. Default: `"split"`, later years.\n',
            *by_kind(EXPERIMENTS),
            "## `[methods.LABEL]`\n",
            "The label names the results, and `kind`, which defaults to it, "
            f"chooses the [method](methods.md).\nWith no such table, a study runs what "
            f"`init` writes: {several}; for one river {one}; for GRP or an archive {forecasts}.\n",
            'A `transform` is a name, or a table such as `{name = "box-cox", power = 0.3}`:\n',
            table(Transformation),
            *by_kind({kind: own for kind, own in METHODS.items() if kind not in lstms}),
            "### LSTMs\n\nAll [four](lstm.md) have these keys, and those under their names.\n",
            table(LstmSettings),
            *by_kind(lstms, without=LstmSettings),
            "## `[cluster]`\n\n[Where tasks run](clusters.md).\n",
            table(ClusterSettings),
        ]
    )
