"""Scores on real catchments: python -m benchmarks.skill STUDY [STUDY ...]

Each study is kept in the cache, so a second call only prints. A figure is the median over
catchments, with the range of eight in ten.
"""

import argparse
from functools import partial

import pandas as pd
import xarray as xr

import hydrodask
from benchmarks.common import (
    CACHE,
    FEW_LEVELS,
    ROOT,
    SHARED,
    british,
    from_file,
    spread,
    swiss,
    unpacked,
)
from hydrodask.scores.spread import fair_share


def exact_splits() -> dict:
    engines = ("histogram", "quantile-forest")
    methods = {name: {"kind": "qrf-national", "trees": 30, "engine": name} for name in engines}
    return swiss() | {"methods": dict(reversed(methods.items()))}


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
        "methods": {"qrf-national": {"trees": 100}, "qrf-plus": {}},
    }


def plus_swiss() -> dict:
    """The usual methods, and the parts of qrf-plus added one at a time to a national forest."""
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
        **{name: {} for name in ("qrf-local", "knn", "ehup", "lqr", "lstm-cmal")},
        "blend": {"members": ["qrf-plus", "lstm-cmal"]},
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


def dry() -> dict:
    """The CAMELS-US basins that are dry on a fifth of their days or more, in one study."""
    with xr.open_dataset(data := SHARED / "data/camels_us.nc") as basins:
        shares = ((basins["q"] == 0).sum("time") / basins["q"].count("time")).to_series()
    kinds = "qrf-national qrf-plus qrf-local qrf-basic knn ehup emos lqr lqr-weighted lqr-nqt"
    methods = {kind: {} for kind in kinds.split()}
    return {"data": data, "catchments": list(shares.index[shares >= 0.195]), "methods": methods}


def plus_floods() -> dict:
    methods = {"qrf-national": {"trees": 100}, "qrf-plus": {}, "qrf-local": {"trees": 100}}
    methods |= {"ehup": {"transform": "log"}, "lqr": {}}
    return swiss() | {"experiment": {"kind": "extrapolation"}, "methods": methods}


def plus_floods_everywhere() -> dict:
    return plus_floods() | {"experiment": {"kind": "extrapolation", "hold_out_everywhere": True}}


def ungauged() -> dict:
    methods = {"transfer": {}, "qrf-national": {"trees": 100}, "qrf-plus": {"trees": 100}}
    experiment = {"kind": "ungauged", "deserts": []}
    return british() | {"model": {"name": "gr4j"}, "experiment": experiment, "methods": methods}


STUDIES = {
    "exact-splits": exact_splits,
    "tree-counts": tree_counts,
    "prevah": prevah,
    "plus-swiss": plus_swiss,
    "longer-training": longer_training,
    "plus-british": plus_british,
    "plus-american": plus_american,
    "dry": dry,
    "plus-floods": plus_floods,
    "plus-floods-everywhere": plus_floods_everywhere,
    "ungauged": ungauged,
    **{
        path.stem: partial(from_file, path) for path in (ROOT / "benchmarks/studies").glob("*.toml")
    },
}
ALONE = "alone"  # each French river as a study of its own, with the default periods


def scores_of(study: hydrodask.Study) -> pd.DataFrame:
    return study.scores.query("subset == 'all'").reset_index(drop=True)


def comparison(scores: pd.DataFrame, reference: str) -> pd.DataFrame:
    """Return a column a method. Its CRPS is set against the reference's, catchment by catchment."""
    columns, yardstick = {}, scores.query("method == @reference").set_index("catchment")["crps"]
    for method, own in scores.set_index("catchment").groupby("method", sort=False):
        ratio, coverage = own["crps"] / yardstick, own["coverage_90"]
        shown = ["crps", "crpss", "alpha", "coverage_90", "nse", "kge", "persistence_skill"]
        columns[method] = {name: spread(own[name]) for name in shown if name in own} | {
            "crps change, %": spread(100 * (ratio - 1), 1),
            "better in": f"{(ratio < 1).mean():.0%}",
            "coverage 0.85-0.95 in": f"{fair_share(coverage):.0%}",
            "under 0.85, 0.7 in": f"{(coverage < 0.85).mean():.0%}, {(coverage < 0.7).mean():.0%}",
            "worst crpss": f"{own['crpss'].min():.3f}",
        }
    return pd.DataFrame(columns)


def show(study: hydrodask.Study, reference: str = "") -> None:
    scores = scores_of(study)
    print(f"\n{study.path.name}: {study.catchments['kept'].sum()} catchments")
    for lead, own in scores.groupby("lead") if "lead" in scores else [("none", scores)]:
        table = comparison(own, reference or study.methods[0])
        print(f"Lead: {lead}\n{table.T.to_string()}")
    cautions, stages = study.table("cautions"), study.stages["task_seconds"]
    print("Bands far beyond the record:", _counts(cautions.query("caution == 'huge-band'")))
    seconds = stages.groupby(stages.index.str.split().str[0]).sum().round()
    print("Seconds of tasks:", seconds.filter(study.methods).to_dict(), flush=True)


def _counts(rows: pd.DataFrame) -> dict[str, int]:
    return rows["method"].value_counts().to_dict()


def run(name: str) -> hydrodask.Study:
    return hydrodask.run({"predictions": FEW_LEVELS} | STUDIES[name]() | {"output": CACHE / name})


def against_longer_training() -> None:
    plus, national = (scores_of(run(name)) for name in ("plus-swiss", "longer-training"))
    both = pd.concat([national, plus.query("method == 'qrf-plus'")])
    print(comparison(both, "qrf-national").T.to_string())


def alone() -> None:
    data, tables = SHARED / "data/france", []
    methods = {name: {} for name in ("qrf-plus", "qrf-local", "ehup")}
    for path in sorted((data / "timeseries").iterdir()):
        config = {"data": data, "catchments": [path.stem], "methods": methods}
        tables.append(scores_of(hydrodask.run(config | {"output": CACHE / ALONE / path.stem})))
    config = {"data": data, "methods": {"pooled": {"kind": "qrf-plus"}}}
    pooled = scores_of(hydrodask.run(config | {"output": CACHE / ALONE / "pooled"}))
    scores = pd.concat([*tables, pooled.query("method == 'pooled'")])
    print(f"\n{len(tables)} rivers\n{comparison(scores, 'qrf-plus').T.to_string()}")
    print("Least coverage:", scores.groupby("method")["coverage_90"].min().round(3).to_dict())


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", choices=[*STUDIES, ALONE])
    for name in parser.parse_args(arguments).studies:
        if name == ALONE:
            alone()
        elif name == "longer-training":
            against_longer_training()
        else:
            show(run(name))


if __name__ == "__main__":
    main()
