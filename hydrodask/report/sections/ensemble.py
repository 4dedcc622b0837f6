"""The raw ensemble's rank histogram at each lead."""

import pandas as pd

from hydrodask.report import drawing
from hydrodask.report.blocks import Block, Figure, Finding, View
from hydrodask.report.drawing import Spec, mark, panel
from hydrodask.report.results import GREY, Results
from hydrodask.report.wording import percent

_MOST_PANELS = 4
_TOO_OFTEN = 1.5  # times the share that should fall outside the members


def content(results: Results) -> list[Block]:
    if not results.folder.table("ranks").exists():
        return []
    table = results.study.table("ranks")
    members = int(table.groupby("members")["count"].sum().idxmax())
    counts = table[table["members"] == members].groupby(["lead", "rank"])["count"].sum()
    leads = [lead for lead in results.some_leads(_MOST_PANELS) if lead in counts]
    shares = {results.at(lead).lead_name: counts[lead] / counts[lead].sum() for lead in leads}
    if not shares:
        return []
    outside = {name: own.iloc[0] + own.iloc[-1] for name, own in shares.items()}
    right = 2 / (members + 1)
    often = max(outside.values()) > _TOO_OFTEN * right
    listed = ", ".join(f"{percent(share)} at {name}" for name, share in outside.items())
    finding = Finding(
        f"Observations {'fall' if often else 'do not fall'} outside the raw ensemble too often.",
        f"With {members} members {percent(right)} should, and {listed} do.",
        often,
    )
    caption = (
        "Where each test observation falls among the members. A reliable ensemble is flat, on the "
        "dashed line; a U has too little spread, and a slope a bias."
    )
    if table["members"].nunique() > 1:
        caption += f" These are the forecasts with {members} members; ranks.csv has the others."
    panels = [_histogram(own, name, members) for name, own in shares.items()]
    return [finding, Figure("ranks", [View(drawing.grid(panels, _MOST_PANELS))], caption)]


def _histogram(shares: pd.Series, title: str, members: int) -> Spec:
    table = shares.rename("share").reset_index()
    table = table.assign(left=table["rank"] - 0.5, right=table["rank"] + 0.5, zero=0)
    x = drawing.quantity("left", "Rank, from below all members", [0.5, members + 1.5])
    y = {"field": "share", "type": "quantitative", "title": "Share", "axis": {"format": ".0%"}}
    encoding: Spec = {"x": x, "x2": {"field": "right"}, "y": y, "y2": {"field": "zero"}}
    encoding["tooltip"] = drawing.tooltip({}, {"rank": "Rank", "share": "Share"})
    layers = [mark("rect", encoding, color=GREY), drawing.guide(y=1 / (members + 1))]
    return panel(table, layers, 180, 160, title)
