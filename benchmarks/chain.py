"""The same study by hand, with grsuite, quantile-forest and evalhyd.

Whole, it takes hours and more memory than this is meant to need. So each link is timed on a part
and extrapolated, always in the chain's favour: reading and features are free, the library keeps
its one target a leaf, and prediction is not charged for the trees that were not grown.
"""

from dataclasses import replace

import evalhyd
import numpy as np
import pandas as pd
from quantile_forest import RandomForestQuantileRegressor

import hydrodask
from benchmarks import calibration
from benchmarks.common import cpu_seconds
from benchmarks.scoring import METRICS
from hydrodask.config.loading import load_config
from hydrodask.pipeline.record import Record
from hydrodask.scores import LEVELS
from hydrodask.store.study import StudyFolder

SAMPLED_CATCHMENTS, SAMPLED_TREES = 4, 3


def chain_seconds(study: hydrodask.Study) -> dict[str, float]:
    """CPU seconds by link, for a finished study of `qrf-national`."""
    config = load_config(study.config)
    method, record = config.methods["qrf-national"], Record.of(StudyFolder(study.path), config)
    everything = replace(record.catchments, store=record.stores[0])
    sites, split = everything.sites, everything.split
    spread = np.linspace(0, len(sites) - 1, SAMPLED_CATCHMENTS).astype(int)
    sample = everything.select(sites[row].id for row in spread)
    a_catchment = len(sites) / len(sample.sites)

    days = slice(split.train.stop)  # what hydrodask runs: up to the last day scored
    records = [
        pd.DataFrame({"date": split.axis.index(), **series})[days].astype(
            dict.fromkeys(("q", "precip", "temp", "pet"), float)
        )
        for _, series in sample.series()
    ]
    flat = np.zeros(101)  # with no hypsometry there is one snow layer
    calibration.theirs(records[0][:730], flat, layers=1)
    calibrating = cpu_seconds(lambda: [calibration.theirs(one, flat, layers=1) for one in records])

    feature_set = method.feature_set
    tables = [
        feature_set.training_rows(one, feature_set.fit(one))
        for block in everything.blocks()
        for one in block.load()
    ]
    features, target = (np.concatenate(parts) for parts in zip(*tables, strict=True))
    forest = RandomForestQuantileRegressor(
        SAMPLED_TREES, min_samples_leaf=method.min_leaf, max_features="sqrt", random_state=0
    )
    growing = cpu_seconds(lambda: forest.fit(features, target))

    steps = np.array(split.test)
    new = np.concatenate(
        [feature_set.features(one, feature_set.fit(one), steps) for one in sample.load()]
    )
    predicting = cpu_seconds(lambda: forest.predict(np.nan_to_num(new), quantiles=list(LEVELS)))

    flows = study.predictions().sel(catchment=[site.id for site in sample.sites]).to_numpy()
    members = np.ascontiguousarray(flows.transpose(0, 2, 1), float)[:, None]
    observed = np.array([series["q"][steps] for _, series in sample.series()], float)
    levels = np.array([90.0, 95.0])
    scoring = cpu_seconds(lambda: evalhyd.evalp(observed, members, METRICS, c_lvl=levels, seed=0))
    return {
        "grsuite": calibrating * a_catchment,
        "quantile-forest fit": growing * method.trees / SAMPLED_TREES,
        "quantile-forest predict": predicting * a_catchment,
        "evalhyd": scoring * a_catchment,
    }
