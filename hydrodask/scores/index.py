"""The index of scores: every column of a score table, in order."""

from dataclasses import dataclass
from typing import Literal

SUBSETS = ("all", "low", "medium", "high")
INTERVALS = (50, 80, 90, 95)  # central intervals, in percent
TAILS = (90, 80)  # the intervals whose misses are also counted on each side


@dataclass(frozen=True)
class Score:
    """How to label and read a score.

    `unit` is "1", "steps", or "q" for the unit of the observations. Where `better` is "nominal",
    the best value is `nominal`.
    """

    title: str
    unit: Literal["1", "q", "steps"]
    better: Literal["higher", "lower", "nominal"]
    nominal: float | None = None

    def titled(self, flow_unit: str) -> str:
        return f"{self.title} ({flow_unit})" if self.unit == "q" else self.title


def _interval_scores(level: int) -> dict[str, Score]:
    return {
        f"coverage_{level}": Score(f"{level} % coverage", "1", "nominal", level / 100),
        f"width_{level}": Score(f"{level} % width", "q", "lower"),
        f"width_skill_{level}": Score(f"{level} % width skill", "1", "higher"),
        f"winkler_{level}": Score(f"{level} % Winkler score", "q", "lower"),
        f"winkler_skill_{level}": Score(f"{level} % Winkler skill", "1", "higher"),
    }


SCORES: dict[str, Score] = {
    "n": Score("Steps scored", "steps", "higher"),
    "crps": Score("CRPS", "q", "lower"),
    "crpss": Score("CRPSS", "1", "higher"),
    "alpha": Score("Alpha", "1", "higher"),
    "dispersion": Score("Dispersion", "1", "higher"),
    **{name: score for level in INTERVALS for name, score in _interval_scores(level).items()},
    **{
        f"{side}_{level}": Score(
            f"Share {side} the {level} % interval", "1", "nominal", (100 - level) / 200
        )
        for level in TAILS
        for side in ("below", "above")
    },
    "nse": Score("NSE", "1", "higher"),
    "kge": Score("KGE", "1", "higher"),
}
# The columns of ungauged.csv, after Bourgin et al. 2015.
MEASURES: dict[str, Score] = {
    "c2m": Score("C2M", "1", "higher"),
    "coverage_90": SCORES["coverage_90"],
    "width_index": Score("Width index", "1", "higher"),
    "interval_skill": Score("Interval skill", "1", "higher"),
}
