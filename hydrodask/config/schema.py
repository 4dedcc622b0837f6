"""The whole of study.toml."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    SerializeAsAny,
    field_validator,
    model_validator,
)

from hydrodask.config.cluster import ClusterSettings
from hydrodask.config.experiments import EXPERIMENTS
from hydrodask.config.forecast import Extrapolation, GrpSettings, check_forecasts, check_searches
from hydrodask.config.tables import (
    GRP,
    NO_MODEL,
    Experiment,
    ModelSettings,
    Periods,
    Predictions,
    Screening,
    Table,
)
from hydrodask.features.catchment import Layout
from hydrodask.methods import METHODS
from hydrodask.methods.contract import Method
from hydrodask.readers.options import ReadOptions

RAW = "raw"  # the simulation's own label in score tables
DEFAULT_METHODS = ("qrf-national",)


def _by_kind(what: str, kinds: Mapping[str, type[BaseModel]], default: str = "") -> BeforeValidator:
    def parse(table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        kind = table.get("kind", default)
        if not isinstance(kind, str) or kind not in kinds:
            raise ValueError(f"unknown {what} {kind!r}; set kind to one of {', '.join(kinds)}")
        return kinds[kind].model_validate(table)

    return BeforeValidator(parse)


def _by_name(table: Any) -> Any:
    is_grp = isinstance(table, dict) and table.get("name") == GRP
    return GrpSettings.model_validate(table) if is_grp else table


AnyModel = Annotated[SerializeAsAny[ModelSettings], BeforeValidator(_by_name)]
AnyMethod = Annotated[SerializeAsAny[Method], _by_kind("method", METHODS)]
AnyExperiment = Annotated[SerializeAsAny[Experiment], _by_kind("experiment", EXPERIMENTS, "split")]


class Config(Table):
    data: Path = Field(description="A store, or anything that ingest reads.")
    output: Path = Field(default=Path("study"), description="The study folder.")
    catchments: list[str] | Path | None = Field(
        default=None,
        description="The catchments to study: a list of ids, or a file of them. Default: all.",
    )
    seed: int = Field(default=0, ge=0, strict=True, description="Decides every random choice.")
    regions: int | None = Field(
        default=None,
        ge=1,
        description="Cluster the coordinates into this many regions. Default: the data's own "
        "regions, or else one for about 40 catchments.",
    )
    leads: list[Annotated[float, Field(ge=0, strict=True)]] | None = Field(
        default=None,
        min_length=1,
        description="The hours ahead to forecast. Default: those of a forecast archive or, with "
        "grp, half, one, two and three times each catchment's lag time.",
    )
    input: ReadOptions = ReadOptions()
    periods: Periods | None = None
    screening: Screening = Screening()
    model: AnyModel = ModelSettings()
    experiment: AnyExperiment = Experiment()
    methods: dict[str, AnyMethod] = Field(
        default={name: {} for name in DEFAULT_METHODS}, validate_default=True
    )
    predictions: Predictions = Predictions()
    cluster: ClusterSettings = ClusterSettings()

    @field_validator("catchments", mode="before")
    @classmethod
    def _ids_as_text(cls, ids: Any) -> Any:
        return [str(id) if type(id) is int else id for id in ids] if isinstance(ids, list) else ids

    @field_validator("leads")
    @classmethod
    def _rising(cls, leads: list[float] | None) -> list[float] | None:
        return leads and sorted(set(leads))

    @field_validator("methods", mode="before")
    @classmethod
    def _labelled(cls, tables: Any) -> Any:
        if not isinstance(tables, dict):
            return tables
        if not tables:
            raise ValueError("name at least one, as in [methods.qrf-national]")
        for label in tables:
            # A label names files, on systems that may not tell upper case from lower.
            if not re.fullmatch(r"[A-Za-z0-9][\w-]{0,63}", label, re.ASCII) or label.lower() == RAW:
                raise ValueError(
                    f"{label!r} cannot label a method: use letters, digits, - and _, not {RAW!r}"
                )
        if len({label.lower() for label in tables}) < len(tables):
            raise ValueError("two labels differ only in letter case")
        return {
            label: {"kind": label, **table} if isinstance(table, dict) else table
            for label, table in tables.items()
        }

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        # Floods that are held out bring a validation set of their own.
        by_date = self.periods if not isinstance(self.experiment, Extrapolation) else None
        for label, method in self.methods.items():
            if method.needs_validation and by_date and not by_date.validation:
                raise ValueError(
                    f"methods.{label} chooses its settings on the validation period: "
                    "give periods.validation, or one value for each setting"
                )
            earlier = list(self.methods)[: list(self.methods).index(label)]
            if absent := [name for name in method.built_on if name not in earlier]:
                raise ValueError(
                    f"methods.{label} needs {', '.join(absent)} to come before it in the config"
                )
            if self.experiment.kind not in method.experiments:
                raise ValueError(
                    f"methods.{label} makes no sense with experiment.kind = "
                    f"{self.experiment.kind!r}; it works in {', '.join(method.experiments)}"
                )
        if self.leads or self.model.name == GRP:
            check_forecasts(self)
        check_searches(self)
        self.experiment.check(self)
        self.read_options()
        return self

    @property
    def simulator(self) -> ModelSettings:
        """The [model] table, or no model at all where no method would use its simulation."""
        if any(method.needs_simulation for method in self.methods.values()):
            return self.model
        return ModelSettings(snow=False).model_copy(update={"name": NO_MODEL})

    def history_steps(self, label: str, layout: Layout) -> int:
        """The steps that a method reads before one that it predicts, with those it is built on."""
        method = self.methods[label]
        members = [self.history_steps(member, layout) for member in method.built_on]
        return max([method.history_steps(layout), *members])

    def read_options(self) -> ReadOptions:
        """The [input] table, with an external model's states among the columns kept."""
        extra = list(dict.fromkeys([*self.input.extra, *self.model.states]))
        return ReadOptions.model_validate({**self.input.model_dump(), "extra": extra})

    def relative_to(self, folder: Path) -> "Config":
        def placed(path: Any) -> Any:
            return (folder / path.expanduser()).resolve() if isinstance(path, Path) else path

        model = self.model.model_copy(update={"parameters": placed(self.model.parameters)})
        paths = {key: placed(getattr(self, key)) for key in ("data", "output", "catchments")}
        cluster = self.cluster.relative_to(folder)
        return self.model_copy(update={**paths, "model": model, "cluster": cluster})
