"""The measures of Bourgin et al. 2015, for every method and in the hydrometrical desert.

Their reference is the band from the 5th to the 95th percentile of the scored flows themselves.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hydrodask.experiments.case import CatchmentSet
from hydrodask.experiments.ungauged.network import GaugeNetwork, TooFewDonorsError, named
from hydrodask.features.catchment import Series, Site, present_steps
from hydrodask.methods.bounds import as_bands
from hydrodask.methods.contract import Saved
from hydrodask.methods.ungauged.transfer import Transfer
from hydrodask.runner import Runner
from hydrodask.scores import score_quantiles
from hydrodask.scores.index import MEASURES
from hydrodask.sources.daily import DailyModel
from hydrodask.store.study import StudyFolder
from hydrodask.store.tables import RAW, Row
from hydrodask.tasks import Task

_BAND = np.array([0.05, 0.95])


def c2m(nse: Any) -> Any:
    """Return NSE / (2 − NSE), which lies between −1 and 1 (Mathevet et al. 2006)."""
    return nse / (2 - nse)


def _efficiency(q: np.ndarray, q_sim: np.ndarray) -> float:
    return c2m(score_quantiles(q, q_sim[:, None], [0.5], ()).table["all"]["nse"])


def _scored_flows(site: Site, series: Series, test: range) -> np.ndarray:
    settled = present_steps(series) & site.settled(len(series["q"]))
    return np.where(settled, series["q"], np.nan)[test]


def references(runner: Runner, catchments: CatchmentSet, gauged: Sequence[Site]) -> pd.DataFrame:
    """Find what each catchment's gauge would have given, which results are only compared with."""
    pairs = zip(catchments.sites, gauged, strict=True)
    catchments = catchments.with_sites(replace(s, parameters=own.parameters) for s, own in pairs)
    if catchments.layout.donor_model:
        catchments = replace(catchments, source=DailyModel(catchments.source.model))
    tasks = [
        Task("compare", f"references-{number}", reference_block, (block, block.flow_hashes))
        for number, block in enumerate(catchments.blocks())
    ]
    rows = [row for block in runner.run(tasks) for row in block]
    return pd.DataFrame(rows, catchments.ids, ["c2m", "width", "winkler"], dtype=float)


def reference_block(block: CatchmentSet, _flow_hashes: Sequence[str]) -> list[Row]:
    rows: list[Row] = []
    for site, series in block.series():
        q, row = _scored_flows(site, series, block.split.test), Row()
        if np.isfinite(q).any():
            band = np.tile(np.nanquantile(q, _BAND), (len(q), 1))
            scores = score_quantiles(q, band, _BAND, ()).table["all"]
            row |= {name: scores[f"{name}_90"] or np.nan for name in ("width", "winkler")}
            if "q_sim" in series:
                row["c2m"] = _efficiency(q, series["q_sim"][block.split.test])
        rows.append(row)
    return rows


def measure_table(scores: pd.DataFrame, reference: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each method and catchment. A method's C2M is that of its predictive mean."""
    scores = scores[scores["subset"] == "all"].reset_index(drop=True)
    gauged = reference.loc[scores["catchment"]].reset_index(drop=True)
    return scores[["method", "catchment"]].assign(
        c2m=c2m(scores["nse"]),
        coverage_90=scores["coverage_90"],
        width_index=1 - scores["width_90"] / gauged["width"],
        interval_skill=1 - scores["winkler_90"] / gauged["winkler"],
    )


def desert_table(
    runner: Runner,
    transfer: tuple[str, Transfer] | None,
    folder: StudyFolder,
    network: GaugeNetwork,
    catchments: CatchmentSet,
    measures: pd.DataFrame,
) -> pd.DataFrame:
    """Score a `transfer` with each catchment's near gauges taken away. The C2M is the simulation's.

    A catchment with too few donors beyond a distance is left out there, and named.
    """
    columns = ["method", "desert_km", "catchment", *MEASURES]
    if not (transfer and network.settings.deserts):
        return pd.DataFrame(columns=columns)
    (label, method), tasks = transfer, []
    saved = Saved.read(folder.model(label)).select(())
    for km in network.settings.deserts:
        remote, short = [], []
        for site, gauge in zip(catchments.sites, network.sites, strict=True):
            try:
                distant = network.ungauged(gauge, desert=km, twice=not method.gauged_donors)
                remote.append(replace(distant, unsettled=site.unsettled))
            except TooFewDonorsError:
                short.append(site.id)
        if short:
            runner.monitor.note(
                f"Too few donors lie {km:g} km or more from {named(short)}, so that desert leaves "
                "them out."
            )
        for number, block in enumerate(catchments.with_sites(remote).blocks()):
            args = (method, saved, block, km, block.flow_hashes)
            tasks.append(Task("desert", f"desert-{km}-{number}", desert_block, args))
    simulation = measures[measures["method"] == RAW].set_index("catchment")["c2m"]
    near = measures[measures["method"] == label]
    rows = near.assign(desert_km=0.0, c2m=near["catchment"].map(simulation)).to_dict("records")
    far = [row for block in runner.within(label).run(tasks) for row in block]
    rows += sorted(far, key=lambda row: simulation.index.get_loc(row["catchment"]))
    return pd.DataFrame(rows, columns=columns).assign(method=label)


def desert_block(
    method: Transfer, saved: Saved, block: CatchmentSet, km: float, _flow_hashes: Sequence[str]
) -> list[Row]:
    records, steps, rows = (
        method.records(saved.folder, block.layout),
        np.array(block.split.test),
        [],
    )
    for site, series in block.series():
        q, remote = _scored_flows(site, series, block.split.test), block.to_predict(site, series)
        band = as_bands(method.flows(records, remote, steps, _BAND), remote, steps)
        scores = score_quantiles(q, band, _BAND, q).table["all"]
        values = [scores[f"{name}_90"] for name in ("coverage", "width_skill", "winkler_skill")]
        measures = zip(MEASURES, [_efficiency(q, remote.q_sim[steps]), *values], strict=True)
        rows.append({"catchment": site.id, "desert_km": km, **dict(measures)})
    return rows
