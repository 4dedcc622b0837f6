"""What a study holds out. A new experiment is a file and a line here."""

from hydrodask.experiments.contract import Experiment
from hydrodask.experiments.floods.experiment import Extrapolation
from hydrodask.experiments.ungauged.experiment import Ungauged

# By `experiment.kind`.
EXPERIMENTS: dict[str, type[Experiment]] = {
    "split": Experiment,
    "ungauged": Ungauged,
    "extrapolation": Extrapolation,
}
