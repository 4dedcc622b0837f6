"""The findings of the manual's pages on the papers: python -m benchmarks.papers PAPER ...

Each runs its config from papers/ on our copy of the data, and is kept in the cache.
"""

import argparse
from collections.abc import Iterable

import pandas as pd

import hydrodask
from benchmarks import skill
from benchmarks.common import CACHE, ROOT, SHARED, from_file, spread, unpacked
from hydrodask.report import comparisons
from hydrodask.report.comparisons import rank_correlation
from hydrodask.report.results import Results
from hydrodask.report.sections import benchmark, hindsight
from hydrodask.report.series import error_scale

_COPIES = {"camels_gb": "data/great_britain.nc", "glofas": "data/ensembles/chancy"}


def run(paper: str, variant: str = "", **changes: object) -> hydrodask.Study:
    config = from_file(ROOT / f"papers/{paper}.toml")
    name = config["data"].name
    data = SHARED / _COPIES[name] if name in _COPIES else unpacked(name)
    return hydrodask.run(config | {"data": data, "output": CACHE / (paper + variant)} | changes)


def spreads(table: pd.DataFrame, by: str | list[str], columns: list[str], places: int = 2) -> None:
    print(table.groupby(by, sort=False)[columns].agg(spread, places).to_string())


def correlations(table: pd.DataFrame, column: str, others: Iterable[str]) -> str:
    return ", ".join(
        f"{name} {rank_correlation(table[name], table[column]):.2f}" for name in others
    )


def el_ouahabi(paper: str) -> None:
    study = run(paper)
    skill.show(study)
    scores, scale = study.scores, error_scale(study)
    for pair in [
        ("qrf-national", "qrf-local"),
        ("qrf-region", "qrf-local"),
        ("qrf-national", "qrf-region"),
        ("qrf-national", "qrf-basic"),
        ("qrf-basic", "qrf-local"),
        ("qrf-local", "knn"),
    ]:
        print(*pair, comparisons.by_flow_range(scores, *pair).round(4), sep="\n")
    print(comparisons.by_error_scale(scores, scale, "qrf-national", "qrf-local").round(3).T)
    chosen = study.table("tuning").query("chosen and method == 'qrf-national'")
    print(chosen[["trees", "min_leaf", "max_features"]].drop_duplicates())


def bourgin(paper: str) -> None:
    criteria = ["coverage_90", "width_index", "interval_skill"]
    for model in "gr4j", "topmo":
        study = run(paper, f"-{model}", model={"name": model})
        measures, donors = study.table("ungauged").set_index("catchment"), study.table("donors")
        own = donors.set_index("catchment")["c2m_calibrated"]
        borrowed = measures.query("method == 'raw'")["c2m"]
        print(f"\n{model}: {len(own)} catchments, {donors['eligible'].sum()} may be donors")
        print(f"Mean C2M {own.mean():.2f}; borrowed, better in {(borrowed > own).mean():.0%}")
        quartiles = measures.groupby("method")[criteria].quantile([0.5, 0.25, 0.75])
        print(quartiles.unstack().round(2).to_string())
        transfer = measures.query("method == 'transfer'")
        print(f"Coverage under 0.7 in {(transfer['coverage_90'] < 0.7).mean():.0%}")
        print(f"Width index under 0 in {(transfer['width_index'] < 0).mean():.0%}")
        print("Against C2M:", correlations(transfer.assign(c2m=borrowed), "c2m", criteria))
        desert = study.table("desert").groupby("desert_km")
        print("Mean C2M", desert["c2m"].mean().round(2).to_dict())
        print(desert[criteria].quantile([0.5, 0.25, 0.75]).unstack().round(2).to_string())


def acharya(paper: str) -> None:
    for study in run(paper), skill.run("nws"):
        scores = skill.scores_of(study).query("method.str.startswith('lqr')")
        shown = ["crpss", "alpha", "coverage_90", "width_50", "width_90", "winkler_90"]
        print(f"\n{study.path.name}")
        spreads(scores, ["lead", "method"], shown)
        spreads(scores, "method", shown[:3])
        by_case = scores.pivot(index=["catchment", "lead"], columns="method")
        for name in "crps", *shown[3:]:
            print(f"Least {name}:", by_case[name].idxmin(axis=1).value_counts().to_dict())


def klotz(paper: str) -> None:
    study = run(paper)
    skill.show(study)
    _, pooled = benchmark.deviations(Results(study))
    print("Distance from the diagonal, points:", (100 * pooled.abs().mean(axis=1)).round(1))
    means = study.table("diagnostics").merge(skill.scores_of(study))
    spreads(means, "method", ["sd", "width_10_90"])
    points = study.table("point_predictions").assign(method=lambda t: t["method"] + "-p")
    spreads(pd.concat([means, points]), "method", ["nse", "kge", "fhv", "flv"])


def berthet(paper: str) -> None:
    for study in run(paper), skill.run("floods_hourly"):
        by = ["lead", "catchment"] * ("lead" in study.scores)
        floods, table = study.table("floods"), study.table("hindsight")
        print(f"\n{study.path.name}: {study.catchments['kept'].sum()} catchments")
        print(f"D3 has {spread(floods['d3'], 0)} steps")
        print(f"and reaches {spread(floods['d3_max'] / floods['d2_sup_max'], 1)} times as high")
        shown = ["alpha", "coverage_80", "below_80", "above_80", "sharpness_80", "crpss"]
        if by:
            scores = skill.scores_of(study).pivot(index="method", columns=by[::-1])
            print(scores[shown[:2]].round(2).T.to_string())
            alphas = table.pivot(index=by[::-1], columns="transform", values="alpha_d3")
            print(alphas.round(2).to_string())
            print("Highest p-value of normality:", table["normal_p"].max())
            continue
        spreads(skill.scores_of(study), "method", shown)
        spreads(table, "transform", ["alpha_d2_sup", "alpha_d3"])
        for name, own in table.groupby("transform", sort=False):
            signs = correlations(own, "alpha_d3", hindsight.SIGNS)
            rejected = (own["normal_p"] < hindsight.SIGNIFICANCE).mean()
            print(f"{name}: not normal in {rejected:.0%}; alpha on D3 against {signs}")


PAPERS = {
    "el-ouahabi-2026": el_ouahabi,
    "bourgin-2015": bourgin,
    "acharya-2020": acharya,
    "klotz-2022": klotz,
    "berthet-2020": berthet,
}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("papers", nargs="+", choices=PAPERS)
    for paper in parser.parse_args(arguments).papers:
        PAPERS[paper](paper)


if __name__ == "__main__":
    main()
