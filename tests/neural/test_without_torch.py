"""What needs no PyTorch, so these run without the extra too."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hydrodask.errors import InputError
from hydrodask.methods.neural import METHODS, windows
from hydrodask.methods.neural.inputs import common_scaling
from tests.catchments import FORCING_ONLY, Rivers, known_catchments, river
from tests.neural.support import tiny


def test_importing_hydrodask_leaves_torch_alone():
    code = "import sys, hydrodask.api, hydrodask.report.document; sys.exit('torch' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("kind", METHODS)
def test_the_methods_say_how_to_install_torch(kind, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(InputError, match=rf'{kind} needs PyTorch.*pip install "\.\[neural\]"'):
        tiny(kind).cost(Rivers(tuple(known_catchments())), 100, 10**9)


def test_only_the_direct_mode_does_without_a_simulation_and_a_gauge():
    assert (tiny().needs.simulation, tiny().needs.gauge) == (True, True)
    direct = tiny(mode="direct")
    assert (direct.needs.simulation, direct.needs.gauge) == (False, False)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"mode": "direct", "transform": "nqt"}, "Use box-cox"),
        ({"updates": 6000, "checkpoint": 10}, "a checkpoint of 20 or more"),
    ],
)
def test_settings_that_cannot_work_name_the_cure(settings, message):
    with pytest.raises(ValueError, match=message):
        tiny(**settings)


def test_windows_pair_each_target_with_its_own_steps_inputs(tmp_path):
    # The flow is a function of that step's rain and the catchment's descriptor.
    catchments = [
        replace(one, q=one.series["precip"] * one.site.descriptors["gain"] + 0 * one.q)
        for one in known_catchments(5, FORCING_ONLY)
    ]
    method, blocks = tiny(mode="direct", transform="none"), Rivers(tuple(catchments)).blocks()
    common = common_scaling([method.inputs.summarise(one) for one in catchments])
    paths, own = (tmp_path / "0.npy", tmp_path / "1.npy"), {one.id: {} for one in catchments}
    contents = [
        windows.write_block(method.inputs, block, common, own, method.warm_up, path)
        for block, path in zip(blocks, paths, strict=True)
    ]
    stored, gains = windows.Blocks(paths, tuple(contents)), set()
    for batch in stored.batches("train", method.design, 20, np.random.default_rng(0)):
        (centre, spread), (middle, width) = np.array(common["series"])[:, 0], common["constants"][0]
        precip = centre + spread * batch.series[:, method.warm_up :, 0]
        gain = middle + width * np.sinh(batch.constants)
        np.testing.assert_allclose(batch.target + 1, gain * precip / common["mean_flow"], atol=1e-4)
        np.testing.assert_allclose(batch.slope, batch.target + 1, atol=1e-3)
        gains |= set(gain.round(2).ravel())
    assert len(gains) == 5


@given(st.integers(1, 800), st.integers(0, 700), st.sampled_from([1, 24]))
def test_windows_lie_where_they_do_wherever_the_record_starts(window, dropped, a_day):
    layout = replace(FORCING_ONLY, step_hours=24 / a_day)
    days = 1.0 + np.arange(800 * a_day) // a_day % 365
    whole, later = (
        windows.window_starts(replace(river(0)[0], layout=layout, day_of_year=own), window)
        for own in (days, days[dropped:])
    )
    np.testing.assert_array_equal(later + dropped, whole[dropped:])
    assert np.isin(np.arange(len(days)) - whole, np.arange(window)).all()
