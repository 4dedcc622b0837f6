"""A method's `transform` setting, and the error that it defines."""

import dataclasses
from typing import Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from hydrodask.transforms import TRANSFORMS, Transform


class Transformation(BaseModel):
    """Written as a name, or as a table with `name` and its parameters."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    name: Literal["none", "log", "box-cox"] = Field(description="The function applied to flows.")
    power: float | None = Field(default=None, gt=0, le=1, description="Box-Cox's λ. Default: 0.2.")

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"name": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _own_parameters(self) -> Self:
        if self.power is not None and self.name != "box-cox":
            raise ValueError(f"power belongs to box-cox, not to {self.name}")
        return self

    def fit(self, flows: np.ndarray) -> dict[str, Any]:
        """The transform for a catchment with these training flows, as plain numbers."""
        parameters = self.model_dump(exclude={"name"}, exclude_none=True)
        return dataclasses.asdict(TRANSFORMS[self.name].fit(flows, **parameters))

    def load(self, saved: dict[str, Any]) -> Transform:
        return TRANSFORMS[self.name](**saved)
