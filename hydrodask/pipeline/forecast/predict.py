"""Predicting the scattered steps of a block: those with a forecast, or those of held-out floods."""

import numpy as np

from hydrodask.fingerprint import seed_for
from hydrodask.methods.contract import Method, Saved, tidy
from hydrodask.pipeline.catchments import blind
from hydrodask.pipeline.forecast.parts import Scattered
from hydrodask.pipeline.forecast.series import RECENT
from hydrodask.pipeline.forecast.unobserved import ThroughOutages
from hydrodask.pipeline.scoring import Row, band_values, score_rows
from hydrodask.pipeline.warm_up import published_steps
from hydrodask.scores import LEVELS, quantile_at, score_quantiles
from hydrodask.store.results import ResultStore


def predict_scattered(
    method: Method,
    saved: Saved,
    block: Scattered,
    store: ResultStore,
    seed: int,
    history: int,
    _inputs: object,
) -> list[Row]:
    assert store.levels
    period, rows = block.split.test, []
    kept = np.full((len(block.sites), len(period), len(store.levels)), np.nan, np.float32)
    wanted = [
        (catchment, q, out, *block.targets(catchment, q))
        for catchment, q, out in zip(block.load(), block.observed(), kept, strict=True)
        if catchment.site.rows
    ]
    wanted = [one for one in wanted if one[3].any()]
    if wanted:
        steps = np.flatnonzero(np.logical_or.reduce([one[3] for one in wanted]))
        predictions = method.predict(saved, [blind(one[0]) for one in wanted], steps)
        for (catchment, q, out, own, past), flows in zip(wanted, predictions, strict=True):
            published = published_steps(catchment, history)[own]
            flows = tidy(flows[own[steps]], published, block.layout.floor)
            scored = score_quantiles(q[own], flows, LEVELS, past, seed_for(seed, catchment.id))
            found = score_rows(catchment.id, scored)
            outage = None
            if isinstance(method, ThroughOutages):
                outage = published & (catchment.series[RECENT][own] == 0)
            found[0]["bands"] = band_values(catchment, np.flatnonzero(own), flows, outage)
            if not block.layout.is_level:
                found[0]["further"] = {"sharpness_80": relative_sharpness(q[own], flows)}
            rows += found
            all_kept = np.array_equal(store.levels, LEVELS)
            out[own[period]] = flows if all_kept else quantile_at(flows, LEVELS, store.levels)
    store.write("q", block.positions[0], kept)
    return rows


def relative_sharpness(q: np.ndarray, flows: np.ndarray) -> float:
    """1 − Σ width of the 80 % interval / Σ q, over the observed steps (Berthet et al. 2020)."""
    known = np.isfinite(q + flows[:, 0])
    total = q[known].sum(dtype=np.float64)
    widths = np.diff(quantile_at(flows, LEVELS, [0.1, 0.9])[known])
    return float(1 - widths.sum() / total) if total > 0 else np.nan
