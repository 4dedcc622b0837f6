"""Catchments in memory whose true distribution is known, for tests at the level of a method."""

import json
from dataclasses import dataclass, replace

import numpy as np
from scipy import signal, stats

from hydrodask.features.catchment import Catchment, Layout, Site
from hydrodask.methods.contract import Work

TRAIN, VALIDATION, TEST = np.arange(30, 1400), np.arange(1400, 1800), np.arange(1800, 2200)
FORCING_ONLY = Layout(("precip",), (), ("gain",), ("one",))
SIMULATED = Layout(("q_sim", "precip", "store"), ("store",), ("gain",), ("one",))


def river(number, layout=SIMULATED, gain=None):
    """A linear store. Flows are lognormal around it, and more uncertain when it rains.

    Returns the catchment as it is fitted to, and the distribution of each step's flow.
    """
    random, steps = np.random.default_rng(number), np.arange(TEST[-1] + 1)
    gain = gain or 1 + number / 4
    precip = random.exponential(5, len(steps)) * (random.random(len(steps)) < 0.4)
    store = signal.lfilter([0.3], [1, -0.7], precip)
    truth = stats.lognorm(np.where(precip > 0, 0.4, 0.15), scale=gain * (1 + store))
    series = {"precip": precip, "store": store, "q_sim": 1.5 + 0.6 * gain * store}
    train, validation = np.isin(steps, TRAIN), np.isin(steps, VALIDATION)
    site = Site(
        f"river {number}", "", 0, 0, 1, "one", {"gain": gain}, None, False, 0, 0, len(TRAIN), ""
    )
    q = np.where(train | validation, truth.rvs(random_state=random), np.nan)
    series = {name: series[name].astype(np.float32) for name in layout.series}
    return Catchment(site, layout, series, 1.0 + steps % 365, q, train, validation), truth


@dataclass(frozen=True)
class Rivers:
    members: tuple

    @property
    def sites(self):
        return [one.site for one in self.members]

    @property
    def layout(self):
        return self.members[0].layout

    def select(self, ids):
        wanted = set(ids)
        return Rivers(tuple(one for one in self.members if one.id in wanted))

    def with_sites(self, sites):
        return self.select(site.id for site in sites)

    def blocks(self):
        return [Rivers(self.members[first : first + 3]) for first in range(0, len(self.members), 3)]

    def load(self):
        return list(self.members)


def known_catchments(count=4, layout=SIMULATED):
    return [river(number, layout)[0] for number in range(count)]


def fit(method, catchments, folder, seed=0):
    """Run the method's tasks here, in order."""
    done = {}

    def run(tasks):
        for task in tasks:
            if task.name not in done:
                done[task.name] = json.loads(json.dumps(task.function(*task.args)))
        return [done[task.name] for task in tasks]

    return method.fit(Work(Rivers(tuple(catchments)), folder, seed, 10**9, run, run)).saved


def predict(method, saved, catchment, steps=TEST):
    nowhere = np.zeros_like(catchment.train)
    unobserved = replace(catchment, q=catchment.q * np.nan, train=nowhere, validation=nowhere)
    return next(method.predict(saved.select([catchment.id]), [unobserved], steps))


def catchment_of(q_sim, q):
    site = Site("a", "", 0, 0, 1, "", {}, None, False, 0, 0, len(q), "")
    layout, known = Layout(("q_sim",), (), (), ()), np.isfinite(q)
    return Catchment(site, layout, {"q_sim": q_sim}, np.ones(len(q)), q, known, known & False)


def fitted_quantiles(method, q_sim, q, at):
    fit = method.fit_one(catchment_of(q_sim, q), 0)
    at = np.asarray(at, float)
    return method.predict_one(fit, catchment_of(at, at * np.nan), np.arange(len(at)))
