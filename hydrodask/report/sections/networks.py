"""Inside the LSTMs: their training, their components' weights, and the doubt about their doubt."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hydrodask.files import read_json
from hydrodask.report import drawing
from hydrodask.report.blocks import Block, Figure, Heading, Table, View
from hydrodask.report.drawing import INK, Spec, mark, panel, quantity
from hydrodask.report.hydrograph import WIDTH, time_axis
from hydrodask.report.results import Results
from hydrodask.report.series import dates_of, open_store
from hydrodask.report.wording import method_cell, number

_MARKS = {"a": "low flow", "b": "medium flow", "c": "highest flow"}
Example = dict[str, Any]


def content(results: Results) -> list[Block]:
    settings = results.config["methods"]
    labels = [m for m in results.methods if settings.get(m, {}).get("kind", "").startswith("lstm-")]
    models = {m: own for m in labels if (own := _read(results.folder.model(m) / "model.json"))}
    if not models:
        return []
    blocks = [_training(results, models), *_learning(results, models)]
    dates = dates_of(open_store(results.folder.simulation)["time"])
    views = [
        View(
            _inside(results, method, example, dates.iloc[example["steps"]]),
            {"Method": method, "Catchment": results.label(example["catchment"])},
            method,
        )
        for method in models
        for example in _read(results.folder.model(method) / "inspection.json")
    ]
    intro = (
        "A mixture shifts its weight between components, often as the river rises, falls and runs "
        "low. The distribution is itself an estimate: where dropping some of the network's cells "
        "changes it much, the network is unsure of its own uncertainty."
    )
    caption = (
        "The first member of the ensemble. Top: observations, and the 50 and 90 % bands. Bottom: "
        "the density at the marked steps from the whole network (thick) and with dropout (thin), "
        "and the observation (dashed). UMAL's components have equal weights, which are not drawn."
    )
    inside: list[Block] = [Heading("Inside a mixture"), intro, Figure("mixture", views, caption)]
    return [*blocks, *(inside if views else [])]


def _read(path: Path) -> Any:
    """A folder of predictions has no models of its own."""
    return read_json(path) if path.exists() else []


def _training(results: Results, models: dict[str, Any]) -> Block:
    rows = []
    for method, model in models.items():
        history, spread = model["common"]["history"], model["common"]["spread"]
        updates = ", ".join(f"{member[-1]['updates']:,}" for member in history)
        cells = [model["settings"]["mode"], str(len(history)), updates, number(spread, ".2f")]
        rows.append([method_cell(results, method), *cells])
    caption = (
        "The spread around the median is multiplied by this factor, so that the 90 % band holds in "
        "the validation period. Above 1, the network alone was too sure; it is 1 if not fitted."
    )
    return Table(["Method", "Mode", "Members", "Updates made", "Spread factor"], rows, caption, 2)


def _learning(results: Results, models: dict[str, Any]) -> list[Block]:
    rows = [
        {"method": method, "member": member, "updates": row["updates"], "crps": row["crps"]}
        for method, model in models.items()
        for member, history in enumerate(model["common"]["history"])
        for row in history
        if row["crps"] is not None
    ]
    if not rows:
        return []
    panels = []
    for method, own in pd.DataFrame(rows).groupby("method", sort=False):
        x = quantity("updates", "Updates", [0, own["updates"].max()])
        line = {"x": x, "y": quantity("crps", "Validation CRPS"), "detail": {"field": "member"}}
        colour = results.colours[str(method)]
        layers = [mark("line", line, color=colour), mark("circle", line, color=colour, opacity=1)]
        panels.append(panel(own, layers, 165, 130, method))
    caption = (
        "A line for each member, whose best checkpoint predicts. If lines still fall at their end, "
        "raise updates. This CRPS is that of the network's scaled target, which differs by mode."
    )
    return [Figure("learning", [View(drawing.grid(panels, 4))], caption)]


def _inside(results: Results, method: str, example: Example, dates: pd.DataFrame) -> Spec:
    results = results.in_units(example["catchment"])
    example = _times(example, results.factor)
    time, colour = dates["time"].to_numpy(), results.colours[method]
    flow = f"Flow ({results.flow_unit})"
    title = f"{results.label(example['catchment'])}, in the {example['period']} period"
    parts = [_hydrograph(example, time, colour, flow, title)]
    if example["weights"]:
        parts.append(_weights(example, time))
    densities = [
        _density(example, n, colour, flow, f"{letter}: {name}, {dates['date'].iloc[step]}")
        for n, ((letter, name), step) in enumerate(
            zip(_MARKS.items(), example["marked"], strict=True)
        )
    ]
    return {"vconcat": [*parts, {"hconcat": densities}], "spacing": 14}


def _times(example: Example, factor: float) -> Example:
    flows = {name: factor * np.array(example[name], float) for name in ("q", "passes")}
    bands = {level: factor * np.array(own, float) for level, own in example["bands"].items()}
    return example | flows | {"bands": bands}


def _hydrograph(example: Example, time: np.ndarray, colour: str, flow: str, title: str) -> Spec:
    bands = {f"p{round(100 * float(level))}": own for level, own in example["bands"].items()}
    table = pd.DataFrame({"time": time, "q": example["q"], **bands})

    def at(name: str) -> Spec:
        y = {"field": name, "type": "quantitative", "title": flow, "axis": {"minExtent": 30}}
        return {"x": time_axis(), "y": y}

    marked = {"data": table.iloc[example["marked"]].assign(letter=list(_MARKS))}
    letters = at("q") | {"text": {"field": "letter"}}
    layers = [
        mark("area", at("p5") | {"y2": {"field": "p95"}}, color=colour, opacity=0.25),
        mark("area", at("p25") | {"y2": {"field": "p75"}}, color=colour, opacity=0.45),
        mark("line", at("q"), color=INK, strokeWidth=1, strokeJoin="round"),
        mark("point", at("q"), color=INK, size=70, opacity=1) | marked,
        mark("text", letters, dx=9, dy=-10, fontSize=14, fontWeight="bold") | marked,
    ]
    return panel(table, layers, WIDTH - 40, 220, title)


def _weights(example: Example, time: np.ndarray) -> Spec:
    table = pd.DataFrame(np.transpose(example["weights"]), pd.Index(time, name="time"))
    table.columns = pd.RangeIndex(1, len(table.columns) + 1, name="component")
    axis = {"format": "%", "tickCount": 2, "minExtent": 30}
    legend = {"title": "Component", "orient": "right"}
    encoding = {
        "x": time_axis(),
        "y": quantity("weight", "Weight", [0, 1]) | {"stack": "zero", "axis": axis},
        "color": {"field": "component", "type": "ordinal", "legend": legend},
    }
    long = table.stack().rename("weight").reset_index()
    return panel(long, [mark("area", encoding)], WIDTH - 40, 90, None)


def _density(example: Example, position: int, colour: str, flow: str, title: str) -> Spec:
    quantiles = np.array(example["passes"])[:, position]
    widths = np.diff(quantiles)
    passes, between = np.nonzero(widths > 0)  # flows that are cut to zero have no density
    table = pd.DataFrame(
        {
            "pass": passes,
            "flow": (quantiles[:, 1:] - widths / 2)[passes, between],
            "density": np.diff(example["levels"])[between] / widths[passes, between],
        }
    )
    y = {"field": "density", "type": "quantitative", "title": "Density"}
    line = {"x": quantity("flow", flow), "y": y, "detail": {"field": "pass"}}
    whole = {"transform": [{"filter": {"field": "pass", "equal": 0}}]}
    layers = [
        mark("line", line, color=colour, strokeWidth=0.7, opacity=0.4),
        mark("line", line, color=INK, strokeWidth=2.2) | whole,
        drawing.guide(x=example["q"][example["marked"][position]]),
    ]
    return panel(table, layers, 245, 150, title)
