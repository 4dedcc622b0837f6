"""A look inside a mixture network, saved so that the report needs no PyTorch."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from hydrodask.features.catchment import Catchment
from hydrodask.files import write_json
from hydrodask.methods.contract import Catchments
from hydrodask.methods.neural.ensemble import Ensemble
from hydrodask.methods.neural.heads import drop
from hydrodask.methods.neural.inputs import Scaling
from hydrodask.methods.neural.mixtures import Mixture
from hydrodask.methods.neural.runtime import one_core
from hydrodask.scores import LEVELS, quantile_at

_STEPS, _DROPOUT_PASSES = 365, 25
_BANDS = (0.05, 0.25, 0.5, 0.75, 0.95)
_DENSITY_LEVELS = LEVELS[3::8]


def inspect(
    ensemble: Ensemble, examples: Catchments, scalings: dict[str, Scaling], path: Path
) -> None:
    """Of the first member, as the components of different members do not correspond."""
    first = replace(ensemble, checkpoints=ensemble.checkpoints[:1])
    with one_core():
        write_json(path, [_example(first, one, scalings[one.id]) for one in examples.load()])


def _example(ensemble: Ensemble, catchment: Catchment, own: Scaling) -> dict[str, Any]:
    period = "validation" if catchment.validation.any() else "train"
    known = np.flatnonzero(getattr(catchment, period))
    steps = known[known > known[-1] - _STEPS]
    q = catchment.q[steps]
    states = torch.cat([outputs[0] for _, outputs in ensemble.states(catchment, own, steps)])
    mixture = ensemble.networks[0].head.distribution(states, 0)
    assert isinstance(mixture, Mixture)
    flows = ensemble.to_flows(catchment, own, steps, mixture.quantiles(LEVELS))

    marked = np.argsort(q, kind="stable")[[len(q) // 10, 3 * len(q) // 4, -1]]
    random, passes = np.random.default_rng(ensemble.seed), [flows[marked]]
    for _ in range(_DROPOUT_PASSES):
        thinned = drop(states[torch.from_numpy(marked)], ensemble.design.dropout, random)
        targets = ensemble.quantiles([thinned], LEVELS)
        passes.append(ensemble.to_flows(catchment, own, steps[marked], targets))
    return {
        "catchment": catchment.id,
        "period": period,
        "steps": steps.tolist(),
        "q": _short(q),
        "bands": dict(zip(_BANDS, _short(quantile_at(flows, LEVELS, _BANDS).T), strict=True)),
        # Those of UMAL are all equal.
        "weights": [] if ensemble.design.head == "umal" else _short(mixture.weight.T),
        "marked": marked.tolist(),
        "levels": _short(_DENSITY_LEVELS),
        # By (pass, marked step, level). The first pass is the whole network.
        "passes": _short(quantile_at(np.array(passes), LEVELS, _DENSITY_LEVELS)),
    }


def _short(values: np.ndarray) -> list[Any]:
    return np.char.mod("%.5g", values).astype(float).tolist()
