"""A linear reservoir with one parameter."""

import numpy as np
import pandas as pd

from hydrodask.sources.contract import Calibrated, Source


class Reservoir(Source):
    outputs = {"q_sim": ""}  # noqa: RUF012
    parameters = ("share",)

    def calibrate(self, raw, site, axis):
        known = np.isfinite(raw["q"])
        share = raw["q"][known].sum() / _outflow(raw)[known].sum()
        return Calibrated({"share": share}, objective=0.0, response_time=10, at_bound=[])

    def run(self, raw, site, axis):
        return super().run(raw, site, axis) | {"q_sim": site.parameters["share"] * _outflow(raw)}


def _outflow(raw):
    return pd.Series(raw["precip"]).ewm(alpha=0.1).mean().to_numpy()
