"""The commented study.toml that `init` and `demo` write."""

import json
import tomllib
from typing import Any

from hydrodask.periods import Periods

_TEMPLATE = """\
# Run with: hydrodask run study.toml
# Paths are relative to this file. Every key is listed in docs/config.md.
data = {data}
output = "study"
seed = 0
{catchments}{leads}{input}
[periods]                      # first and last day of each
train = {train}
validation = {validation}
test = {test}

[model]
{model}

# A table for each method. Its name labels the results; add `kind` to run one method twice.
{methods}
# [predictions]
# quantiles = [0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975]   # keep fewer than 200 on disk

[cluster]
kind = "local"                 # or slurm, pbs, sge, lsf, oar, htcondor
# workers = 2
# memory = "4GB"               # for each worker
"""
_METHODS = """\
# Others: qrf-local, qrf-region, qrf-basic, knn, blend, lstm-cmal, ... (docs/which-method.md)
[methods.qrf-plus]             # the one we recommend
"""
_YARDSTICK = """
[methods.qrf-national]         # the published forest, as a yardstick
trees = 400
min_leaf = 10                  # a list, such as [5, 10, 25], is searched on the validation period
"""
_FORECAST_METHODS = """\
# Others: qrf-plus, lqr, lqr-weighted, lqr-nqt (docs/forecasts.md)
[methods.qrf-local]

[methods.ehup]
"""
_CATCHMENTS = (
    '# catchments = "ids.txt"       # a file of ids, or a list; default: all that are usable\n'
)
_LEADS = "# leads = [0, 48, 144]         # in hours; needed for `hydrodask forecast`\n"
_MODEL = 'name = "gr6j"                  # or gr4j; or external, for your own q_sim\nsnow = {}'


def study_template(
    data: str,
    periods: Periods,
    model: str = "gr6j",
    snow: bool = True,
    forecasts: bool = False,
    options: dict[str, object] | None = None,
    one_river: bool = False,
) -> str:
    """`options` are the keys of the [input] table."""
    lines = "".join(f"{key} = {as_toml(value)}\n" for key, value in (options or {}).items())
    return _TEMPLATE.format(
        data=as_toml(data),
        catchments="" if one_river else _CATCHMENTS,
        leads="" if forecasts else _LEADS,
        input=f"\n[input]\n{lines}" if lines else "",
        model=_MODEL.format(as_toml(snow)) if model == "gr6j" else f"name = {as_toml(model)}",
        methods=_methods(forecasts, one_river),
        **{name: f"[{span[0]}, {span[1]}]" for name, span in periods if span},
    )


def _methods(forecasts: bool, one_river: bool) -> str:
    if forecasts:
        return _FORECAST_METHODS
    return _METHODS if one_river else _METHODS + _YARDSTICK


def default_methods(forecasts: bool = False, one_river: bool = False) -> dict[str, Any]:
    """Return the [methods] that `init` writes, which also serve a config that has none."""
    return tomllib.loads(_methods(forecasts, one_river))["methods"]


def as_toml(value: object) -> str:
    if isinstance(value, dict):
        keys = [key if key.isascii() and key.isidentifier() else as_toml(key) for key in value]
        pairs = zip(keys, map(as_toml, value.values()), strict=True)
        return "{" + ", ".join(f"{key} = {text}" for key, text in pairs) + "}"
    return json.dumps(value, ensure_ascii=False)
