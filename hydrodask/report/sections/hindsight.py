"""Where reliability is lost in larger floods, from hindsight.csv (Berthet et al. 2020)."""

import pandas as pd

from hydrodask.experiments.floods.hindsight import IN_HINDSIGHT
from hydrodask.report import drawing
from hydrodask.report.blocks import Block, Cell, Figure, Heading, Table, View
from hydrodask.report.comparisons import rank_correlation
from hydrodask.report.drawing import Spec, quantity
from hydrodask.report.results import COLOURS, GREY, Results
from hydrodask.report.wording import box_caption, number, percent

_ALPHAS = {"alpha_d2_sup": "Alpha on D2sup", "alpha_d3": "Alpha on D3"}
SIGNS = {
    "alpha_d2_sup": "Alpha on D2sup",
    "d3_over_d2_sup": "Median of D3 / that of D2sup",
    "d3_over_q20": "Median of D3 / 20-year flood",
    "nse_learnt": "NSE on D1 and D2",
}
SIGNIFICANCE = 0.05
_FEWEST, _MOST_LEADS = 10, 4  # catchments, for a correlation to be worth drawing


def content(results: Results) -> list[Block]:
    if not results.of_floods or results.table("hindsight").empty:
        return []
    by_option = _by_option(results)
    intro = (
        "This part sets the transformations of Berthet et al. (2020) side by side under EHUP, "
        "whichever methods the study has. D2sup is predicted from D1, and D3 from D1 and D2. "
        f"Those named best are chosen on D2sup, but {IN_HINDSIGHT} is chosen on the held-out "
        "floods themselves: it is a ceiling that no forecaster could reach, and no method uses it."
    )
    blocks: list[Block] = [intro, _medians(results, by_option)]
    if results.single:
        return blocks
    leads = [results.at(lead) for lead in results.some_leads(_MOST_LEADS)]
    others = [at for at in leads if at.lead != results.lead and len(at.table("hindsight"))]
    views = [
        View(_boxes(at), {"Lead": at.lead_name} if others else {}) for at in [results, *others]
    ]
    blocks.append(Figure("flood-transforms", views, box_caption(results)))
    if len(by_option[IN_HINDSIGHT]) < _FEWEST:
        return blocks
    views = [
        View(_signs(name, by_option[name]), {"Transformation": name})
        for name in sorted(by_option, key=lambda name: name != "best")
        if name != IN_HINDSIGHT
    ]
    caption = (
        "Each dot is a catchment. A rank correlation near 0 means that the sign does not tell "
        "where the bands will fail. The loss is alpha on D2sup less that on D3. The 20-year flood "
        "is a Gumbel estimate from the observed record, held-out floods included, so its ratio is "
        "also high wherever the model overshoots them."
    )
    return [*blocks, Heading("Can the loss be foreseen?"), Figure("flood-loss", views, caption)]


def _by_option(results: Results) -> dict[str, pd.DataFrame]:
    table = results.table("hindsight").set_index("catchment")
    return dict(list(table.groupby("transform", sort=False)))


def _medians(results: Results, by_option: dict[str, pd.DataFrame]) -> Table:
    rows: list[list[str | Cell]] = []
    for name, own in by_option.items():
        rejected = (own["normal_p"].dropna() < SIGNIFICANCE).mean()
        last = number(own["normal_p"].iloc[0], ".2g") if results.single else percent(rejected)
        rows.append([name, *(number(own[alpha].median()) for alpha in _ALPHAS), last])
    normality = "p-value of normality" if results.single else "Errors not normal in"
    caption = "Medians over catchments. " * (not results.single) + (
        "The last column is the Shapiro–Francia test of the top flow group's errors"
        f"{f', at {percent(SIGNIFICANCE)}' * (not results.single)}, with the most favourable "
        "parameters on offer. It takes steps as independent, and so rejects too readily."
    )
    return Table(["Transformation", *_ALPHAS.values(), normality], rows, caption)


def _boxes(results: Results) -> Spec:
    by_option, panels = _by_option(results), list[Spec]()
    names = list(by_option)
    scale = {"domain": names, "range": [GREY if n == IN_HINDSIGHT else COLOURS[0] for n in names]}
    colour = {"field": "method", "type": "nominal", "scale": scale, "legend": None}
    for alpha, title in _ALPHAS.items():
        table = pd.DataFrame([{"method": n} | drawing.spread(by_option[n][alpha]) for n in names])
        place = {"y": drawing.category("method", names, labels=not panels), "color": colour}
        layers = drawing.box_layers(results, table, "alpha", place, [0, 1])
        panels.append(drawing.panel(table, layers, 340, 26 * len(names), title))
    return drawing.grid(panels, 2)


def _signs(option: str, own: pd.DataFrame) -> Spec:
    alpha, panels = own["alpha_d3"], []
    loss = own["alpha_d2_sup"] - alpha
    for name, title in SIGNS.items():
        if own[name].notna().any():
            x = quantity("x", f"{title} (no unit)", drawing.limits(own[name]))
            y = quantity("y", "Alpha on D3 (no unit)", [0, 1])
            dots = drawing.catchment_dots(own[name], alpha, x, y, COLOURS[0])
            with_alpha, with_loss = (
                number(rank_correlation(own[name], other), ".2f") for other in (alpha, loss)
            )
            # The loss is computed from alpha on D2sup, and so would go with it in any case.
            about = option + f"; with the loss, {with_loss}" * (name != "alpha_d2_sup")
            heading = {"text": f"Rank correlation {with_alpha}", "subtitle": about}
            panels.append(drawing.panel(dots["data"], [dots], 195, 190, heading))
    return drawing.grid(panels, 4)
