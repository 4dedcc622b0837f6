"""The keys of an ungauged study's [experiment] table."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from hydrodask.experiments.contract import Experiment
from hydrodask.methods.contract import Count

# After Oudin et al. 2008, as Bourgin et al. 2015 use them.
_DONORS, _TOPMO_DONORS = 4, 7


class UngaugedSettings(Experiment):
    kind: str = Field(default="ungauged", description='"ungauged" holds out whole catchments.')
    donors: Count | None = Field(
        default=None,
        description="Gauged catchments whose parameters simulate an ungauged one. Default: 4, or "
        "7 for TOPMO.",
    )
    min_nse: float = Field(
        default=0.7,
        lt=1,
        description="A donor's NSE of √Q on the calibration days must be above this.",
    )
    nearest: Literal["distance", "descriptors"] = Field(
        default="distance", description="How the nearest donors are found."
    )
    folds: int = Field(
        default=5,
        ge=2,
        strict=True,
        description="Groups of catchments held out in turn from a method that learns from all "
        "the others. `transfer` always leaves out one catchment at a time.",
    )
    deserts: list[Annotated[float, Field(gt=0)]] = Field(
        default=[10.0, 20.0, 50.0, 100.0, 200.0],
        description="The first `transfer` is also scored with no gauge within each of these "
        "distances (km).",
    )

    @field_validator("deserts")
    @classmethod
    def _rising(cls, distances: list[float]) -> list[float]:
        return sorted(set(distances))

    def donor_count(self, model: str) -> int:
        return self.donors or (_TOPMO_DONORS if model == "topmo" else _DONORS)
