"""The fuzzer's targets still run, on their seeds and on cuts of them."""

import pytest

from tests.fuzz.targets import TARGETS, seeds


@pytest.mark.parametrize("target", TARGETS)
def test_only_input_errors_come_out(target):
    for number, seed in enumerate(seeds(target)[::3]):
        assert TARGETS[target](seed if number % 2 else seed[: len(seed) * 2 // 3]) is None
