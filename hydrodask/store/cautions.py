"""cautions.csv: what a user must know of a catchment's bands, and how the terminal says it."""

from collections.abc import Collection
from dataclasses import dataclass

import pandas as pd

from hydrodask.store.study import StudyFolder, holds_out_floods
from hydrodask.store.tables import read_table

COLUMNS = ["catchment", "method", "lead", "caution", "note"]
FAR_BEYOND = 5  # times the largest flow on record
OFTEN_OUTSIDE = 0.05  # of the steps that `predict` was given
_NAMED = 5


@dataclass(frozen=True)
class Caution:
    title: str
    rule: str
    grave: bool = True  # a reason to distrust the bands that were given


# By the key that the table stores.
CAUTIONS = {
    "huge-band": Caution(
        "Band far beyond the record",
        f"The 95 % band reaches over {FAR_BEYOND} times the largest flow ever observed there",
    ),
    "suspect-last-flow": Caution(
        "Last flow in doubt",
        "It may be real or a fault of the gauge, and the bands allow for both: check the gauge",
    ),
    "suspect-weather": Caution("Suspect weather", "The forecast looked wrong when it was read"),
    "fewer-members": Caution("Members missing", "Some of its weather's members have gaps"),
    "remote": Caution(
        "Far from every gauge", "It lies much further from a gauge than any catchment of the study"
    ),
    "unlike": Caution(
        "Unlike the study's catchments", "A descriptor lies far outside the range that was learnt"
    ),
    "short-record": Caution(
        "Short record", "Its climate and scalings rest on under five years of forcing"
    ),
    "northern-seasons": Caution(
        "Fitted with northern seasons",
        "An earlier release gave its snow layers the lapse rates of the northern year",
    ),
    "suspect-flows": Caution(
        "Flows in doubt",
        "Each jumps, stays flat or lies far outside its band, and forecasts allow for a fault",
        grave=False,
    ),
    "unknown-rain": Caution(
        "Gap in the precipitation",
        "The bands after it are wider, as they allow for any rain that is usual in that season",
        grave=False,
    ),
    "warm-up": Caution(
        "Warm-up left out",
        "Steps have no band, as too little is known of what came before them",
        grave=False,
    ),
    "forcing-gap": Caution(
        "Gap in a further forcing",
        "The methods that read it give no band in the gap, nor soon after",
        grave=False,
    ),
    "outage": Caution(
        "No recent observation", "Forecasts were issued while the gauge was silent", grave=False
    ),
}


def notes_by_caution(table: pd.DataFrame, methods: Collection[str]) -> dict[str, pd.Series]:
    """From rows of cautions.csv, each catchment's notes. One for only some `methods` names them."""
    found = {}
    present = set(table["caution"])
    for key in filter(present.__contains__, CAUTIONS):
        rows = table[table["caution"] == key]
        if "lead" in rows:  # the first lead that has the caution stands for the others
            rows = rows.drop_duplicates(["catchment", "method"])
        notes: dict[str, dict[str, list[str]]] = {}
        for id, method, note in rows[["catchment", "method", "note"]].itertuples(index=False):
            notes.setdefault(id, {}).setdefault(note, []).append(method)
        if notes:
            found[key] = pd.Series({id: _with_methods(own, methods) for id, own in notes.items()})
    return found


def _with_methods(notes: dict[str, list[str]], methods: Collection[str]) -> str:
    return "; ".join(
        f"{note} ({', '.join(own)})" if any(own) and len(own) < len(methods) else note
        for note, own in notes.items()
    )


def caution_lines(folder: StudyFolder, every: bool = False) -> list[str]:
    """What the terminal says of a finished folder: each caution, and the catchments it is about."""

    def table(name: str, *columns: str) -> pd.DataFrame:
        path = folder.table(name)
        return read_table(path) if path.exists() else pd.DataFrame(columns=list(columns))

    kept = table("catchments").query("kept").set_index("catchment")
    outside = table("outside", "catchment", "any").set_index("catchment")["any"]
    outside = outside[outside > OFTEN_OUTSIDE].sort_values(ascending=False)
    config = folder.manifest()["config"]
    stored = notes_by_caution(table("cautions", *COLUMNS), config["methods"])
    # There the reference knows the held-out floods, and sound methods often lose to it.
    of_floods = holds_out_floods(config)
    groups = {
        "Suspect data": kept["suspect"][kept["suspect"] != ""],
        "No skill": pd.Series() if of_floods else unskilled(table("scores")),
        "Beyond training": outside.map(lambda share: f"on {share:.0%} of the steps"),
    } | {CAUTIONS[key].title: notes for key, notes in stored.items()}
    lines = []
    for title, notes in groups.items():
        if len(notes):
            shown = notes if every else notes.iloc[:_NAMED]
            lines += [f"{title} ({len(notes)} of {len(kept)}):"]
            lines += [f"  {id}: {note}" for id, note in shown.items()]
            lines += ["  ... (`hydrodask info --all` lists the rest)"] * (len(shown) < len(notes))
    return lines


def unskilled(scores: pd.DataFrame) -> pd.Series:
    """By catchment, worst first: the methods that do no better there than the reference."""
    rows = scores[
        (scores["subset"] == "all") & (scores["method"] != "raw") & (scores["crpss"] <= 0)
    ]
    notes: dict[str, list[str]] = {}
    for row in rows.sort_values("crpss").drop_duplicates(["catchment", "method"]).itertuples():
        notes.setdefault(row.catchment, []).append(f"CRPSS {row.crpss:,.2f} ({row.method})")
    return pd.Series({id: "; ".join(own) for id, own in notes.items()}, dtype=object)
