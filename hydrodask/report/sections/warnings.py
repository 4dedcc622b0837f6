"""The catchments to distrust or to check, and why."""

import pandas as pd

from hydrodask.report.blocks import Block, Listing, Table
from hydrodask.report.concerns import concerns, failures_of_others, notes_by_catchment
from hydrodask.report.results import Results
from hydrodask.report.wording import score_heading


def content(results: Results) -> list[Block]:
    found = concerns(results, results.best) + failures_of_others(results, results.best)
    if not found or len(results.catchments) == 1:  # whose warnings are on the first screen
        return []
    notes = notes_by_catchment(found)
    skill = results.of(results.best)["crpss"].reindex(list(notes))
    names = results.catchments["name"][skill.index].where(lambda own: own != "")
    listed = pd.DataFrame({"Catchment": skill.index, "Name": names, score_heading("crpss"): skill})
    listed = listed.dropna(axis=1, how="all").assign(Why=list(notes.values()))
    rows = [[concern.name, concern.rule, f"{len(concern.notes):,}"] for concern in found]
    return [
        Table(["Concern", "Meaning", "Catchments"], rows, labels=2),
        Listing("concerns", {results.best: listed}, page=8),
    ]
