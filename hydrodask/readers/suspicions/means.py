"""Long-term means that hint at a wrong unit or area."""

from collections.abc import Mapping

import numpy as np

from hydrodask.readers.tables.dates import DAY


def implausible_means(series: Mapping[str, np.ndarray], step: int, in_mm: bool = True) -> list[str]:
    """Check the means of `series`, in mm per step and °C, and their ratios.

    Flows that are not `in_mm` are compared only with each other.
    """
    doubts, per_year = [], 365 * DAY / step
    for name, low, high in (("precip", 20, 13000), ("pet", 20, 3000), ("temp", -30, 35)):
        known = series[name][~np.isnan(series[name])] if name in series else np.empty(0)
        if len(known) >= per_year:
            mean = known.mean() * (1 if name == "temp" else per_year)
            if not low <= mean <= high:
                unit = "degC" if name == "temp" else "mm a year"
                doubts.append(f"{name} averages {mean:.3g} {unit}: check its unit")
    for name, base, least, most in (("q", "precip", 0.01, 1.5), ("q_sim", "q", 0.2, 5)):
        if name in series and base in series and (in_mm or base == "q"):
            both = ~np.isnan(series[name] + series[base])
            if both.sum() >= per_year / 2 and (total := series[base][both].sum()) > 0:
                ratio = series[name][both].sum() / total
                if not least <= ratio <= most:
                    what = "its unit and the area" if in_mm else "its unit"
                    doubts.append(f"{name} is {ratio:.3g} times {base}: check {what}")
    return doubts
