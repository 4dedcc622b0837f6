from dataclasses import replace

import numpy as np
import pytest

from hydrodask.errors import InputError
from hydrodask.files import read_arrays, read_json
from hydrodask.methods.neural import METHODS
from hydrodask.scores import LEVELS, crps_by_step, quantile_at
from tests.catchments import (
    FORCING_ONLY,
    SIMULATED,
    TEST,
    VALIDATION,
    Rivers,
    fit,
    known_catchments,
    predict,
    river,
)
from tests.neural.support import tiny

pytestmark = pytest.mark.slow

pytest.importorskip("torch")
LEARNING = {"updates": 500, "checkpoint": 250, "learning_rate": 0.01, "dropout": 0.05}
MODES = {"postprocess": SIMULATED, "direct": FORCING_ONLY}


def against_truth(flows, truth):
    """The CRPS as a multiple of the true distribution's, and the 90 % band's true coverage."""
    q = truth.rvs(random_state=1)[TEST]
    ideal = truth.ppf(LEVELS[:, None]).T[TEST]
    bounds = np.ones((2, TEST[-1] + 1))
    bounds[:, TEST] = quantile_at(flows, LEVELS, [0.05, 0.95]).T
    coverage = np.diff(truth.cdf(bounds), axis=0)[0, TEST].mean()
    return crps_by_step(q, flows).mean() / crps_by_step(q, ideal).mean(), coverage


def test_the_post_processor_comes_near_the_true_distribution(tmp_path):
    method, (catchment, truth) = tiny(**LEARNING), river(2)
    saved = fit(method, known_catchments(), tmp_path)
    crps, coverage = against_truth(predict(method, saved, catchment), truth)
    assert crps < 1.08
    assert coverage == pytest.approx(0.9, abs=0.03)
    with pytest.raises(InputError, match="not fitted to catchment river 9"):
        predict(method, saved, river(9)[0])


def test_the_direct_mode_predicts_a_catchment_it_never_saw_with_no_simulation(tmp_path):
    method = tiny(mode="direct", **LEARNING)
    saved = fit(method, known_catchments(6, FORCING_ONLY), tmp_path)
    for gain in 1.1, 2.1:
        unseen, truth = river(99, FORCING_ONLY, gain)
        crps, coverage = against_truth(predict(method, saved, unseen), truth)
        assert crps < 1.12
        assert coverage == pytest.approx(0.9, abs=0.05)


@pytest.mark.parametrize("kind", METHODS)
def test_recalibration_makes_the_band_hold_in_validation(kind, tmp_path):
    method, catchments = tiny(kind, members=2), known_catchments()
    saved, inside = fit(method, catchments, tmp_path), []
    for one in catchments:
        low, high = quantile_at(predict(method, saved, one, VALIDATION), LEVELS, [0.05, 0.95]).T
        inside.append((low <= one.q[VALIDATION]) & (one.q[VALIDATION] <= high))
    assert np.mean(inside) == pytest.approx(0.9, abs=0.01)
    first, second = saved.common["history"]
    assert first != second


@pytest.mark.parametrize("mode", MODES)
def test_validation_flows_reach_neither_weights_nor_scalings(mode, tmp_path):
    method, catchments = tiny(mode=mode), known_catchments(layout=MODES[mode])
    changed = [replace(one, q=np.where(one.validation, 3 * one.q, one.q)) for one in catchments]
    first, second = fit(method, catchments, tmp_path / "a"), fit(method, changed, tmp_path / "b")
    np.testing.assert_equal(*(read_arrays(tmp_path / f / "member-0-update-20.npz") for f in "ab"))
    assert (first.common["scaling"], first.catchments) == (
        second.common["scaling"],
        second.catchments,
    )
    assert first.common["spread"] < second.common["spread"]


def test_training_stops_when_validation_worsens_and_the_best_checkpoint_predicts(tmp_path):
    # The better the training years are learnt, the worse the mirrored errors of the others.
    mirrored = [
        replace(one, q=np.where(one.validation, one.q_sim**2 / one.q, one.q))
        for one in known_catchments(1)
    ]
    method = tiny(updates=2000, patience=2, learning_rate=0.02)
    common = fit(method, mirrored, tmp_path).common
    (history,) = common["history"]
    best = min(history, key=lambda row: row["crps"])
    assert history[-3] == best
    assert len(history) < 100
    assert common["checkpoints"] == [f"member-0-update-{best['updates']}.npz"]


def test_without_validation_the_last_checkpoint_predicts_as_it_is(tmp_path):
    alone = [replace(one, validation=np.zeros_like(one.train)) for one in known_catchments()]
    common = fit(tiny(updates=35, patience=1), alone, tmp_path).common
    assert (common["checkpoints"], common["spread"]) == (["member-0-update-35.npz"], 1)
    assert {one["period"] for one in read_json(tmp_path / "inspection.json")} == {"train"}


def test_a_checkpoint_holds_all_that_the_next_update_depends_on(tmp_path):
    from hydrodask.methods.neural.training import Trainer
    from hydrodask.methods.neural.windows import Batch

    design, random = tiny().design, np.random.default_rng(0)
    shapes = [(8, 80, 2), (8, 1), (8, 60), (8, 60), (8, 1)]
    batch = Batch(*(random.standard_normal(shape, np.float32) for shape in shapes))
    going, resumed = Trainer(design, 3), Trainer(design, 3)
    going.update(batch, 0, random)
    going.save(tmp_path / "start.npz")
    resumed.load(tmp_path / "start.npz")
    for name, trainer in {"a": going, "b": resumed}.items():
        trainer.update(batch, 1, np.random.default_rng(1))
        trainer.save(tmp_path / f"{name}.npz")
    np.testing.assert_equal(*(read_arrays(tmp_path / f"{name}.npz") for name in "ab"))


