"""Daily rainfall-runoff models, their forcing and their calibration."""

from hydrodask.models.calibration import Calibration, calibrate
from hydrodask.models.criteria import Criterion, evaluate
from hydrodask.models.gr import GR4J, GR6J
from hydrodask.models.model import Model
from hydrodask.models.pet import oudin_pet
from hydrodask.models.snow import cemaneige, mean_annual_snowfall
from hydrodask.models.topmo import TOPMO

MODELS: dict[str, Model] = {
    "gr4j": GR4J,
    "gr6j": GR6J,
    "topmo": TOPMO,
}

__all__ = [
    "MODELS",
    "Calibration",
    "Criterion",
    "Model",
    "calibrate",
    "cemaneige",
    "evaluate",
    "mean_annual_snowfall",
    "oudin_pet",
]
