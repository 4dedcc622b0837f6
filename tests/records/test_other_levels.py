"""A study that kept other levels gives what one with the usual 200 gives."""

import numpy as np
import pandas as pd
import pytest

import hydrodask
from hydrodask.report.flows import FlowReader
from hydrodask.store.study import StudyFolder
from tests.records.conftest import CONFIG, with_gaps
from tests.support import run_on

LEVELS = {
    "percentiles": np.arange(1, 100) / 100,
    "many": np.arange(2, 399) / 400,
    "200 uneven": np.r_[np.linspace(0.005, 0.1, 140), np.linspace(0.11, 0.995, 60)],
}
SPRING = {"start": "2015-04", "end": "2015-06"}


@pytest.fixture(scope="module")
def measured(truth, tmp_path_factory):
    def measure(predictions):
        folder = tmp_path_factory.mktemp("levels")
        config = CONFIG | {"catchments": ["A"], "predictions": predictions}
        study = run_on(with_gaps(truth), folder, config)
        path = study.export(folder / "a.csv", quantiles=[0.123], thresholds=[3], **SPRING)
        exported = pd.read_csv(path)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("hydrodask.methods.updating.training._MOST_UPDATES", 20)
            filled = hydrodask.fill(study, folder / "filled", settings={"predictions": {}})
        return {
            "traces": study.traces(50, **SPRING).mean("member"),
            "quantile": exported["q_0.123"],
            "chance": 1 + exported["p_exceed_3"],
            "drawn": 1 + FlowReader(StudyFolder(study.path), "ehup").chances("A", 3, **SPRING),
            "filled": filled.predictions().sel(time="2015-05"),
        }

    return measure, measure({})


@pytest.mark.parametrize("levels", LEVELS.values(), ids=LEVELS)
def test_traces_chances_and_filled_gaps_are_the_same(measured, levels):
    measure, usual = measured
    for name, values in measure({"quantiles": levels.tolist()}).items():
        np.testing.assert_allclose(values, usual[name], rtol=0.02, err_msg=name)


def test_many_levels_that_leave_out_a_tail_are_too_few(truth, tmp_path):
    kept = {"quantiles": np.linspace(0.005, 0.8, 200).tolist()}
    study = run_on(truth, tmp_path, CONFIG | {"catchments": ["A"], "predictions": kept})
    with pytest.raises(hydrodask.InputError, match=r"Traces need quantiles from 0.01 to 0.99"):
        study.traces(2)
    with pytest.raises(hydrodask.InputError, match=r"Remove predictions.quantiles"):
        study.export(tmp_path / "a.csv", thresholds=[3])
