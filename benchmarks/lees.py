"""qrf-plus beside the eight LSTMs of Lees et al. 2021: python -m benchmarks.lees

Both learn from CAMELS-GB up to 1997, and are scored on 1998–2008. The LSTMs' scores are the
published ones. The study is kept in the cache, so a second call only prints.
"""

import pandas as pd
import xarray as xr

import hydrodask
from benchmarks.common import CACHE, FEW_LEVELS, SHARED, british, parser_for

PERIODS = {"train": ["1988-10-01", "1997-12-31"], "test": ["1998-01-01", "2008-12-31"]}
METHODS = {"qrf-plus": {}, "high-effort": {"kind": "qrf-plus", "effort": "high"}}
_TRAITS = ("area", "aridity", "frac_snow", "slope")


def published() -> pd.DataFrame:
    path = SHARED / "data/published/lees_2021_lstm.csv"
    return pd.read_csv(path, dtype={"catchment": str}, index_col="catchment")


def beside(scores: pd.DataFrame, lstm: pd.DataFrame, score: str) -> pd.DataFrame:
    """Return a score by catchment and method, in the catchments that have it for all."""
    ours = scores.query("subset == 'all'").pivot(index="catchment", columns="method", values=score)
    return ours.join(lstm[score].rename("lstm"), how="inner").dropna()


def summary(table: pd.DataFrame) -> pd.DataFrame:
    gains = table.sub(table["lstm"], axis=0)
    columns = {f"{level:.0%}": table.quantile(level) for level in (0.1, 0.5, 0.9)}
    return pd.DataFrame(columns | {"median gain": gains.median(), "better in": (gains > 0).mean()})


def by_quarter(table: pd.DataFrame, traits: pd.DataFrame, method: str) -> pd.DataFrame:
    """Return how often a method is the better, in each quarter of the catchments by each trait."""
    better, traits = table[method] > table["lstm"], traits.loc[table.index]
    quarters = {
        name: pd.qcut(own.rank(method="first"), 4, labels=False) + 1 for name, own in traits.items()
    }
    return pd.DataFrame({name: better.groupby(own).mean() for name, own in quarters.items()}).T


def main(arguments: list[str] | None = None) -> None:
    quick, lstm = parser_for(__doc__).parse_args(arguments).quick, published()
    config = british() | {"periods": PERIODS, "methods": METHODS, "predictions": FEW_LEVELS}
    with xr.open_dataset(config["data"]) as data:
        traits = data[list(_TRAITS)].to_dataframe()
    if quick:
        config["catchments"] = [id for id in lstm.index if id in traits.index][:4]
    scores = hydrodask.run(config | {"output": CACHE / f"lees{'-quick' * quick}"}).scores
    tables = {score: beside(scores, lstm, score) for score in ("nse", "kge")}
    for score, table in tables.items():
        print(f"\n{score.upper()} in {len(table)} catchments\n{summary(table).round(3)}")
    traits["NSE of GR6J"] = tables["nse"]["raw"]
    print("\nShare with the better NSE for qrf-plus, from the lowest quarter to the highest")
    print(by_quarter(tables["nse"], traits, "qrf-plus").round(2))


if __name__ == "__main__":
    main()
