"""The [model] table."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from hydrodask.models import Criterion
from hydrodask.settings import Settings

EXTERNAL = "external"


class Term(Settings):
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


class ModelSettings(Settings):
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

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.name == EXTERNAL and self.parameters:
            raise ValueError("an external model has no parameters; remove that key")
        if self.states and self.name != EXTERNAL:
            raise ValueError('states goes with name = "external"')
        return self
