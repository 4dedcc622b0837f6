"""The measures of Bourgin et al. 2015, for every method and in the hydrometrical desert.

Their reference is the band from the 5th to the 95th percentile of the scored flows themselves.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hydrodask.features.ungauged import UngaugedSite
from hydrodask.methods.contract import tidy
from hydrodask.methods.tasks import Task
from hydrodask.methods.ungauged.transfer import Transfer
from hydrodask.pipeline.catchments import blind
from hydrodask.pipeline.fit import load_saved
from hydrodask.pipeline.runner import Runner
from hydrodask.pipeline.ungauged.regionalise import Regionalised, flow_with
from hydrodask.scores import score_quantiles

MEASURES = ["c2m", "coverage_90", "width_index", "interval_skill"]
_BAND = np.array([0.05, 0.95])
# A catchment's donors in each desert; none where too few gauges lie beyond it.
Deserts = Mapping[str, Sequence[tuple[float, UngaugedSite]]]


def c2m(nse: Any) -> Any:
    """NSE / (2 − NSE), which lies between −1 and 1 (Mathevet et al. 2006)."""
    return nse / (2 - nse)


def _efficiency(q: np.ndarray, q_sim: np.ndarray) -> float:
    return c2m(score_quantiles(q, q_sim[:, None], [0.5], ()).table["all"]["nse"])


def references(
    runner: Runner,
    catchments: Regionalised,
    calibrated: Mapping[str, Mapping[str, float]],
    observed: Mapping[str, str],
) -> pd.DataFrame:
    """By catchment: what its gauge would have given, which results are only compared with."""
    tasks = []
    for number, block in enumerate(catchments.blocks()):
        args = (
            block,
            [calibrated[s.id] for s in block.sites],
            [observed[s.id] for s in block.sites],
        )
        tasks.append(Task("compare", f"references-{number}", reference_block, args))
    return pd.DataFrame([row for block in runner.run(tasks) for row in block]).set_index(
        "catchment"
    )


def reference_block(
    block: Regionalised, calibrated: list[Mapping[str, float]], _observed: list[str]
) -> list[dict[str, Any]]:
    rows, test = [], block.split.test
    for (catchment, q), parameters in zip(block.with_flows(), calibrated, strict=True):
        q = np.where(catchment.settled, q, np.nan)[test]
        row = {"catchment": catchment.id, "c2m": np.nan, "width": np.nan, "winkler": np.nan}
        if np.isfinite(q).any():
            band = np.tile(np.nanquantile(q, _BAND), (len(q), 1))
            scores = score_quantiles(q, band, _BAND, ()).table["all"]
            row |= {name: scores[f"{name}_90"] or np.nan for name in ("width", "winkler")}
            if parameters:
                row["c2m"] = _efficiency(q, flow_with(catchment, [parameters])[test])
        rows.append(row)
    return rows


def measure_table(scores: pd.DataFrame, reference: pd.DataFrame) -> pd.DataFrame:
    """A row for each method and catchment. A method's C2M is that of its predictive mean."""
    scores = scores[scores["subset"] == "all"].reset_index(drop=True)
    own = reference.loc[scores["catchment"]].reset_index(drop=True)
    return scores[["method", "catchment"]].assign(
        c2m=c2m(scores["nse"]),
        coverage_90=scores["coverage_90"],
        width_index=1 - scores["width_90"] / own["width"],
        interval_skill=1 - scores["winkler_90"] / own["winkler"],
    )


def desert_rows(
    runner: Runner,
    method: Transfer,
    folder: Path,
    catchments: Regionalised,
    deserts: Deserts,
    observed: Mapping[str, str],
) -> list[dict[str, Any]]:
    """Score `method`, as fitted in `folder`, with each catchment's near gauges taken away."""
    version, tasks = load_saved(folder).version, []
    for number, block in enumerate(catchments.blocks()):
        ids = [site.id for site in block.sites]
        inputs = (version, [observed[id] for id in ids])
        args = (method, folder, block, {id: deserts[id] for id in ids}, inputs)
        tasks.append(Task("desert", f"desert-{number}", desert_block, args))
    return [row for block in runner.run(tasks) for row in block]


def desert_block(
    method: Transfer, folder: Path, block: Regionalised, deserts: Deserts, _inputs: object
) -> list[dict[str, Any]]:
    records, steps, rows = method.records(folder, block.layout), np.array(block.split.test), []
    for catchment, flows in block.with_flows():
        q = np.where(catchment.settled, flows, np.nan)[steps]
        for distance, site in deserts[catchment.id]:
            q_sim = flow_with(catchment, [donor.parameters for donor in site.donors])
            remote = replace(blind(catchment), site=site, series={"q_sim": q_sim})
            band = tidy(method.flows(records, remote, steps, _BAND), remote.present[steps])
            scores = score_quantiles(q, band, _BAND, q).table["all"]
            values = [scores[f"{name}_90"] for name in ("coverage", "width_skill", "winkler_skill")]
            measures = zip(MEASURES, [_efficiency(q, q_sim[steps]), *values], strict=True)
            rows.append({"catchment": site.id, "desert_km": distance, **dict(measures)})
    return rows
