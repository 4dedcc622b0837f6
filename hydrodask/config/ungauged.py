"""The [experiment] table of a study that holds out whole catchments."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from hydrodask.config.tables import NO_MODEL, Experiment, Term
from hydrodask.methods.contract import Count
from hydrodask.methods.forest_settings import ForestSettings
from hydrodask.models import MODELS

# After Oudin et al. 2008, as Bourgin et al. 2015 use them.
_DONORS, _TOPMO_DONORS = 4, 7
_OBJECTIVE = [Term(criterion="nse", transform=0.5)]
# Chosen on British validation years. Errors differ far more between catchments than between days,
# so a tree needs only a few days of each.
_FOREST = {"min_leaf": 5, "max_features": 0.33, "max_samples": 0.05}


class Ungauged(Experiment):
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

    def check(self, config: Any) -> None:
        if config.simulator.name not in (*MODELS, NO_MODEL):
            raise ValueError(
                f"model.name = {config.model.name!r} has no parameters to lend to an ungauged "
                f"catchment: choose from {', '.join(MODELS)}"
            )
        for label, method in config.methods.items():
            if isinstance(method, ForestSettings) and method.is_tuned:
                raise ValueError(
                    f"methods.{label}: a list is searched on the catchments that the forest has "
                    "learnt, which says little of ungauged ones; give one value for each setting"
                )

    def with_defaults(self, config: Any) -> Any:
        """The config with this experiment's own defaults, wherever the user chose nothing."""
        methods = {
            label: _filled(method, _FOREST) if isinstance(method, ForestSettings) else method
            for label, method in config.methods.items()
        }
        return config.model_copy(
            update={
                "model": _filled(config.model, {"objective": _OBJECTIVE}),
                "experiment": self.model_copy(
                    update={"donors": self.donor_count(config.model.name)}
                ),
                "methods": methods,
            }
        )


def _filled(table: Any, defaults: dict[str, Any]) -> Any:
    unset = {key: value for key, value in defaults.items() if key not in table.model_fields_set}
    return table.model_copy(update=unset)
