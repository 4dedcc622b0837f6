"""The benchmarks at a tiny size: they must keep running. No time is judged here."""

import importlib

import pytest


@pytest.mark.parametrize("name", ["forest", "scoring", "regression"])
def test_a_benchmark_runs_and_prints_its_ratio(name, shared, capsys):
    importlib.import_module(f"benchmarks.{name}").main(["--quick"])
    assert "ratio" in capsys.readouterr().out
