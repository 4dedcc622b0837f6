"""Scores on real catchments: python -m benchmarks.skill STUDY [STUDY ...]

Each study is kept in the cache, so a second call only prints.
"""

import argparse

import pandas as pd

import hydrodask
from benchmarks.common import CACHE, FEW_LEVELS, british, swiss, unpacked
from hydrodask.scores.spread import fair_share

VARIANTS = ("qrf-national", "qrf-region", "qrf-local", "qrf-basic")


def published() -> dict:
    """The four variants with 100 trees, and GR6J calibrated on the whole record as in the paper."""
    config = swiss()
    config["periods"]["calibration"] = ["1982-01-01", "2020-12-31"]
    return config | {"methods": {name: {"trees": 100} for name in VARIANTS}}


def exact_splits() -> dict:
    engines = ("histogram", "quantile-forest")
    methods = {name: {"kind": "qrf-national", "trees": 30, "engine": name} for name in engines}
    return swiss() | {"methods": dict(reversed(methods.items()))}


def tuned() -> dict:
    grid = {"trees": [25, 50, 100], "min_leaf": [10, 50], "max_features": ["sqrt", 8]}
    methods = dict.fromkeys(VARIANTS, grid) | {"knn": {"k": [10, 25, 50, 100, 200, 400]}}
    return swiss() | {"methods": methods}


def tree_counts() -> dict:
    """Counts so close that, whichever wins, predicting with it saves nothing."""
    grids = {"largest": 100, "three-counts": [98, 99, 100]}
    return swiss() | {
        "methods": {n: {"kind": "qrf-national", "trees": t} for n, t in grids.items()}
    }


def prevah() -> dict:
    simulated = (unpacked("camels_ch") / "time_series/simulation_based").glob("*.csv")
    return swiss() | {
        "catchments": [path.stem.rsplit("_")[-1] for path in simulated],
        "model": {"name": "external"},
        "methods": {name: {"trees": 100} for name in ("qrf-national", "qrf-local")},
    }


def plus_swiss() -> dict:
    """qrf-plus, its parts added one at a time to a national forest, and a blend with an LSTM."""
    features = {"kind": "qrf-plus", "trees": 100, "min_leaf": 10, "max_samples": 1.0}
    features |= {"epochs": 0, "recalibrate": False}
    box_cox = {"name": "box-cox", "power": 0.35}
    methods = {
        "qrf-national": {},
        "qrf-plus": {},
        "national-100": {"kind": "qrf-national", "trees": 100},
        "box-cox": {"kind": "qrf-national", "trees": 100, "transform": box_cox},
        "features": features,
        "networks": {"kind": "qrf-plus", "recalibrate": False},
        "high-effort": {"kind": "qrf-plus", "effort": "high"},
        "lstm": {"kind": "lstm-cmal", "members": 1, "updates": 2000},
        "blend": {"members": ["qrf-plus", "lstm"]},
    }
    return swiss() | {"methods": methods}


def longer_training() -> dict:
    """qrf-national on the training and validation years together, which qrf-plus both reads."""
    periods = {"train": ["1990-01-01", "2009-12-31"], "test": swiss()["periods"]["test"]}
    return swiss() | {"periods": periods, "methods": {"qrf-national": {}}}


def plus_british() -> dict:
    return british() | {"methods": {"qrf-national": {}, "qrf-plus": {}}}


def plus_american() -> dict:
    periods = {
        "train": ["1994-10-01", "2005-09-30"],
        "validation": ["2005-10-01", "2008-09-30"],
        "test": ["2008-10-01", "2013-09-30"],
    }
    methods = {"qrf-national": {}, "qrf-local": {}, "qrf-plus": {}}
    return {"data": unpacked("layouts") / "camels_us", "periods": periods, "methods": methods}


def plus_floods() -> dict:
    methods = {"qrf-national": {"trees": 100}, "qrf-plus": {}, "ehup": {"transform": "box-cox"}}
    return swiss() | {"experiment": {"kind": "extrapolation"}, "methods": methods}


def plus_floods_everywhere() -> dict:
    return plus_floods() | {"experiment": {"kind": "extrapolation", "hold_out_everywhere": True}}


STUDIES = {
    "published": published,
    "exact-splits": exact_splits,
    "tuned": tuned,
    "tree-counts": tree_counts,
    "prevah": prevah,
    "plus-swiss": plus_swiss,
    "longer-training": longer_training,
    "plus-british": plus_british,
    "plus-american": plus_american,
    "plus-floods": plus_floods,
    "plus-floods-everywhere": plus_floods_everywhere,
}


def comparison(study: hydrodask.Study) -> pd.DataFrame:
    """Median scores, and each method's CRPS against the first's, catchment by catchment."""
    scores = study.scores.query("subset == 'all'").pivot(index="catchment", columns="method")
    ratio = scores["crps"].div(scores["crps"][study.methods[0]], axis=0)
    stages = study.stages["task_seconds"]
    return study.summary().assign(
        crps_change=100 * (ratio.median() - 1),
        better_in=(ratio < 1).mean(),
        fair_coverage=scores["coverage_90"].apply(fair_share),
        worst_crpss=scores["crpss"].min(),
        task_seconds=stages.groupby(stages.index.str.split().str[0]).sum(),
    )


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", choices=STUDIES)
    for name in parser.parse_args(arguments).studies:
        config = STUDIES[name]() | {"output": CACHE / name, "predictions": FEW_LEVELS}
        study = hydrodask.run(config)
        print(f"\n{name}: {study.catchments['kept'].sum()} catchments")
        print(comparison(study).round(3).to_string(), flush=True)


if __name__ == "__main__":
    main()
