"""Results on another kind of processor: python -m benchmarks.processors

The GENERATED demo is fitted here, then predicted and fitted again with every library held to AVX2.
That is another kind only on a machine with AVX-512.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import hydrodask
from benchmarks.common import parser_for
from benchmarks.skill import scores_of
from hydrodask.demo import write_demo

# The names of NumPy's features are those of its version 2.4.
AVX2 = {
    "OPENBLAS_CORETYPE": "Haswell",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi,+bmi2",
    "ATEN_CPU_CAPABILITY": "avx2",
    "MKL_ENABLE_INSTRUCTIONS": "AVX2",
}
# Not for training: PyTorch would still report bfloat16 instructions, and then fail to use them.
TO_PREDICT = {"ONEDNN_MAX_CPU_ISA": "AVX2"}
METHODS = {
    "qrf-national": {"trees": 100},
    "knn": {},
    "qrf-plus": {},
    "lstm-cmal": {"members": 1, "cells": 32, "updates": 300},
}


def held_to_avx2(folder: Path, function: str, *arguments: object, **variables: str) -> None:
    code = f"import hydrodask, json, sys; hydrodask.{function}(*json.loads(sys.argv[1]))"
    environment = os.environ | AVX2 | variables | {"NUMBA_CACHE_DIR": str(folder / "kernels")}
    command = [sys.executable, "-c", code, json.dumps(arguments, default=str)]
    subprocess.run(command, env=environment, check=True)


def main(arguments: list[str] | None = None) -> None:
    size = (2, 8) if parser_for(__doc__).parse_args(arguments).quick else ()
    with tempfile.TemporaryDirectory() as path:
        folder = Path(path)
        config = {"data": write_demo(folder, *size).with_name("data"), "methods": METHODS}
        study = hydrodask.run(config | {"output": folder / "first"})
        held_to_avx2(folder, "predict", study.path, config["data"], folder / "new", **TO_PREDICT)
        held_to_avx2(folder, "run", config | {"output": folder / "second"})
        new, second = (hydrodask.open_study(folder / name) for name in ("new", "second"))
        before, after = (
            scores_of(own).set_index(["method", "catchment"]) for own in (study, second)
        )
        rows = {}
        for method in METHODS:
            flows = study.predictions(method).load()
            again = new.predictions(method).sel(time=flows["time"])
            difference = (abs(again - flows) / (flows + 0.1)).to_numpy()
            rows[method] = {"differ": np.mean(difference > 0), "largest": np.nanmax(difference)}
            for score in "crpss", "coverage_90":
                change = (after.loc[method, score] - before.loc[method, score]).abs()
                rows[method] |= {
                    f"{score}, median": change.median(),
                    f"{score}, most": change.max(),
                }
        print(pd.DataFrame(rows).T.to_string(float_format="{:.2g}".format))


if __name__ == "__main__":
    main()
