"""An LSTM learns from a further forcing, on generated rivers."""

import numpy as np
import pytest

from tests.neural.support import TINY
from tests.pipeline.test_further_forcing import HEADER, NAMED, PLAIN, crps, sunny_rivers
from tests.support import run_on


@pytest.mark.parametrize("mode", ["postprocess", "direct"])
def test_it_helps_an_lstm(tmp_path, mode):
    pytest.importorskip("torch")
    # With a flow that is all radiation, a few updates tell.
    table = sunny_rivers()
    table = table.assign(q=np.exp((table[HEADER] - 150) / 80), q_sim=1 + table["precip"] / 100)
    table["q"] *= np.random.default_rng(1).lognormal(0, 0.1, len(table))
    lstm = TINY | {"mode": mode, "updates": 60, "checkpoint": 60, "learning_rate": 0.03}
    changes = {"model": {"name": "external"}, "methods": {"lstm-cmal": lstm}}
    plain, named = (
        crps(run_on(table, tmp_path, config | changes), "lstm-cmal") for config in (PLAIN, NAMED)
    )
    assert named < 0.7 * plain
