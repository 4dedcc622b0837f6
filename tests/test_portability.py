"""What Windows and macOS need, as far as Linux can show it."""

import mmap
import ntpath
import os
import subprocess
import sys
import tomllib
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from typer.testing import CliRunner

from hydrodask.cli.commands import app
from hydrodask.cluster.worker import _own_memory
from hydrodask.files import map_array, mapped_bytes, write_array
from tests.generated import YEARS, rivers, saved
from tests.support import predict_on, run_on


def check_that_a_copy_counts_and_a_map_does_not(tmp_path):
    def used():
        return _own_memory(SimpleNamespace(rss=psutil.Process().memory_info().rss))

    write_array(tmp_path / "block.npy", np.ones(80_000_000, np.uint8))
    before, others = used(), mapped_bytes()
    view = map_array(tmp_path / "block.npy")[1:]
    assert view.min() == 1
    assert abs(used() - before) < 20e6
    copy = mmap.mmap(-1, len(view))  # malloc might reuse memory that is resident already
    copy.write(view)
    assert used() - before > 60e6
    del view, copy
    assert mapped_bytes() == others


def test_mapped_files_do_not_count_where_only_the_resident_size_is_known(tmp_path):
    # In this process, what earlier tests left behind may be freed between two readings.
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        fresh.submit(check_that_a_copy_counts_and_a_map_does_not, tmp_path).result()


@pytest.mark.parametrize("throughout", [False, True])
@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (5,), (4, 3)])
def test_a_mapped_array_is_the_saved_one_and_changes_no_file(shape, throughout, tmp_path):
    array = np.random.default_rng(0).random(shape).astype(np.float16)
    write_array(path := tmp_path / "block.npy", array)
    mapped = map_array(path, throughout)
    np.testing.assert_array_equal(mapped, array, strict=True)
    mapped += 1
    np.testing.assert_array_equal(np.load(path), array)


@pytest.mark.slow
def test_a_name_that_the_code_page_lacks_is_still_printed(tmp_path):
    data = saved(rivers(1, last="2012").assign(catchment="Wisła"), tmp_path)
    command = [sys.executable, "-m", "hydrodask", "info", data, "--all"]
    done = subprocess.run(
        command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, stdout=subprocess.PIPE
    )
    assert done.returncode == 0 and rb"Wis\u0142a" in done.stdout


def test_init_takes_data_on_another_drive(tmp_path, monkeypatch):
    data = saved(rivers(1), tmp_path)
    monkeypatch.chdir(tmp_path)
    windows = SimpleNamespace(relpath=lambda path, start: ntpath.relpath(f"D:{path}", f"C:{start}"))
    monkeypatch.setattr("hydrodask.cli.commands.os", SimpleNamespace(path=windows))
    assert CliRunner().invoke(app, ["init", data.name]).exit_code == 0
    assert tomllib.loads(Path("study.toml").read_text("utf-8"))["data"] == str(data)


@pytest.mark.slow
def test_a_study_keeps_to_the_rules_of_windows_for_files(tmp_path, monkeypatch):
    """No file goes or moves while it is open or mapped, and every name is one that it allows."""
    process, checked, broken = psutil.Process(), set(), []

    def checking(function):
        def call(*paths, **options):
            folder = f"/proc/self/fd/{options['dir_fd']}" if options.get("dir_fd") else "."
            in_use = [Path(file.path) for file in process.open_files()]
            in_use += [Path(line.split()[-1]) for line in mappings() if str(tmp_path) in line]
            for path in (Path(folder, path).resolve() for path in paths):
                checked.add(path.suffix)
                # The lock is deleted after it is closed, there.
                if "lock" not in path.name and any(used.is_relative_to(path) for used in in_use):
                    broken.append(path)
            return function(*paths, **options)

        return call

    def mappings():
        return Path("/proc/self/maps").read_text().splitlines()

    for name in ("unlink", "remove", "rename", "replace"):
        monkeypatch.setattr(os, name, checking(getattr(os, name)))
    table = rivers(2).replace({"catchment": {"R0": 'a:b*"c"?'}})
    for seed in (0, 1):  # the second run replaces the files of the first
        methods = {"qrf-plus": {"trees": 2, "epochs": 1}, "qrf-local": {"trees": 2}}
        study = run_on(table, tmp_path, {"periods": YEARS, "methods": methods, "seed": seed})
    predict_on(study, table, tmp_path, start="2020-12-01").export(tmp_path / "bands.nc")
    assert {".npy", ".zarr", ".nc"} <= checked and not broken
    assert not [path for path in tmp_path.rglob("*") if set(path.name) & set('<>:"\\|?*')]
