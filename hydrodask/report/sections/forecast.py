"""What `hydrodask forecast` wrote: where high water is likeliest, and those catchments' fans."""

import pandas as pd

from hydrodask.report.blocks import Block, Figure, Listing, View
from hydrodask.report.fan import fan
from hydrodask.report.results import Results
from hydrodask.report.series import FlowReader

_MOST_FANS, _MOST_METHODS = 24, 5


def content(results: Results) -> list[Block]:
    if not results.forecast:
        return []
    tables = {method: outlook(results, method) for method in results.methods[:_MOST_METHODS]}
    ranked = next(iter(tables.values()))["Catchment"].tolist()
    shown = dict.fromkeys([*results.named, *ranked[:_MOST_FANS]])
    views = [
        View(fan(results, id, method), {"Catchment": results.label(id), "Method": method}, method)
        for id in shown
        for method in tables
    ]
    caption = "The raw simulation and the precipitation are means over the members."
    if len(shown) < len(ranked):
        caption += " These are the catchments likeliest to run high; the plot command draws any."
    about = "A high flow is one that the catchment's record passes on one day in twenty."
    return [Figure("forecast", views, caption), Listing("outlook", tables, caption=about)]


def outlook(results: Results, method: str) -> pd.DataFrame:
    """Return a row for each catchment, those likeliest to run high first."""
    reader, rows = FlowReader(results.folder, method, None, None, None, None), []
    unit = results.flow_unit
    for id, start in results.starts.iterrows():
        flows, chances = reader.read(str(id)).table, reader.chances(str(id), start["high_flow"])
        day = 0 if chances is None else pd.Series(chances).fillna(-1).idxmax()
        rows.append(
            {
                "Catchment": id,
                "Name": results.catchments.at[id, "name"] or None,
                "Last flow on": start["last_date"],
                f"Last flow ({unit})": start["last_flow"],
                f"Highest median ({unit})": flows["median"].max(),
                f"High flow ({unit})": start["high_flow"],
                "Its greatest chance": None if chances is None else chances[day],
                "On": flows.at[day, "date"] if chances is not None and chances[day] > 0 else None,
            }
        )
    table = pd.DataFrame(rows).sort_values("Its greatest chance", ascending=False, kind="stable")
    return table.dropna(axis=1, how="all")
