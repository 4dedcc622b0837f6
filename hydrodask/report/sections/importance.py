"""The features that the forests split on."""

from hydrodask.report import drawing
from hydrodask.report.blocks import Block, Figure, View
from hydrodask.report.results import Results

_MOST_FEATURES = 35


def content(results: Results) -> list[Block]:
    table = results.table("importance").dropna()
    if table.empty or not (table["importance"] > 0).any():
        return []
    table = table[table["importance"] > 0]
    order = dict.fromkeys([*results.ranked, *results.methods])
    methods = [method for method in order if (table["method"] == method).any()]
    ranking = (
        table.groupby("feature")["importance"].mean().sort_values(ascending=False, kind="stable")
    )
    features, columns = ranking.index[:_MOST_FEATURES].tolist(), min(len(methods), 4)
    x = drawing.quantity("importance", "Importance (%)", [0, table["importance"].max() * 1.05])
    panels = []
    for position, method in enumerate(methods):
        encoding = {
            "x": x | {"axis": {"format": ".0%", "tickCount": 4}},
            "y": drawing.category("feature", features, labels=position % columns == 0),
            "tooltip": drawing.tooltip({"feature": "Feature"}, {"importance": "Share"}),
        }
        bars = drawing.mark("bar", encoding, color=results.colours[method], size=11)
        own = table[(table["method"] == method) & table["feature"].isin(features)]
        panels.append(
            drawing.panel(own, [bars], min(780 // columns - 10, 600), 17 * len(features), method)
        )
    intro = (
        "A feature's importance is its share of the error variance that a forest's splits remove "
        "in training. Related features divide their share, and one that is fixed for a catchment "
        "offers few splits, so a short bar does not prove a feature useless."
    )
    caption = "A name ending in _change is a one-step difference, and in _mean a trailing mean."
    if len(ranking) > len(features):
        caption += f" These are the first {len(features)} of {len(ranking)}; see importance.csv."
    return [intro, Figure("importance", [View(drawing.grid(panels, columns))], caption)]
