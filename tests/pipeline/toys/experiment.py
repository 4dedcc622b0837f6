"""Learn from the odd months of the whole record, and predict the even ones."""

from dataclasses import replace

import numpy as np

from hydrodask.experiments.case import Holdout, Steps
from hydrodask.experiments.contract import Design, Experiment


class EvenMonths(Holdout):
    def divide(self, site, series, observed, split):
        even = np.asarray(split.axis.index().month % 2 == 0)
        return Steps(split.mask(split.train), np.zeros_like(even), split.mask(split.test) & even)


class AlternateMonths(Experiment):
    def split(self, axis, periods):
        split = super().split(axis, periods)
        record = range(split.train.start, split.test.stop)
        return replace(split, train=record, validation=range(0), test=record)

    def design(self, runner, methods, seed):
        return Design(runner, EvenMonths())
