"""Every catchment's scores, to search and sort."""

import pandas as pd

from hydrodask.report.blocks import Block, Listing
from hydrodask.report.concerns import concerns
from hydrodask.report.results import Results
from hydrodask.scores import SCORES
from hydrodask.store.tables import RAW

_SHOWN = ("crpss", "alpha", "coverage_90", "nse", "kge")


def content(results: Results) -> list[Block]:
    kept = results.kept
    about = pd.DataFrame(
        {"Catchment": kept.index, "Name": kept["name"], "Area (km²)": kept["area"].round(1)}
    )
    about = about.loc[:, (about.notna() & (about != "")).any()]
    if not results.ranked:
        return [Listing("catchments", {"": about})]
    tables = {}
    for method in [*results.ranked, RAW]:
        scores = results.of(method)[list(_SHOWN)].dropna(axis=1, how="all")
        found = concerns(results, method) if method != RAW else []
        flags = [
            ", ".join(c.name.lower() for c in found if id in c.notes.index) for id in kept.index
        ]
        table = about.join(scores.rename(columns=lambda name: SCORES[name].title))
        tables[method] = table.assign(Concerns=flags) if any(flags) else table
    caption = "Click a heading to sort. scores.csv has every score, also by flow range."
    return [Listing("catchments", tables, caption=caption)]
