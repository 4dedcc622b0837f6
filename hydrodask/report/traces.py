"""The charts of one catchment's traces, and of its volume over a period."""

import textwrap
from dataclasses import replace

import numpy as np
import pandas as pd

from hydrodask.errors import InputError
from hydrodask.readers.units import spelt
from hydrodask.report.drawing import INK, Spec, guide, mark, panel, quantity
from hydrodask.report.flows import Flows
from hydrodask.report.hydrograph import WIDTH, hydrograph, time_axis
from hydrodask.report.results import Results
from hydrodask.report.series import Day
from hydrodask.report.wording import percent, rounded
from hydrodask.store.selection import Wanted, selection, totals

_TRACES, _DRAWN_FOR_VOLUME = 8, 1000
_LONG_NUMBER = 1e7  # from which volumes are drawn in millions


def trace_chart(results: Results, flows: Flows, catchment: str, method: str, log: bool) -> Spec:
    first, last = flows.table["date"].iloc[[0, -1]]
    wanted = Wanted(method, [catchment], first, last, lead=results.lead, traces=_TRACES)
    drawn = selection(results.study, wanted)["q"][0].compute(scheduler="synchronous")
    table = pd.DataFrame(drawn.to_numpy() * results.factor).assign(time=flows.table["time"])
    table = table.melt("time", var_name="member", value_name="trace")
    y = {"field": "trace", "type": "quantitative"}
    x = time_axis(results.is_daily)
    encoding = {"x": x, "y": y, "detail": {"field": "member", "type": "nominal"}}
    lines = mark("line", encoding, color="#D55E00", strokeWidth=0.7, opacity=0.7, clip=True)
    if log:  # its axis ends where the table's values do
        reach = {"lowest": drawn.min("member").values, "highest": drawn.max("member").values}
        flows = replace(flows, table=flows.table.assign(**reach))
    spec = hydrograph(results, flows, catchment, method, log)
    spec["vconcat"][-1]["layer"].insert(-2, lines | {"data": table})  # under the observations
    spec["title"]["text"] += f": {_TRACES} traces, as thin orange lines"
    return spec


def volume_chart(
    results: Results,
    catchment: str,
    method: str,
    start: Day,
    end: Day,
    threshold: float | None,
    units: str,
) -> Spec:
    """Draw the chance of passing each sum of the period's flows."""
    wanted = Wanted(
        method,
        [catchment],
        start,
        end,
        units=units,
        thresholds=[] if threshold is None else [threshold],
        lead=results.lead,
        traces=_DRAWN_FOR_VOLUME,
        every="all",
        statistic="sum",
    )
    total = totals(results.study, wanted).compute(scheduler="synchronous").isel(catchment=0, time=0)
    period = f"from {total['time'].dt.strftime('%Y-%m-%d').item()} to {total['end'].item()}"
    if missing := int(total["missing"]):
        raise InputError(
            f"{catchment} has no band on {missing:,} steps {period}, and so no volume. Give a "
            "start and an end that leave them out."
        )
    sums, unit = np.sort(total["q"].to_numpy()), spelt(total["q"].attrs["units"])
    scale, unit = (1e6, f"million {unit}") if np.median(sums) >= _LONG_NUMBER else (1, unit)
    sums, threshold = sums / scale, threshold and threshold / scale
    table = pd.DataFrame({"sum": sums, "chance": 1 - np.arange(1, len(sums) + 1) / (len(sums) + 1)})
    y = quantity("chance", "Chance of more", [0, 1]) | {"axis": {"format": ".0%"}}
    curve = {"x": quantity("sum", f"Volume ({unit})"), "y": y}
    layers = [mark("line", curve, color=results.colours[method], strokeWidth=2)]
    median, low, high = (rounded(own, 4) for own in np.quantile(sums, [0.5, 0.05, 0.95]))
    notes = [f"median {median} {unit}, and 90 % from {low} to {high}"]
    if np.isfinite(observed := float(total.get("q_obs", np.nan)) / scale):
        line = guide(x=observed)
        layers.append(line | {"mark": {"type": "rule", "color": INK, "strokeWidth": 1.5}})
        notes.append(f"observed {rounded(observed, 4)} (solid line)")
    if threshold is not None:
        layers.append(guide(x=threshold))
        notes.append(
            f"{percent(float(np.mean(sums > threshold)))} chance of more than {threshold:,.12g}"
        )
    subtitle = ["  ·  ".join([f"{method}, {len(sums):,} traces", *notes])]
    subtitle += textwrap.wrap(results.study._limits, 120)
    title = {"text": f"{results.label(catchment)}: volume {period}", "subtitle": subtitle}
    return panel(table, layers, 3 * WIDTH // 4, 300, title | {"fontSize": 16, "offset": 12})
