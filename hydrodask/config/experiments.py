"""The [experiment] table. A new kind is a class and a line here, and one in pipeline/run.py."""

from hydrodask.config.forecast import Extrapolation
from hydrodask.config.tables import Experiment
from hydrodask.config.ungauged import Ungauged

EXPERIMENTS: dict[str, type[Experiment]] = {
    "split": Experiment,
    "ungauged": Ungauged,
    "extrapolation": Extrapolation,
}
