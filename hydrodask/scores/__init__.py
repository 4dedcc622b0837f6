"""Scores of predicted quantiles against observations, one catchment at a time."""

from hydrodask.scores.index import SCORES, SUBSETS, Score
from hydrodask.scores.levels import LEVELS, quantile_at
from hydrodask.scores.steps import crps_by_step
from hydrodask.scores.table import Scored, score_quantiles, score_simulation

__all__ = [
    "LEVELS",
    "SCORES",
    "SUBSETS",
    "Score",
    "Scored",
    "crps_by_step",
    "quantile_at",
    "score_quantiles",
    "score_simulation",
]
