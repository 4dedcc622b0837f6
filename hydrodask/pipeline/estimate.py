"""What a study will need, before it starts."""

from dataclasses import dataclass

from hydrodask.config.schema import Config
from hydrodask.errors import InputError
from hydrodask.methods.contract import Cost
from hydrodask.pipeline.catchments import Simulated
from hydrodask.pipeline.forecast.leads import Leads
from hydrodask.pipeline.forecast.unobserved import needs_second_fit
from hydrodask.pipeline.predict import catchments_a_chunk
from hydrodask.pipeline.survey import Survey
from hydrodask.scores import LEVELS
from hydrodask.store.catchments import CHUNK

# Seconds of one core for each step: calibrating and simulating; scoring and storing a prediction.
_MODEL_SECONDS, _SCORE_SECONDS = 1.5e-5, 1.2e-5
_COMPRESSED = 0.8


@dataclass(frozen=True)
class Estimate:
    catchments: int
    set_aside: int
    training_rows: int
    predicted_rows: int
    costs: dict[str, Cost]  # by stage or method


def method_costs(config: Config, found: Survey, memory: int) -> dict[str, Cost]:
    """Refuses a method that cannot fit in `memory`, naming the setting that would make it fit."""
    count, steps = len(found.sites), len(found.split.test)
    catchments = Simulated.planned(found.split, found.layout, found.sites)
    stored = int(count * steps * len(config.predictions.quantiles or LEVELS) * 4 * _COMPRESSED)
    costs = {}
    for label, method in config.methods.items():
        try:
            own = method.cost(catchments, steps, memory)
        except InputError as error:
            raise InputError(f"methods.{label}: {error}") from None
        if needs_second_fit(method, found.layout):
            own = Cost(own.memory, 2 * own.disk, 2 * own.files, 2 * own.seconds)
        files = own.files + -(-count // catchments_a_chunk(steps)) + 15
        seconds = own.seconds + count * steps * _SCORE_SECONDS
        costs[label] = _each_lead(config, Cost(own.memory, own.disk + stored, files, seconds))
    return costs


def _each_lead(config: Config, cost: Cost) -> Cost:
    count = len(leads.values) if (leads := Leads.of(config)) else 1
    return Cost(cost.memory, count * cost.disk, count * cost.files, count * cost.seconds)


def estimate(config: Config, found: Survey, memory: int) -> Estimate:
    count, length = len(found.sites), found.split.axis.length
    series = len(found.layout.series) + 1
    simulation = Cost(
        memory=CHUNK * length * series * 16,
        disk=int(count * length * series * 4 * _COMPRESSED),
        files=series * (-(-count // CHUNK) + 2) + 20,
        seconds=count * length * _MODEL_SECONDS,
    )
    return Estimate(
        count,
        len(found.reasons) - count,
        sum(site.rows for site in found.sites),
        count * len(found.split.test),
        {"simulation": _each_lead(config, simulation)} | method_costs(config, found, memory),
    )
