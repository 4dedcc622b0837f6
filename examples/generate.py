"""Write the files that the manual's guides practise on: python examples/generate.py FOLDER

All of it is GENERATED, so its scores say nothing of real rivers.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import hydrodask
from hydrodask.demo.generator import generate

AREA, LAT = 224, 48.5  # of the one river: km², degrees north
TO_M3S = AREA / 86.4  # from mm a day
FLOW = "Q (m3/s)"
_RIVER_SEED, _GAUGES, _MEMBERS = 51, 24, 20


def catchment(seed: int, number: int, first: int, last: int) -> tuple[pd.DataFrame, dict]:
    days = pd.date_range(f"{first}-01-01", f"{last}-12-31", name="date")
    series, attributes, _ = generate(seed, number, days.day_of_year.to_numpy())
    return pd.DataFrame(series, days), attributes


def one_river() -> dict[str, pd.DataFrame]:
    """Its record, the weeks since, ten days of weather, and a warmer climate."""
    river, _ = catchment(_RIVER_SEED, 0, 2001, 2020)
    river[FLOW] = (river.pop("q") * TO_M3S).round(2)
    random, coming = np.random.default_rng(0), river.loc["2020-12-22":, ["precip", "temp"]]
    members = [
        coming.assign(member=n, precip=coming["precip"] * random.lognormal(0, 0.5, len(coming)))
        for n in range(1, _MEMBERS + 1)
    ]
    future, _ = catchment(_RIVER_SEED, 0, 2070, 2089)
    return {
        "river.csv": river[:"2020-11-30"],
        "recent.csv": river["2020-12-01":"2020-12-21"],
        "weather.csv": pd.concat(members).round(1),
        "future.csv": (future[["precip", "temp"]] + [0, 2.5]).round(1),
    }


def other_model(river: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """A rough model's simulation of that river, and its forecasts for the next two days."""
    pet = hydrodask.oudin_pet(river["temp"], river.index.day_of_year, LAT)
    parameters = {"x1": 300, "x2": -0.5, "x3": 60, "x4": 1.9}
    q_sim = hydrodask.simulate("gr4j", parameters, river["precip"], pet)["q_sim"] * TO_M3S
    pairs = river[[FLOW]].assign(**{"Qsim (m3/s)": q_sim.round(2)})["2002":]
    random, recent = np.random.default_rng(1), pairs["2013":]
    forecasts = [
        recent.assign(
            issued=recent.index - pd.Timedelta(days=days),
            **{"Qsim (m3/s)": recent["Qsim (m3/s)"] * random.lognormal(0, 0.1 * days, len(recent))},
        )
        for days in (1, 2)
    ]
    archive = pd.concat(forecasts).round({"Qsim (m3/s)": 2})
    return {"my-model.csv": pairs, "forecasts.csv": archive}


def region() -> dict[str, pd.DataFrame]:
    """Gauged catchments, and one more that has no gauge."""
    files, rows = {}, {"gauges": [], "new-river": []}
    for number in range(_GAUGES + 1):
        (series, attributes), id = catchment(0, number, 2009, 2020), f"G{number + 1:04}"
        folder = "gauges" if number < _GAUGES else "new-river"
        files[f"{folder}/timeseries/{id}.csv"] = series.iloc[:, : 3 if number < _GAUGES else 2]
        rows[folder].append({"catchment": id, **attributes})
    return files | {
        f"{folder}/attributes.csv": pd.DataFrame(own).set_index("catchment")
        for folder, own in rows.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    files = one_river()
    files |= other_model(files["river.csv"]) | region()
    if taken := [name for name in files if (folder / name).exists()]:
        parser.error(f"{folder / taken[0]} exists and is left alone. Give another folder.")
    for name, table in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        table.to_csv(folder / name)
    print(f"Wrote generated rivers in {folder}")


if __name__ == "__main__":
    main()
