"""The commented study.toml that `init` and `demo` write."""

import json

from hydrodask.config.tables import Periods

_TEMPLATE = """\
# Run with: hydrodask run study.toml
# Paths are relative to this file. Every key is listed in docs/config.md.
data = {data}
output = "study"
seed = 0
# catchments = "ids.txt"       # a file of ids, or a list; default: all that can serve
{input}
[periods]                      # first and last day of each
train = {train}
validation = {validation}
test = {test}

[model]
{model}

# A table for each method. Its name labels the results; add `kind` to run one method twice.
# Others: qrf-region, qrf-basic, knn.
[methods.qrf-national]         # one forest for all catchments
trees = 400
min_leaf = 10                  # a list, such as [5, 10, 25], is searched on the validation period

[methods.qrf-local]            # a forest for each catchment
trees = 200

# [predictions]
# quantiles = [0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975]   # keep fewer than 200 on disk

[cluster]
kind = "local"                 # or slurm, pbs, sge, lsf, oar, htcondor
# workers = 2
# memory = "4GB"               # for each worker
"""
_MODEL = 'name = "gr6j"                  # or gr4j; or external, for your own q_sim\nsnow = {}'


def study_template(
    data: str,
    periods: Periods,
    snow: bool = True,
    external: bool = False,
    options: dict[str, object] | None = None,
) -> str:
    """`options` are the keys of the [input] table."""
    spans = {name: f"[{span[0]}, {span[1]}]" for name, span in periods if span}
    model = 'name = "external"' if external else _MODEL.format(_toml(snow))
    lines = "".join(f"{key} = {_toml(value)}\n" for key, value in (options or {}).items())
    return _TEMPLATE.format(
        data=_toml(data), input=f"\n[input]\n{lines}" if lines else "", model=model, **spans
    )


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(k)} = {_toml(v)}" for k, v in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False)
