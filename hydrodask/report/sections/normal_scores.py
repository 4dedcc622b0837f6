"""`lqr-nqt` where its lines are straight, and beside the other regressions where they are not.

After figure 5 of Acharya et al. 2020, and its comparison with figures 2 to 4.
"""

import numpy as np
import pandas as pd

from hydrodask.methods.contract import DESCRIPTION, Saved
from hydrodask.methods.forecast import METHODS
from hydrodask.methods.forecast.lqr import GaussianRegression, Regression
from hydrodask.methods.local import LocalFit
from hydrodask.report import drawing
from hydrodask.report.blocks import Block, Figure, View
from hydrodask.report.drawing import MUTED, Spec, mark, panel, quantity
from hydrodask.report.results import Results
from hydrodask.report.sections.errors import thinned
from hydrodask.report.series import training_pairs
from hydrodask.scores import LEVELS, quantile_at
from hydrodask.sources.leads import Lead

_LEVELS, _OUTER = (0.05, 0.25, 0.5, 0.75, 0.95), (0.05, 0.5, 0.95)
_MOST_LEADS, _POINTS_A_LINE = 4, 60
_KINDS = {kind: method for kind, method in METHODS.items() if issubclass(method, Regression)}
Fits = dict[str, tuple[Regression, LocalFit]]  # of one catchment at one lead, by label


def content(results: Results) -> list[Block]:
    tables = {label: results.config["methods"][label] for label in results.ranked}
    regressions = {
        label: _KINDS[table["kind"]].model_validate(table)
        for label, table in tables.items()
        if table["kind"] in _KINDS
    }
    shown = [label for label, one in regressions.items() if isinstance(one, GaussianRegression)]
    if not shown or results.of_floods:  # whose training steps are no period
        return []
    leads = results.some_leads(_MOST_LEADS) if results.is_raw_forecast else [None]
    saved = {lead: _saved(results, list(regressions), lead) for lead in leads}
    views = []
    for label in shown:
        for id in results.featured:
            columns = [
                _column(results.in_units(id), id, lead, label, fits)
                for lead in leads
                if label in (fits := _fits(regressions, saved[lead], id))
            ]
            if columns:
                choices = {"Catchment": results.label(id), "Method": label}
                views.append(View(drawing.grid(columns, _MOST_LEADS), choices, label))
    caption = (
        "Dots are training steps. Above are the normal scores of the forecast and of its error, "
        "with the fitted lines of the 5, 25, 50, 75 and 95 % quantiles. Below, the 5, 50 and 95 % "
        "lines are turned back into the data's unit, beside those of the other regressions."
    )
    return [Figure("normal-scores", views, caption)] if views else []


def _saved(results: Results, labels: list[str], lead: float | None) -> dict[str, Saved]:
    """What `predict` wrote holds no fit."""
    name = Lead(lead, results.in_lags).folder
    folders = {label: results.folder.model(label) / name for label in labels}
    return {label: Saved.read(f) for label, f in folders.items() if (f / DESCRIPTION).exists()}


def _fits(regressions: dict[str, Regression], saved: dict[str, Saved], catchment: str) -> Fits:
    return {
        label: (regressions[label], LocalFit.read(own, catchment))
        for label, own in saved.items()
        if catchment in own.catchments
    }


def _column(results: Results, catchment: str, lead: float | None, label: str, fits: Fits) -> Spec:
    pairs = training_pairs(results.study, catchment, lead).sort_values("q_sim", kind="stable")
    what = "Simulation" if lead is None else "Forecast"
    title = Lead(lead, results.in_lags).name
    upper = _in_normal_scores(results, pairs, label, fits, what) | (
        {"title": title} if title else {}
    )
    return {"vconcat": [upper, _in_flows(results, pairs, fits, what)]}


def _in_normal_scores(
    results: Results, pairs: pd.DataFrame, label: str, fits: Fits, what: str
) -> Spec:
    method, fit = fits[label]
    assert isinstance(method, GaussianRegression)
    q_sim, q = method.transform.load(fit.state["transform"]).forward(pairs.to_numpy().T)
    of_forecast, of_error = method.normalisers(fit.arrays)
    dots = pd.DataFrame({"x": of_forecast.forward(q_sim), "y": of_error.forward(q - q_sim)})
    along = np.linspace(dots["x"].min(), dots["x"].max(), _POINTS_A_LINE)
    lines = _lines(label, along, Regression.errors(method, fit.arrays, along), _LEVELS)
    titles = f"{what} (normal score)", "Error (normal score)"
    return _panel(results, dots, lines, titles, list(fits))


def _in_flows(results: Results, pairs: pd.DataFrame, fits: Fits, what: str) -> Spec:
    q_sim, factor = pairs["q_sim"], results.factor
    # The normal scores bend most where the forecasts are dense.
    shares = np.linspace(0, 1, _POINTS_A_LINE)
    along = np.union1d(q_sim.quantile(shares), q_sim.min() + shares * np.ptp(q_sim))
    lines = [
        _lines(label, factor * along, factor * (one.flows(fit, along) - along[:, None]), _OUTER)
        for label, (one, fit) in fits.items()
    ]
    dots = factor * pd.DataFrame({"x": q_sim, "y": pairs["q"] - q_sim})
    titles = f"{what} ({results.flow_unit})", f"Error ({results.flow_unit})"
    return _panel(results, dots, pd.concat(lines), titles, list(fits))


def _lines(
    method: str, along: np.ndarray, errors: np.ndarray, levels: tuple[float, ...]
) -> pd.DataFrame:
    table = pd.DataFrame(quantile_at(errors, LEVELS, levels), columns=list(levels)).assign(x=along)
    return table.melt("x", var_name="level", value_name="y").assign(method=method)


def _panel(
    results: Results,
    dots: pd.DataFrame,
    lines: pd.DataFrame,
    titles: tuple[str, str],
    methods: list[str],
) -> Spec:
    place = {"x": quantity("x", titles[0]), "y": quantity("y", titles[1])}
    place["x"]["scale"] |= {"nice": False, "padding": 6}
    styled = {
        "color": drawing.method_colour(results, methods),
        "detail": {"field": "level", "type": "nominal"},
    }
    layers = [
        mark("circle", place, size=10, opacity=0.45, color=MUTED),
        mark("line", place | styled, strokeWidth=1.5) | {"data": lines},
    ]
    return panel(thinned(dots), layers, 200, 180, None)
