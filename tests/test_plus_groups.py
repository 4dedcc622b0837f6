"""qrf-plus on more catchments and rows than one set of networks, or one part, takes."""

from collections import Counter

import numpy as np
import pytest

import hydrodask
from hydrodask.features import rich
from hydrodask.methods import perceptron
from hydrodask.methods.plus import expected, inputs, training
from tests.generated import demo_data, edit
from tests.support import PERIODS, assert_same_predictions, study_config

METHODS = {
    "qrf-plus": {"trees": 20, "epochs": 2},
    "forest": {"kind": "qrf-plus", "trees": 20, "epochs": 0},
}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return demo_data(tmp_path_factory.mktemp("groups"), catchments=16, years=10)


def in_two_groups(data, output):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(training, "GROUP_CATCHMENTS", 8)
        return hydrodask.run(study_config(data, output, methods=METHODS))


@pytest.fixture(scope="module")
def study(data, tmp_path_factory):
    return in_two_groups(data, tmp_path_factory.mktemp("groups") / "study")


def networks_of(study):
    return [
        perceptron.read_network(p) for p in sorted(study.path.glob("models/qrf-plus/network-*"))
    ]


@pytest.mark.slow
def test_each_group_has_networks_of_its_own_and_they_earn_their_place(study):
    ids = study.catchments["catchment"].tolist()
    assert [list(numbers) for _, numbers in networks_of(study)] == [ids[:8]] * 4 + [ids[8:]] * 4
    scores = study.scores.query("subset == 'all'").pivot(index="catchment", columns="method")
    gain = 1 - scores["crps", "qrf-plus"] / scores["crps", "forest"]
    assert gain[:8].median() > 0 and gain[8:].median() > 0
    assert 0.85 < scores["coverage_90", "qrf-plus"].median() < 0.95


@pytest.mark.slow
def test_predict_finds_each_catchments_group(study, data, tmp_path):
    ids = ["G0002", "G0015"]  # which now share a block
    new = hydrodask.predict(study, data, tmp_path, catchments=ids, start=PERIODS["test"][0])
    np.testing.assert_array_equal(new.predictions(), study.predictions().sel(catchment=ids))


@pytest.mark.slow
def test_test_flows_reach_no_group(study, own_data, tmp_path):
    edit(own_data, "G0012", "q", *PERIODS["test"], lambda q: 5 * q + 1)
    assert_same_predictions(in_two_groups(own_data, tmp_path / "out"), study)


def test_a_task_reads_the_networks_once_and_a_day_is_evaluated_once(data, tmp_path, monkeypatch):
    counts, read, predict = Counter(), expected.read_network, perceptron.Network.predict
    table = rich._table
    monkeypatch.setattr(expected, "read_network", lambda p: counts.update(reads=1) or read(p))
    monkeypatch.setattr(
        perceptron.Network,
        "predict",
        lambda s, x, n: counts.update(rows=len(x)) or predict(s, x, n),
    )
    monkeypatch.setattr(rich, "_table", lambda *given: counts.update(tables=1) or table(*given))
    ids, methods = ["G0001", "G0002", "G0003"], {"qrf-plus": {"trees": 2, "epochs": 1}}
    study = hydrodask.run(study_config(data, tmp_path, methods=methods, catchments=ids))
    learnt = study.simulation["q"].sel(time=slice(PERIODS["train"][0], PERIODS["validation"][1]))
    new = study.predictions().isel(quantile=0)
    again = learnt.sel(time=slice(*PERIODS["validation"]))  # for traces; a gap is a new day
    for_traces = again.count() + expected.FOLDS * again.isnull().sum()
    assert counts["rows"] == learnt.count() + for_traces + expected.FOLDS * new.size
    assert counts["reads"] <= 4 * expected.FOLDS  # to fit, recalibrate, learn traces and predict
    assert counts["tables"] == 4 * len(ids)  # of features, for the same


@pytest.mark.parametrize("parts", [1, 5])
def test_an_epoch_reads_and_gives_each_row_outside_the_fold_once(parts, tmp_path, monkeypatch):
    """A row's one input is its number within its file, and its target is the file's."""
    rng, paths, masks, wanted = np.random.default_rng(0), [], [], Counter()
    for file, rows in enumerate([1000, 37, 2000]):
        members, folds = rng.integers(0, 2, rows), rng.integers(0, 4, rows)
        table = np.column_stack([np.arange(rows), np.full(rows, file), members, folds])
        paths.append(tmp_path / f"{file}.npy")
        np.save(paths[-1], table.astype(np.int16))
        masks.append(folds != 1)
        wanted.update((row, 2 * file + member, file) for row, _, member, _ in table[folds != 1])
    parts_read, read = [], training._read
    monkeypatch.setattr(
        training, "_read", lambda *given: parts_read.append(given[-1]) or read(*given)
    )
    given = Counter()
    for x, catchments, targets in training._batches(paths, [0, 2, 4], masks, parts, 256, rng):
        given.update(zip(x[:, 0] / inputs.UNIT, catchments, targets / inputs.UNIT, strict=True))
        if given.total() >= wanted.total():
            break
    assert given == wanted
    for mask, *by_part in zip(masks, *parts_read, strict=True):
        np.testing.assert_array_equal(np.sum(by_part, axis=0), mask)
