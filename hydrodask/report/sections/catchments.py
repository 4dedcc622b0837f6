"""Every catchment's scores, to search and sort."""

import pandas as pd

from hydrodask.report.blocks import Block, Listing
from hydrodask.report.results import Results
from hydrodask.report.trust import Trust
from hydrodask.report.wording import score_heading
from hydrodask.store.tables import RAW

_SHOWN = ("crpss", "alpha", "coverage_90", "nse", "kge")
_OPEN = "Click a catchment to open it, or a heading to sort."


def content(results: Results) -> list[Block]:
    kept = results.kept
    about = pd.DataFrame(
        {"Catchment": kept.index, "Name": kept["name"], "Area (km²)": kept["area"].round(1)}
    )
    about = about.loc[:, (about.notna() & (about != "")).any()]
    if not results.ranked:
        return [Listing("catchments", {"": about}, caption=_OPEN)]
    tables = {}
    for method in [*results.ranked, RAW]:
        scores = results.of(method)[list(_SHOWN)].dropna(axis=1, how="all")
        tables[method] = about.join(scores.rename(columns=score_heading))
        if method != RAW:
            tables[method]["Verdict"] = Trust.of(results, method).grades
    caption = f"{_OPEN} scores.csv has every score, also by flow range."
    return [Listing("catchments", tables, caption=caption)]
