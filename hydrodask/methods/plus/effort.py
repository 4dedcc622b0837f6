"""What each setting of `effort` has qrf-plus do."""

from dataclasses import dataclass

from hydrodask.features.auxiliary import FURTHER_MODELS
from hydrodask.methods.perceptron import Design
from hydrodask.methods.plus.inputs import FOLDS


@dataclass(frozen=True)
class Effort:
    models: tuple[str, ...]  # calibrated beside the study's own
    networks: int  # of a group, a multiple of FOLDS
    design: Design
    passes: float  # over the rows, for each of the `epochs`


EFFORTS = {
    "usual": Effort(("gr4j",), FOLDS, Design((64, 64), learning_rate=3e-3), 1),
    "high": Effort(
        tuple(FURTHER_MODELS),
        4 * FOLDS,
        Design((128, 64), weight_decay=0.1, learning_rate=3e-3),
        1.5,
    ),
}
