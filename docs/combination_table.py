"""Makes combinations.md from the check that a run makes."""

from hydrodask.config.combinations import Combination
from hydrodask.experiments import EXPERIMENTS
from hydrodask.methods import METHODS
from hydrodask.sources import SOURCES, source_of

INTRO = """\
# What goes with what

A study is a source of simulations (`[model]`, or a forecast archive), an experiment and some
methods. A number says why a combination is refused. Methods have their default settings, unless one
is shown. A `blend` goes wherever all its members do.

<!-- Written by combination_table.py, from the check in config/combinations.py. -->
"""
FURTHER = """\
Some settings are refused too: lists to search in an ungauged study, a `best` transformation
outside the crash test, and any but `none` and `nqt` on water levels.
"""


def sources() -> dict[str, tuple]:
    """Return, by title, a source and whether its data is of water level."""
    names: dict[type, list[str]] = {}
    for name, kind in SOURCES.items():
        names.setdefault(kind, []).append(name)
    titled = {
        ", ".join(f"`{name}`" for name in alike): (kind(kind.settings(name=alike[0])), False)
        for kind, alike in names.items()
    }
    archive = source_of(SOURCES["external"].settings(name="external"), [6], "archive")
    titled["Daily, with `leads`"] = source_of(SOURCES["gr6j"].settings(), [0], "record"), False
    return titled | {"Archive of flows": (archive, False), "Archive of levels": (archive, True)}


def methods() -> dict:
    usual = {f"`{kind}`": table(kind=kind) for kind, table in METHODS.items() if kind != "blend"}
    return usual | {'An LSTM with `mode = "direct"`': METHODS["lstm-cmal"](kind="", mode="direct")}


def page() -> str:
    reasons: dict[str, int] = {}
    parts, columns = [INTRO], sources()
    for kind, experiment in EXPERIMENTS.items():
        rows: dict[str, list[str]] = {}
        for title, method in methods().items():
            refusals = [
                Combination(source, experiment(), method.needs, None, is_level).refusal()
                for source, is_level in columns.values()
            ]
            cells = [str(reasons.setdefault(r, len(reasons) + 1)) if r else "yes" for r in refusals]
            rows.setdefault(" | ".join(cells), []).append(title)
        lines = [f"| Method | {' | '.join(columns)} |", "|---" * (len(columns) + 1) + "|"]
        lines += [f"| {', '.join(titles)} | {cells} |" for cells, titles in rows.items()]
        parts.append(f"## `{kind}`\n\n" + "\n".join(lines) + "\n")
    listed = "".join(f"{n}. {reason[0].upper()}{reason[1:]}.\n" for reason, n in reasons.items())
    return "\n".join([*parts, f"## Reasons\n\n{listed}", FURTHER])
