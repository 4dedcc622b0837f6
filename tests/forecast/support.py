"""Generated records with errors of a known form."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from hydrodask.features.catchment import Catchment, Layout, Site


def catchment_of(q_sim, q):
    site = Site("a", "", 0, 0, 1, "", {}, None, False, 0, 0, len(q), "")
    layout, known = Layout(("q_sim",), (), (), ()), np.isfinite(q)
    return Catchment(site, layout, {"q_sim": q_sim}, np.ones(len(q)), q, known, known & False)


def fitted_quantiles(method, q_sim, q, at):
    fit = method.fit_one(catchment_of(q_sim, q), 0)
    at = np.asarray(at, float)
    return method.predict_one(fit, catchment_of(at, at * np.nan), np.arange(len(at)))


def storms(rng, steps, chance=0.06, memory=0.75):
    """Flashy flows with floods of very different sizes."""
    rain = rng.lognormal(1.5, 1, steps) * (rng.random(steps) < chance)
    return 0.2 + lfilter([1.0], [1, -memory], rain)


def archive(ids=("A", "B"), days=400, leads=(6, 12), shift=0.0, seed=0):
    """Issued every 6 h. The error persists, so the last one known tells much of the next."""
    rng, frames = np.random.default_rng(seed), []
    dates = pd.date_range("2020-01-01", periods=4 * days, freq="6h")
    for id in ids:
        q = 5 + storms(rng, len(dates))
        drift = lfilter([0.05], [1, -0.97], rng.normal(size=len(dates)))
        for lead in leads:
            q_sim = q * np.exp(drift + rng.normal(0, 0.003 * lead, len(dates)))
            columns = {"catchment": id, "issued": dates - pd.Timedelta(hours=lead), "date": dates}
            frames.append(pd.DataFrame(columns | {"q_sim": q_sim + shift, "q": q + shift}))
    return pd.concat(frames, ignore_index=True)


ARCHIVE_PERIODS = {"train": ["2020-01-01", "2020-09-30"], "test": ["2020-10-01", "2021-02-03"]}
