"""The settings that all networks share."""

from dataclasses import dataclass, fields
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from hydrodask.features.transformation import Transformation
from hydrodask.methods.contract import Count, Method
from hydrodask.methods.needs import Needs

Fraction = Annotated[float, Field(strict=True, ge=0, lt=1)]
# Each task rests on the one before, and a lost checkpoint is rebuilt by recursion.
_MOST_CHECKPOINTS = 300


@dataclass(frozen=True)
class Design:
    """What decides each update. Other settings leave the checkpoints valid."""

    head: str
    components: int
    cells: int
    warm_up: int
    window: int
    batch: int
    learning_rate: float
    dropout: float
    flow_noise: float
    input_noise: float
    loss: str


class LstmSettings(Method):
    head: ClassVar[str]

    mode: Literal["postprocess", "direct"] = Field(
        "postprocess",
        description='"postprocess" predicts the error of the simulation. "direct" predicts the '
        "flow from forcing and descriptors alone.",
    )
    transform: Transformation = Field(
        Transformation(name="box-cox"), description="The network works on transformed flows."
    )
    cells: Count = Field(64, description="Cells of the LSTM, and units of the head's hidden layer.")
    warm_up: Count = Field(180, description="Steps that the network reads before a window.")
    window: Count = Field(366, description="Consecutive steps that are scored after a warm-up.")
    batch: Count = Field(16, description="Windows in an update.")
    updates: Count = Field(4000, description="The most updates of the weights.")
    checkpoint: Count = Field(
        1000, description="Updates in a task, after which the network is saved and validated."
    )
    patience: Count = Field(
        2, description="Training stops after so many checkpoints with no better validation CRPS."
    )
    members: Count = Field(3, description="Networks, a seed each, whose distributions are pooled.")
    learning_rate: float = Field(0.003, strict=True, gt=0, le=1, description="Of Adam.")
    dropout: Fraction = Field(0.2, description="The share of the LSTM's outputs that is dropped.")
    flow_noise: Fraction = Field(
        0.02, description="Standard deviation of the relative noise on training flows."
    )
    input_noise: Fraction = Field(
        0.1, description="Standard deviation of the relative noise on scaled training inputs."
    )
    recalibrate: bool = Field(
        True,
        strict=True,
        description="Scale the spread so that the 90 % band holds 90 % of the validation flows.",
    )

    @model_validator(mode="after")
    def _few_checkpoints(self) -> Self:
        if self.updates > _MOST_CHECKPOINTS * self.checkpoint:
            least = -(-self.updates // _MOST_CHECKPOINTS)
            raise ValueError(f"{self.updates} updates need a checkpoint of {least} or more")
        return self

    @model_validator(mode="after")
    def _transform_for_all_catchments(self) -> Self:
        if self.mode == "direct" and self.transform.name not in ("box-cox", "log", "none"):
            raise ValueError(
                f"{self.transform.name} is fitted to a catchment's own flows, which the direct "
                "mode does without. Use box-cox, log or none"
            )
        return self

    @property
    def needs(self) -> Needs:
        # As a post-processor it scales its target by the river's own errors.
        corrects = self.mode == "postprocess"
        return Needs(
            corrects,
            gauge=corrects,
            unbroken_history=True,
            early_stopping=True,
            further_forcing=True,
        )

    @property
    def design(self) -> Design:
        settings: dict[str, Any] = {"head": self.head, "components": 1, "loss": ""} | dict(self)
        return Design(**{field.name: settings[field.name] for field in fields(Design)})

    @property
    def checkpoints(self) -> list[range]:
        """The updates of each task."""
        starts = range(0, self.updates, self.checkpoint)
        return [range(start, min(start + self.checkpoint, self.updates)) for start in starts]
