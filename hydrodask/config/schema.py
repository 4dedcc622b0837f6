"""The whole of study.toml."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial, reduce
from operator import or_
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    PrivateAttr,
    SerializeAsAny,
    field_validator,
    model_validator,
)

from hydrodask.config.cluster import ClusterSettings
from hydrodask.config.combinations import Combination
from hydrodask.config.template import default_methods
from hydrodask.errors import InputError
from hydrodask.experiments import EXPERIMENTS
from hydrodask.experiments.contract import Experiment
from hydrodask.features.catchment import Layout
from hydrodask.methods import METHODS
from hydrodask.methods.contract import Method
from hydrodask.methods.needs import Needs
from hydrodask.periods import Periods
from hydrodask.readers.options import ReadOptions
from hydrodask.scores import LEVELS
from hydrodask.settings import Settings
from hydrodask.sources import SOURCES, DataKind, source_of
from hydrodask.sources.contract import Source
from hydrodask.sources.limits import Screening
from hydrodask.sources.settings import EXTERNAL, ModelSettings
from hydrodask.store.catchments import CatchmentStore
from hydrodask.store.tables import RAW


def _by_kind(what: str, kinds: Mapping[str, type[BaseModel]], default: str = "") -> BeforeValidator:
    def parse(table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        kind = table.get("kind", default)
        if not isinstance(kind, str) or kind not in kinds:
            raise ValueError(f"unknown {what} {kind!r}; set kind to one of {', '.join(kinds)}")
        return kinds[kind].model_validate(table)

    return BeforeValidator(parse)


class _Named(BaseModel):
    """The key of [model] that decides which others it may have."""

    name: str = ModelSettings().name

    @field_validator("name")
    @classmethod
    def _known(cls, name: str) -> str:
        if name not in SOURCES:
            raise ValueError(f"unknown model {name!r}; choose from {', '.join(SOURCES)}")
        return name


def _by_name(table: Any) -> Any:
    if not isinstance(table, dict):
        return table
    if isinstance(name := table.get("name"), str):
        table = table | {"name": name.lower()}
    return SOURCES[_Named.model_validate(table).name].settings.model_validate(table)


AnyModel = Annotated[SerializeAsAny[ModelSettings], BeforeValidator(_by_name)]
AnyMethod = Annotated[SerializeAsAny[Method], _by_kind("method", METHODS)]
AnyExperiment = Annotated[SerializeAsAny[Experiment], _by_kind("experiment", EXPERIMENTS, "split")]


class Predictions(Settings):
    quantiles: list[float] | None = Field(
        default=None,
        min_length=1,
        description="The levels to keep on disk, from 0.005 to 0.995. All 200 are scored whatever "
        "is kept. Default: all 200.",
    )

    @field_validator("quantiles")
    @classmethod
    def _within_reach(cls, levels: list[float] | None) -> list[float] | None:
        if levels and not LEVELS[0] <= min(levels) <= max(levels) <= LEVELS[-1]:
            raise ValueError("levels must lie from 0.005 to 0.995")
        return levels and sorted(set(levels))


class Config(Settings):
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
        description="The hours ahead to forecast. In a daily study they are whole days, and 0 is "
        "the day after the last known flow. Default: none; those of a forecast archive; or, with "
        "grp, half, one, two and three times each catchment's lag time.",
    )
    input: ReadOptions = ReadOptions()
    periods: Periods | None = None
    screening: Screening = Screening()
    model: AnyModel = ModelSettings()
    experiment: AnyExperiment = Experiment()
    # Until the data says which of the defaults apply.
    methods: dict[str, AnyMethod] = Field(default=default_methods(), validate_default=True)
    predictions: Predictions = Predictions()
    cluster: ClusterSettings = ClusterSettings()
    _data_kind: DataKind = PrivateAttr(default="record")  # until the data says otherwise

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
        for number, (label, method) in enumerate(self.methods.items()):
            if absent := [
                name for name in method.built_on if name not in list(self.methods)[:number]
            ]:
                raise ValueError(
                    f"methods.{label} needs {', '.join(absent)} to come before it in the config"
                )
        self.with_experiment_defaults()._check_for_any_data()
        self.read_options()
        return self

    def _check_for_any_data(self) -> None:
        """Leads with no model of ours may be meant for an archive, and only the data can tell."""
        if not self.leads or (
            self.model.name != EXTERNAL and "name" in self.model.model_fields_set
        ):
            return self.check_combinations()
        try:
            self.for_kind("archive").check_combinations()
        except InputError:
            if any(lead % 24 for lead in self.leads):
                raise
            self.check_combinations()

    def for_kind(self, data: DataKind) -> Self:
        config = self.model_copy()
        config._data_kind = data
        return config

    @property
    def _named_source(self) -> Source:
        return source_of(self.model, self.leads, self._data_kind)

    def check_combinations(self, is_level: bool = False) -> None:
        """Raise InputError, with the reason, for a method that makes no sense in this study."""
        source, experiment = self._named_source, self.experiment
        for label, method in self.methods.items():
            needs, transform = self.needs(label), getattr(method, "transform", None)
            if reason := Combination(source, experiment, needs, transform, is_level).refusal():
                data = "water levels and " if is_level else "forecasts and " * source.reads_gauge
                raise InputError(
                    f"methods.{label} makes no sense with {data}experiment.kind = "
                    f"{experiment.kind!r}: {reason}"
                )
            # Floods that are held out bring a validation set of their own.
            by_date = None if experiment.holds_out_floods else self.periods
            if needs.validation and by_date and not by_date.validation:
                raise InputError(
                    f"methods.{label} chooses its settings on the validation period: "
                    "give periods.validation, or one value for each setting"
                )

    def with_experiment_defaults(self) -> Self:
        adapted = partial(self.experiment.adapted, model=self.model)
        tables = {key: adapted(getattr(self, key)) for key in ("model", "screening", "experiment")}
        methods = {label: adapted(method) for label, method in self.methods.items()}
        return self.model_copy(update=tables | {"methods": methods})

    def for_data(self, store: CatchmentStore, one_river: bool) -> "Config":
        """Settle all that depends on the data: an archive and its leads, the methods, the periods.

        From here on nothing asks what kind of study it is: the source and the experiment act.
        """
        config = self
        if "methods" not in self.model_fields_set:
            forecasts = self.model.name == "grp" or store.archive is not None
            named = Config(data=self.data, methods=default_methods(forecasts, one_river))
            config = self.model_copy(update={"methods": named.methods})
        config = config._for_archive(store) if store.archive else config
        config = config.with_experiment_defaults()
        config.check_combinations(is_level=bool(store.archive and store.archive.is_level))
        warm_up = config._named_source.has_warm_up
        periods = config.periods or config.experiment.default_periods(store, warm_up)
        return config.model_copy(update={"periods": periods})

    def _for_archive(self, store: CatchmentStore) -> Self:
        assert store.archive
        model, leads, methods = self.model, list(store.archive.leads), self.methods
        if model.name != EXTERNAL and ("name" in model.model_fields_set or model.parameters):
            raise InputError(f'{self.data} is a forecast archive: set model.name = "external".')
        if absent := [lead for lead in self.leads or () if lead not in leads]:
            raise InputError(
                f"leads: {self.data} has no forecast {absent[0]:g} h ahead. Its leads are "
                f"{', '.join(f'{lead:g}' for lead in leads)}."
            )
        if store.archive.is_level:
            methods = {label: method.with_transform("none") for label, method in methods.items()}
        model = model.model_copy(update={"name": EXTERNAL})
        return self.for_kind("ensemble" if store.members else "archive").model_copy(
            update={"model": model, "leads": self.leads or leads, "methods": methods}
        )

    @property
    def source(self) -> Source:
        """What makes the simulation: the forcing alone, where nothing would use one."""
        used = any(self.needs(label).simulation for label in self.methods)
        if not (used or self.experiment.holds_out_floods):
            source = Source(ModelSettings(name="none", snow=False), tuple(self.leads or ()))
        else:
            source = self.experiment.source(self._named_source)
        return replace(source, further_forcing=tuple(self.read_options().further))

    def members(self, label: str) -> list[Method]:
        """Return a method, with all that it is built on."""
        method = self.methods[label]
        return [method, *(one for member in method.built_on for one in self.members(member))]

    def needs(self, label: str) -> Needs:
        return reduce(or_, (method.needs for method in self.members(label)))

    def history_steps(self, label: str, layout: Layout) -> int:
        """Return the steps that a method reads before one that it predicts."""
        return max(method.history_steps(layout) for method in self.members(label))

    def read_options(self, flow: bool = True) -> ReadOptions:
        """Return the [input] table, with an external model's states among the columns kept.

        Further forcings that no method reads are left out.
        """
        table = self.input.model_dump()
        table["extra"] = list(dict.fromkeys([*self.input.extra, *self.model.states]))
        if not flow:
            table["columns"]["q"] = ""
            table["units"].pop("q", None)
        options = ReadOptions.model_validate(table)
        is_read = any(self.needs(label).further_forcing for label in self.methods)
        return options if is_read else options.without_further_forcing()

    def relative_to(self, folder: Path) -> "Config":
        def placed(path: Any) -> Any:
            return (folder / path.expanduser()).resolve() if isinstance(path, Path) else path

        model = self.model.model_copy(update={"parameters": placed(self.model.parameters)})
        paths = {key: placed(getattr(self, key)) for key in ("data", "output", "catchments")}
        cluster = self.cluster.relative_to(folder)
        return self.model_copy(update={**paths, "model": model, "cluster": cluster})
