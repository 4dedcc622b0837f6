"""Against the stored output of airGR 1.7.6."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hydrodask.models import (
    MODELS,
    Criterion,
    calibrate,
    cemaneige,
    evaluate,
    mean_annual_snowfall,
    oudin_pet,
)

CATCHMENTS = ["E540031001", "X031001001", "Y862000101"]
RUNS = ["gr4j_a", "gr4j_b", "gr6j_a", "gr6j_b", "cngr6j_1layer_a", "cngr6j_1layer_b"]
COLUMNS = {
    "q_sim": "Qsim",
    "production": "Prod",
    "routing": "Rout",
    "exchange": "AExch",
    "evaporation": "AE",
    "exponential": "Exp",
    "snowpack": "L1_SnowPack",
    "melt": "L1_Melt",
}
OBJECTIVES = {
    "nse_sqrt": [Criterion("nse", 0.5)],
    "kge_composite": [Criterion("kge", 0.5), Criterion("kge", -0.5)],
}


def set_up(data, name, row):
    """The model, its parameters and the snow routine's output, for a row of a reference table."""
    model = MODELS["gr4j" if "gr4j" in name else "gr6j"]
    parameters = {x: getattr(row, x.upper()) for x in model.parameters}
    if not name.startswith("cn"):
        return model, parameters, {"water": data.precip}
    forcing = data.precip, data.temp, data.day, data.hypsometry if "5layers" in name else None
    return model, parameters, cemaneige(*forcing, mean_annual_snowfall(*forcing), row.CTG, row.Kf)


def run_both(reference, france, catchment, name):
    folder = reference / "airgr" / catchment
    row = pd.read_csv(folder / "parameters.csv", index_col="file").loc[name]
    model, parameters, snow = set_up(france(catchment), name, row)
    found = snow | model.run(parameters, snow["water"], france(catchment).pet)
    return found, pd.read_csv(folder / f"{name}.csv.xz"), row


@pytest.mark.parametrize("catchment", CATCHMENTS)
def test_oudin_pet(reference, france, catchment):
    data = france(catchment)
    expected = pd.read_csv(reference / "airgr" / catchment / "pe_oudin.csv.xz").pet
    assert_allclose(oudin_pet(data.temp, data.day, data.lat), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", RUNS)
@pytest.mark.parametrize("catchment", CATCHMENTS)
def test_flow_and_states(reference, france, catchment, name):
    found, expected, _ = run_both(reference, france, catchment, name)
    found = {COLUMNS[output]: values for output, values in found.items() if output in COLUMNS}
    for column in expected.columns.drop(["date", "Exch"]):
        assert_allclose(found[column], expected[column], rtol=0, atol=1e-6, err_msg=column)


@pytest.mark.parametrize("catchment", CATCHMENTS)
def test_five_layers(reference, france, catchment):
    found, expected, row = run_both(reference, france, catchment, "cngr6j_5layers_a")
    assert_allclose(found["q_sim"], expected.Qsim, rtol=0, atol=0.05)
    assert_allclose(found["snowpack"], expected.filter(like="SnowPack").mean(axis=1), atol=0.5)
    data = france(catchment)
    snowfall = mean_annual_snowfall(data.precip, data.temp, data.day, data.hypsometry)
    assert snowfall == pytest.approx(row.mean_annual_solid, rel=1e-3)


def test_criteria_and_calibration(reference, france):
    cases = pd.read_csv(reference / "airgr/calibration.csv")
    assert len(cases) == 28
    gaps = []
    for row in cases.itertuples():
        data, objective = france(row.catchment), OBJECTIVES[row.criterion]
        model, parameters, snow = set_up(data, row.model, row)
        q = np.where(np.arange(data.q.size) < row.warmup, np.nan, data.q)

        q_sim = model.run(parameters, snow["water"], data.pet)["q_sim"]
        value = evaluate(q_sim, q, objective, row.epsilon)
        assert value == pytest.approx(row.value, abs=1e-4 if "5layers" in row.model else 1e-9)

        fit = calibrate(model, snow["water"], data.pet, q, objective, row.epsilon)
        gaps.append(fit.objective - row.value)
        # GR6J has ridges along which quite different parameters score the same.
        if row.model == "gr4j":
            assert fit.parameters == pytest.approx(parameters, rel=0.03)
    assert np.mean(np.array(gaps) > -0.002) >= 0.9
    assert min(gaps) > -0.005
