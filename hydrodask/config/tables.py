"""The smaller tables of study.toml."""

import itertools
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator, model_validator

from hydrodask.models import MODELS, Criterion
from hydrodask.scores import LEVELS

EXTERNAL, GRP = "external", "grp"
NO_MODEL = "none"  # never in a config: what is run when no method needs a simulation


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def _in_order(period: tuple[date, date]) -> tuple[date, date]:
    if period[0] > period[1]:
        raise ValueError(f"it ends on {period[1]}, before it starts on {period[0]}")
    return period


Period = Annotated[tuple[date, date], AfterValidator(_in_order)]


class Periods(Table):
    train: Period = Field(description="First and last day that methods learn from.")
    validation: Period | None = Field(
        default=None, description="The days on which settings are chosen."
    )
    test: Period = Field(description="The days predicted and scored.")
    calibration: Period | None = Field(
        default=None,
        description="The days the model is calibrated on; what lies before is warm-up. Default: "
        "from a year into the record to the end of validation or training, without the test days.",
    )

    @model_validator(mode="after")
    def _apart(self) -> Self:
        given = [(n, p) for n in ("train", "validation", "test") if (p := getattr(self, n))]
        for (one, first), (other, second) in itertools.combinations(given, 2):
            if first[0] <= second[1] and second[0] <= first[1]:
                raise ValueError(f"{one} and {other} overlap; a day may be in only one of them")
        return self


class Screening(Table):
    min_train_days: int | None = Field(
        default=None,
        ge=1,
        description="Days of flow needed for training, and for calibration. Default: "
        "730, or half the period if that is less.",
    )
    min_validation_days: int | None = Field(
        default=None, ge=0, description="The same for validation. Default: 180, or half the period."
    )
    min_test_days: int | None = Field(
        default=None,
        ge=0,
        description="The same for the test. Default: 180, or half the period. With 0, "
        "a catchment with no test flow is predicted and not scored.",
    )
    max_runoff_ratio: float = Field(
        default=2.0,
        gt=0,
        description="The most that flow may be of precipitation, over the training days.",
    )
    max_missing_forcing: float = Field(
        default=0.1, ge=0, le=1, description="The largest share of a record that may lack forcing."
    )
    keep_lakes: bool = Field(default=False, description="Keep gauges that the data marks as lakes.")


class Term(Table):
    criterion: Literal["nse", "kge", "kge_prime"] = Field(description="What is maximised.")
    transform: float | Literal["log"] = Field(
        default=1.0, description='A power of the flow, or "log".'
    )
    weight: float = Field(default=1.0, gt=0, description="Its weight among the terms.")

    def as_criterion(self) -> Criterion:
        return Criterion(self.criterion, self.transform, self.weight)

    @model_validator(mode="after")
    def _usable(self) -> Self:
        self.as_criterion()
        return self


class ModelSettings(Table):
    name: str = Field(
        default="gr6j",
        description='"gr6j", "gr4j", "topmo" (a reconstruction), "grp" (hourly forecasts, a '
        'reconstruction), or "external" for the q_sim in the data.',
    )
    snow: bool = Field(
        default=True, description="Run CemaNeige ahead of the model. Needs temperature."
    )
    layers: int = Field(
        default=5, ge=1, le=100, description="Snow layers, where there is a hypsometry."
    )
    thermal_inertia: float = Field(default=0.25, ge=0, le=1, description="CemaNeige's CTG.")
    melt_factor: float = Field(default=3.74, gt=0, description="CemaNeige's Kf, in mm/°C/day.")
    objective: list[Term] = Field(
        default=[Term(criterion="kge", transform=0.5), Term(criterion="kge", transform=-0.5)],
        min_length=1,
        description="The terms of the calibration objective. Default: KGE of Q^0.5 and of Q^−0.5.",
    )
    parameters: Path | None = Field(
        default=None,
        description="A table of parameters by catchment, to use in place of calibration.",
    )
    states: list[str] = Field(
        default=[],
        description='With "external": columns of the data that hold that model\'s states.',
    )

    @field_validator("name")
    @classmethod
    def _known(cls, name: str) -> str:
        if name not in (*MODELS, EXTERNAL):
            raise ValueError(
                f"unknown model {name!r}; choose from {', '.join([*MODELS, GRP, EXTERNAL])}"
            )
        return name

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.is_external and self.parameters:
            raise ValueError("an external model has no parameters; remove that key")
        if self.states and not self.is_external:
            raise ValueError('states goes with name = "external"')
        return self

    @property
    def is_external(self) -> bool:
        return self.name == EXTERNAL

    @property
    def is_run(self) -> bool:
        """Whether a daily simulation is made here."""
        return self.name in MODELS


class Experiment(Table):
    kind: str = Field(
        default="split", description='What is held out: "split" holds out later years.'
    )

    def check(self, config: Any) -> None:
        """Raise ValueError, naming the key, if the rest of the config makes no sense with this."""


class Predictions(Table):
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
