"""A method's `transform` setting, and the error that it defines."""

from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from hydrodask.transforms import TRANSFORMS, Transform

# The names that leave the choice to the crash test, with the families that each may choose from.
SEARCHES = {
    "best": ("box-cox", "log-sinh"),
    "best-box-cox": ("box-cox",),
    "best-log-sinh": ("log-sinh",),
}
_OWNERS = {"power": "box-cox", "alpha": "log-sinh", "beta": "log-sinh"}


class Transformation(BaseModel):
    """Written as a name, or as a table with `name` and its parameters."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    name: Literal[
        "none", "log", "box-cox", "log-sinh", "nqt", "best", "best-box-cox", "best-log-sinh"
    ] = Field(
        description='The function applied to flows. The names with "best" leave it to the '
        "extrapolation experiment, which chooses one for each catchment and lead."
    )
    power: float | None = Field(default=None, gt=0, le=1, description="Box-Cox's λ. Default: 0.2.")
    alpha: float | None = Field(
        default=None,
        ge=1e-6,
        le=1e3,
        description="Log-sinh's α, as a multiple of the largest training flow. Default: 0.01.",
    )
    beta: float | None = Field(
        default=None, ge=1e-6, le=1e3, description="Log-sinh's β, likewise. Default: 1."
    )

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"name": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _own_parameters(self) -> Self:
        for parameter in self._parameters:
            if self.name != _OWNERS[parameter]:
                raise ValueError(f"{parameter} belongs to {_OWNERS[parameter]}, not to {self.name}")
        return self

    def __fingerprint__(self) -> list[Any]:
        """Log-sinh's parameters count only where they are given."""
        return [type(self).__name__, {"name": self.name, "power": None} | self._parameters]

    @property
    def _parameters(self) -> dict[str, float]:
        return self.model_dump(exclude={"name"}, exclude_none=True)

    @property
    def is_searched(self) -> bool:
        return self.name in SEARCHES

    @property
    def takes_negatives(self) -> bool:
        return self.name in ("none", "nqt")

    def fit(self, flows: np.ndarray, chosen: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """The transform for a catchment with these training flows, as plain numbers.

        `chosen` holds what each search found for that catchment.
        """
        if self.is_searched:
            assert chosen, "a search is refused outside the extrapolation experiment"
            return chosen[self.name]
        schema = TRANSFORMS[self.name]
        return schema.dump(schema.kind.fit(flows, **self._parameters))

    def load(self, saved: dict[str, Any]) -> Transform:
        return TRANSFORMS[saved.get("name", self.name)].load(saved)
