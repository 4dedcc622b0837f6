"""The charts of one catchment's traces, and of its volume over a period."""

import textwrap
from dataclasses import replace

import numpy as np
import pandas as pd

from hydrodask.errors import InputError
from hydrodask.report.drawing import INK, Spec, guide, mark, panel, quantity
from hydrodask.report.hydrograph import WIDTH, hydrograph, time_axis
from hydrodask.report.results import Results
from hydrodask.report.series import Day, FlowReader
from hydrodask.report.wording import percent
from hydrodask.store.selection import Wanted, selection, totals

_TRACES, _DRAWN_FOR_VOLUME = 8, 1000
_STEPS_SHOWN = 365  # the last, unless a period is given


def trace_chart(
    results: Results, catchment: str, method: str, start: Day, end: Day, threshold: float | None
) -> Spec:
    if threshold is not None:
        raise InputError("a threshold goes with a volume, and not with traces")
    start, end = (start, end) if start or end else results.period_shown(catchment)
    most = None if start or end else _STEPS_SHOWN
    flows = FlowReader(results.folder, method, start, end, results.lead, most).read(catchment)
    first, last = flows.table["date"].iloc[[0, -1]]
    wanted = Wanted(method, [catchment], first, last, lead=results.lead, traces=_TRACES)
    drawn = selection(results.study, wanted)["q"][0].compute(scheduler="synchronous")
    table = pd.DataFrame(drawn.to_numpy()).assign(time=flows.table["time"])
    table = table.melt("time", var_name="member", value_name="trace")
    y = {"field": "trace", "type": "quantitative"}
    encoding = {"x": time_axis(), "y": y, "detail": {"field": "member", "type": "nominal"}}
    lines = mark("line", encoding, color="#D55E00", strokeWidth=0.7, opacity=0.7, clip=True)
    spec = hydrograph(results, flows, catchment, method)
    spec["vconcat"][-1]["layer"].insert(-1, lines | {"data": table})
    spec["title"]["text"] += f": {_TRACES} traces, in orange"
    return spec


def volume_chart(
    results: Results, catchment: str, method: str, start: Day, end: Day, threshold: float | None
) -> Spec:
    """Draw the chance of passing each sum of the period's flows."""
    wanted = Wanted(method, [catchment], start, end, lead=results.lead, traces=_DRAWN_FOR_VOLUME)
    thresholds = [] if threshold is None else [threshold]
    wanted = replace(wanted, every="all", statistic="sum", thresholds=thresholds)
    total = totals(results.study, wanted).compute(scheduler="synchronous").isel(catchment=0, time=0)
    period = f"from {total['time'].dt.strftime('%Y-%m-%d').item()} to {total['end'].item()}"
    if missing := int(total["missing"]):
        raise InputError(
            f"{catchment} has no band on {missing:,} steps {period}, and so no volume. Give a "
            "start and an end that leave them out."
        )
    sums = np.sort(total["q"].to_numpy())
    table = pd.DataFrame({"sum": sums, "chance": 1 - np.arange(1, len(sums) + 1) / (len(sums) + 1)})
    y = quantity("chance", "Chance of more", [0, 1]) | {"axis": {"format": ".0%"}}
    curve = {"x": quantity("sum", "Volume (mm)"), "y": y}
    layers = [mark("line", curve, color=results.colours[method], strokeWidth=2)]
    notes = [
        "median {:.4g} mm, and 90 % from {:.4g} to {:.4g}".format(
            *np.quantile(sums, [0.5, 0.05, 0.95])
        )
    ]
    if np.isfinite(observed := float(total.get("q_obs", np.nan))):
        line = guide(x=observed)
        layers.append(line | {"mark": {"type": "rule", "color": INK, "strokeWidth": 1.5}})
        notes.append(f"observed {observed:.4g} (solid line)")
    if threshold is not None:
        layers.append(guide(x=threshold))
        notes.append(
            f"{percent(float(np.mean(sums > threshold)))} chance of more than {threshold:g}"
        )
    subtitle = ["  ·  ".join([f"{method}, {len(sums):,} traces", *notes])]
    subtitle += textwrap.wrap(results.study._limits, 120)
    title = {"text": f"{results.label(catchment)}: volume {period}", "subtitle": subtitle}
    return panel(table, layers, 3 * WIDTH // 4, 300, title | {"fontSize": 16, "offset": 12})


TRACED = {"traces": trace_chart, "volume": volume_chart}
