"""The tables of a study of forecasts or of floods, and the combinations that they rule out."""

from dataclasses import fields
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from hydrodask.config.tables import EXTERNAL, GRP, Experiment, ModelSettings, Screening
from hydrodask.features.transformation import Transformation
from hydrodask.methods.contract import Method
from hydrodask.methods.forecast.ehup import EmpiricalProcessor
from hydrodask.models.grp import Constants

_USUAL = Constants()
_LONGEST_LEAD = 720  # hours, for GRP


class GrpSettings(ModelSettings):
    """The [model] table of "grp". The defaults are a reconstruction, so each can be set."""

    name: str = Field(default=GRP, description="The hourly forecasting model, reconstructed.")
    snow: bool = Field(default=False, description="GRP has no snow routine.")
    capacity: float = Field(default=_USUAL.capacity, ge=1, description="The soil's, in mm.")
    percolation: float = Field(
        default=_USUAL.percolation, ge=0.1, description="Its scale, as a multiple of the capacity."
    )
    exponent: float = Field(
        default=_USUAL.exponent, gt=0, le=10, description="The shape of the unit hydrograph."
    )
    correction: float = Field(
        default=_USUAL.correction,
        ge=0,
        le=1,
        description="The power of the last relative error that multiplies a forecast.",
    )
    largest_ratio: float = Field(
        default=_USUAL.largest_ratio, ge=1, description="The limit of that error, either way."
    )

    @field_validator("name")
    @classmethod
    def _known(cls, name: str) -> str:
        return name

    @model_validator(mode="after")
    def _as_published(self) -> Self:
        if self.snow:
            raise ValueError("grp has no snow routine; remove snow")
        if self.objective != ModelSettings().objective:
            raise ValueError("grp minimises the squared error at the lag time; remove objective")
        return self

    @property
    def constants(self) -> Constants:
        return Constants(**{field.name: getattr(self, field.name) for field in fields(Constants)})


class Extrapolation(Experiment):
    kind: str = Field(
        default="extrapolation", description='"extrapolation" holds out the largest floods.'
    )
    min_flood_hours: float = Field(
        default=720,
        gt=0,
        description="The least duration of the flows scored (D3), and of those on which settings "
        "are chosen (D2sup).",
    )
    min_top_hours: float = Field(
        default=500, gt=0, description="The least duration of the top 5 % of the small events (D1)."
    )

    hold_out_everywhere: bool = Field(
        default=False,
        strict=True,
        description="Learn at no gauge from a step that is scored at any, so that a pooled method "
        "does not see a held-out storm in the neighbouring rivers.",
    )

    def with_defaults(self, config: Any) -> Any:
        methods = {
            label: with_transform(method, "best")
            if isinstance(method, EmpiricalProcessor)
            else method
            for label, method in config.methods.items()
        }
        # The floods decide which records serve. A year of flow is only what calibration needs.
        given = config.screening.model_dump(exclude_none=True)
        screening = Screening(**{"min_train_days": 365, "min_test_days": 0} | given)
        return config.model_copy(update={"methods": methods, "screening": screening})


def transform_of(method: Method) -> Transformation | None:
    return getattr(method, "transform", None)


def with_transform(method: Method, name: str) -> Method:
    """The method with this transformation, unless it takes none or the user chose one."""
    if transform_of(method) is None or "transform" in method.model_fields_set:
        return method
    return method.model_copy(update={"transform": Transformation.model_validate(name)})


def check_searches(config: Any) -> None:
    for label, method in config.methods.items():
        transform = transform_of(method)
        if transform and transform.is_searched and not isinstance(config.experiment, Extrapolation):
            raise ValueError(
                f"methods.{label}: transform = {transform.name!r} is chosen on held-out floods. "
                'Name a transformation, or set experiment.kind = "extrapolation"'
            )


def check_forecasts(config: Any) -> None:
    """For a study with leads. A model that is not named may yet turn out to be an archive."""
    model = config.model
    if model.name not in (GRP, EXTERNAL) and "name" in model.model_fields_set:
        raise ValueError(
            f'leads: {model.name} does not forecast. Set model.name to "grp", or to "external" '
            "with a forecast archive"
        )
    if model.name == GRP and any(
        lead % 1 or not 1 <= lead <= _LONGEST_LEAD for lead in config.leads or ()
    ):
        raise ValueError(f"leads: grp forecasts whole hours ahead, from 1 to {_LONGEST_LEAD}")
    if model.states:
        raise ValueError("model.states: a forecast archive holds no states; remove that key")
    if config.experiment.kind not in ("split", "extrapolation"):
        raise ValueError(
            f"experiment.kind = {config.experiment.kind!r} makes no sense with forecasts, which "
            "start from the gauge's own flows"
        )
    for label, method in config.methods.items():
        if not method.takes_forecasts:
            raise ValueError(
                f"methods.{label} is made for daily simulations, and does not apply to forecasts"
            )
