"""What `hydrodask forecast` wrote: where high water is likeliest, and those catchments' fans."""

import pandas as pd

from hydrodask.report.blocks import Block, Figure, Listing, View
from hydrodask.report.fan import fan
from hydrodask.report.flows import FlowReader
from hydrodask.report.hydrograph import untitled
from hydrodask.report.results import Results
from hydrodask.stored_unit import MM

CHANCE = "Its greatest chance"
_FANS = 5


def content(results: Results) -> list[Block]:
    if not results.forecast:
        return []
    readers = {method: FlowReader(results.folder, method) for method in results.shown_methods}
    tables = {method: outlook(results, reader) for method, reader in readers.items()}
    ranked = next(iter(tables.values()))["Catchment"].tolist()
    shown = dict.fromkeys([*results.named, *ranked[:_FANS]])
    views = [
        View(
            untitled(fan(results.in_units(id), reader, id)),
            {"Catchment": results.label(id), "Method": method},
            method,
            None if results.single else id,
        )
        for id in shown
        for method, reader in readers.items()
    ]
    caption = "The raw simulation and the precipitation are means over the members."
    if len(shown) < len(ranked):
        caption += " These are the catchments likeliest to run high; the table opens any."
    about = "A high flow is one that the catchment's record passes on one day in twenty."
    return [Figure("forecast", views, caption), Listing("outlook", tables, caption=about)]


def outlook(results: Results, reader: FlowReader) -> pd.DataFrame:
    """Return a row for each catchment, those likeliest to run high first."""
    units = {id: results.units.of(id) for id in results.starts.index}
    if len({name for name, _ in units.values()}) > 1:  # some lack an area
        units = {id: results.units.of(id, MM) for id in units}
    rows = []
    for id, (unit, factor) in units.items():
        start, flows = results.starts.loc[id], reader.read(id).table
        chances = reader.chances(id, start["high_flow"])
        day = 0 if chances is None else pd.Series(chances).fillna(-1).idxmax()
        rows.append(
            {
                "Catchment": id,
                "Name": results.catchments.at[id, "name"] or None,
                "Last flow on": start["last_date"],
                f"Last flow ({unit})": factor * start["last_flow"],
                f"Highest median ({unit})": factor * flows["median"].max(),
                f"High flow ({unit})": factor * start["high_flow"],
                CHANCE: None if chances is None else chances[day],
                "On": flows.at[day, "date"] if chances is not None and chances[day] > 0 else None,
            }
        )
    table = pd.DataFrame(rows).sort_values(CHANCE, ascending=False, kind="stable")
    return table.dropna(axis=1, how="all")
