"""What a study will need, before it starts."""

from collections.abc import Sequence
from dataclasses import dataclass

from hydrodask.config.schema import Config
from hydrodask.errors import InputError
from hydrodask.experiments.case import Case, CatchmentSet
from hydrodask.methods.contract import Cost
from hydrodask.methods.updating.training import updating_cost
from hydrodask.pipeline.fit import task_memory
from hydrodask.pipeline.loop import Prepared
from hydrodask.pipeline.predict import catchments_a_chunk
from hydrodask.pipeline.updating import unseen_days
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
    fits: dict[str, int]  # by method: one for each lead and fold, and again for outages

    @property
    def seconds(self) -> float:
        return sum(cost.seconds for cost in self.costs.values())


def first_guess(config: Config, catchments: CatchmentSet, worker_memory: int) -> float:
    """Return the seconds of one fit a method and lead. Refuses a method that no worker can fit."""
    one_fit = [Case(catchments, catchments)]
    costs = [
        _method_cost(config, name, catchments, one_fit, worker_memory) for name in config.methods
    ]
    return sum(costs, _simulation_cost(catchments)).seconds * len(catchments.source.leads)


def estimate(prepared: Prepared, worker_memory: int) -> Estimate:
    config, costs, fits = prepared.config, dict[str, Cost](), dict.fromkeys(prepared.labels, 0)
    for catchments in prepared.by_lead:
        at_lead = {"simulation": _simulation_cost(catchments)}
        for label in prepared.labels:
            cases = prepared.cases(catchments, label)
            at_lead[label] = _method_cost(config, label, catchments, cases, worker_memory)
            fits[label] += len(cases)
        costs = {name: cost + costs.get(name, Cost(0, 0, 0, 0)) for name, cost in at_lead.items()}
    sites, set_aside = catchments.sites, len(prepared.screened.reasons) - len(catchments.sites)
    rows, predicted = sum(site.rows for site in sites), len(sites) * len(catchments.split.test)
    return Estimate(len(sites), set_aside, rows, predicted, costs, fits)


def _simulation_cost(catchments: CatchmentSet) -> Cost:
    count, length = len(catchments.sites), catchments.split.axis.length
    series = len(catchments.layout.series) + 1
    return Cost(
        memory=CHUNK * length * series * 16,
        disk=int(count * length * series * 4 * _COMPRESSED),
        files=series * (-(-count // CHUNK) + 2) + 20,
        seconds=count * length * _MODEL_SECONDS,
    )


def _method_cost(
    config: Config, label: str, catchments: CatchmentSet, cases: Sequence[Case], worker_memory: int
) -> Cost:
    count, steps = len(catchments.sites), len(catchments.split.test)
    leads, memory = catchments.source.updated_leads, task_memory(worker_memory)
    results, levels = len(leads) or 1, len(config.predictions.quantiles or LEVELS)
    stored = int(results * count * steps * levels * 4 * _COMPRESSED)
    files = results * -(-count // catchments_a_chunk(steps)) + 15
    total = Cost(0, stored, files, results * count * steps * _SCORE_SECONDS)
    if leads:
        total += updating_cost(unseen_days(cases), results * count * steps)
    for case in cases:
        learnt = case.training or case.targets
        share = len(case.targets.sites) / len(learnt.sites)  # a fold predicts fewer than it learns
        method = config.methods[label] if case.is_scored else config.methods[label].lighter()
        try:
            total += method.cost(learnt, round(share * steps), memory)
        except InputError as error:
            raise InputError(f"methods.{label}: {error}") from None
    return total
