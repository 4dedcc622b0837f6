"""The chart of one catchment's forecast: a fan from its last flow, and the chance of a high one."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hydrodask.errors import InputError
from hydrodask.report.drawing import Spec, guide, mark, panel, tooltip
from hydrodask.report.flows import FlowReader, Flows, recent_days
from hydrodask.report.hydrograph import AXIS_ROOM, WIDTH, hydrograph, time_axis
from hydrodask.report.results import Results
from hydrodask.report.series import Day

_LEAST_DAYS = 10  # shown before the issue


def fan(
    results: Results,
    reader: FlowReader,
    catchment: str,
    threshold: float | None = None,
    start: Day = None,
    end: Day = None,
    log: bool = False,
) -> Spec:
    """With no `threshold`, it is the flow that the record passes on one day in twenty."""
    if threshold is not None and not np.isfinite(threshold):
        raise InputError(f"the threshold must be a number, not {threshold}")
    last = results.starts.loc[catchment]
    high = last["high_flow"] * results.factor
    level = float(f"{high:.3g}") if threshold is None else threshold
    method, ahead = reader.method, reader.read(catchment, start, end)
    before = recent_days(results.folder, catchment, results.forecast["first_day"])
    before = before.iloc[-max(_LEAST_DAYS, len(ahead.table)) :] if start is None else before[:0]
    spec = hydrograph(results, _from_last_flow(before, ahead), catchment, method, log)
    chances = reader.chances(catchment, level / results.factor, start, end)
    if chances is None:
        return spec
    spec["vconcat"][-1]["layer"].append(guide(y=float(level)))
    title = f"Chance of more than {level:g} {results.flow_unit}"
    usual = {"subtitle": "The record passes that on one day in twenty"} if threshold is None else {}
    table = pd.concat([before, ahead.table.assign(chance=chances)])[["time", "date", "chance"]]
    spec["vconcat"].append(_chance_panel(table, {"text": title} | usual, results.colours[method]))
    spec["resolve"]["scale"]["x"] = "shared"
    return spec | {"spacing": 14}


def _from_last_flow(before: pd.DataFrame, ahead: Flows) -> Flows:
    """Let every band open from yesterday's flow, if that is known."""
    table = pd.concat([before, ahead.table], ignore_index=True)
    if len(before):
        predicted = ahead.table.columns.difference(before.columns)
        table.loc[len(before) - 1, predicted] = before["q"].iloc[-1]
    return replace(ahead, table=table)


def _chance_panel(table: pd.DataFrame, title: Spec, colour: str) -> Spec:
    y: Spec = {"field": "chance", "type": "quantitative", "scale": {"domain": [0, 1]}}
    y["axis"] = {"title": "Chance", "format": ".0%", "tickCount": 2, "minExtent": AXIS_ROOM}
    encoding: Spec = {"x": time_axis(daily=True), "y": y}
    encoding["tooltip"] = tooltip({"date": "Date"}, {"chance": "Chance"})
    layers = [
        mark("line", encoding, color=colour),
        mark("circle", encoding, color=colour, opacity=1),
    ]
    return panel(table, layers, WIDTH, 90, title)
