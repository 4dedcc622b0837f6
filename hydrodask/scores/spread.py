"""How a score is spread over catchments, which its median hides."""

import numpy as np
from numpy.typing import ArrayLike

FAIR_COVERAGE = (0.85, 0.95)  # of the 90 % band


def fair_share(coverage: ArrayLike) -> float:
    """The share of the scored catchments whose 90 % band holds what FAIR_COVERAGE allows."""
    coverage = np.asarray(coverage, np.float64)
    coverage, (low, high) = coverage[np.isfinite(coverage)], FAIR_COVERAGE
    return float(np.mean((low <= coverage) & (coverage <= high))) if coverage.size else np.nan