@pytest.mark.parametrize("kind", ["lstm-cmal", "lstm-mcd"])
def test_a_prediction_depends_on_neither_the_records_ends_nor_later_forcing(kind, tmp_path):
    method, whole = tiny(kind), known_catchments()[1]
    saved, part = fit(method, known_catchments(), tmp_path), slice(1717, 2003)
    arrays = {name: getattr(whole, name)[part] for name in ("q", "day_of_year", "train")}
    cut = replace(whole, series={k: v[part] for k, v in whole.series.items()}, **arrays)
    steps = np.array([2002, 1800, 1801, 1900])
    expected = predict(method, saved, whole)[steps - TEST[0]]
    np.testing.assert_allclose(predict(method, saved, cut, steps - part.start), expected, rtol=1e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("transform", ["none", "log", "box-cox"])
def test_dry_rivers_gaps_and_missing_descriptors_give_ordered_flows(mode, transform, tmp_path):
    first, second, third, _ = known_catchments(layout=MODES[mode])
    for series in second.series.values():
        series[[100, 1500, 1900]] = np.nan
    second.train[100] = second.validation[1500] = False
    awkward = [
        replace(first, q=0 * first.q),
        replace(second, q=np.maximum(second.q - 4, 0)),
        replace(third, site=replace(third.site, descriptors={"gain": np.nan})),
    ]
    method = tiny(mode=mode, transform=transform)
    saved = fit(method, awkward, tmp_path)
    for one in awkward:
        flows = predict(method, saved, one, TEST[TEST != 1900])
        assert np.isfinite(flows).all()
        assert flows.min() >= 0
        assert (np.diff(flows) >= 0).all()


def test_the_papers_windows_of_one_scored_step_and_windows_longer_than_the_record(tmp_path):
    for window in 1, 3000:
        method = tiny(window=window, updates=2, recalibrate=False)
        saved = fit(method, known_catchments(1), tmp_path / str(window))
        assert np.isfinite(predict(method, saved, known_catchments(1)[0])).all()


def test_the_inspection_shows_what_is_predicted(tmp_path):
    method = tiny()
    saved = fit(method, known_catchments(), tmp_path)
    example = read_json(tmp_path / "inspection.json")[0]
    catchment, steps = known_catchments()[0], np.array(example["steps"])
    assert set(steps) <= set(VALIDATION)
    np.testing.assert_allclose(example["q"], catchment.q[steps], rtol=1e-4)
    np.testing.assert_allclose(np.sum(example["weights"], axis=0), 1, rtol=1e-3)
    flows = predict(method, saved, catchment, steps)
    np.testing.assert_allclose(
        example["bands"]["0.95"], quantile_at(flows, LEVELS, 0.95), rtol=1e-3
    )
    whole, *thinned = np.array(example["passes"])
    expected = quantile_at(flows[example["marked"]], LEVELS, example["levels"])
    np.testing.assert_allclose(whole, expected, rtol=1e-3)
    assert np.std(thinned, axis=0)[:, -1].min() > 0


def test_what_cannot_work_is_refused_with_the_cure():
    catchments = Rivers(tuple(known_catchments()))
    with pytest.raises(InputError, match=r"Raise cluster\.memory"):
        tiny(batch=10**5).cost(catchments, 100, 10**9)
    no_forcing = Rivers(
        tuple(known_catchments(layout=replace(SIMULATED, series=("q_sim",), states=())))
    )
    with pytest.raises(InputError, match="needs forcing"):
        tiny(mode="direct").cost(no_forcing, 100, 10**9)


def test_the_nse_loss_divides_each_catchments_squared_errors_by_its_variance():
    from hydrodask.methods.neural.training import Trainer
    from hydrodask.methods.neural.windows import Batch

    quiet = {"flow_noise": 0.0, "input_noise": 0.0, "loss": "nse"}
    trainer = Trainer(tiny("lstm-mcd", **quiet).design, 3)
    zeros = {name: np.zeros_like(values) for name, values in trainer.network.arrays().items()}
    trainer.network.restore(zeros)  # so that it predicts 0
    target = np.full((2, 60), np.nan, np.float32)
    target[0, :3], target[1, 5] = 2, 3
    inputs = (np.zeros(shape, np.float32) for shape in [(2, 80, 2), (2, 1)])
    batch = Batch(*inputs, target, np.zeros_like(target), np.float32([[0.9], [2.9]]))
    loss = trainer.update(batch, 0, np.random.default_rng(0))
    assert loss == pytest.approx((3 * (2 / 1) ** 2 + (3 / 3) ** 2) / 4)


def test_the_whole_network_is_one_value_a_step_amid_its_samples(tmp_path):
    method = tiny("lstm-mcd", transform="none", recalibrate=False, members=2)
    saved, (catchment, _) = fit(method, known_catchments(), tmp_path), river(2)
    sampled = predict(method, saved, catchment)
    (whole,) = method.without_sampling().predict(saved, [catchment], TEST)
    wet = sampled[:, 0] > 0  # where no sample is cut off
    assert whole.shape == (len(TEST), 1) and wet.mean() > 0.5
    assert (abs(whole[:, 0] - sampled.mean(axis=1)) < 0.2 * sampled.std(axis=1))[wet].all()
