"""The program behind `test_full_disk.py`. It mounts a small disk, so it needs a mount namespace.

Commands run in this process, which saves their start. A check that fails ends it with a traceback.
"""

import errno
import io
import logging
import math
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager, redirect_stderr, suppress
from pathlib import Path
from unittest import mock

import hydrodask
from hydrodask import api
from hydrodask.cli import main
from hydrodask.pipeline import run
from hydrodask.runner import executor
from hydrodask.runner.progress import Monitor
from hydrodask.store.ledger import Ledger
from tests.generated import rivers, saved
from tests.support import assert_same_results, rewritten, write_config, written

PERIODS = {"train": ["2010-01-01", "2012-12-31"], "test": ["2013-01-01", "2013-12-31"]}
EXPORTS = ("bands.csv", "bands.parquet", "bands.nc")


def command(*arguments):
    """Return the exit status and the last line of standard error."""
    logging.getLogger("hydrodask").handlers.clear()
    with mock.patch("sys.argv", ["hydrodask", *map(str, arguments)]):
        try:
            with redirect_stderr(io.StringIO()) as errors:
                main()
        except SystemExit as end:
            assert "Traceback" not in errors.getvalue(), errors.getvalue()
            return end.code, errors.getvalue().strip().rpartition("\n")[2]


class Disk:
    def __init__(self, path):
        self.path, self.ballast = path, path / "ballast"
        path.mkdir()
        subprocess.run(
            ["mount", "-t", "tmpfs", "-o", "size=8m,nr_inodes=800", "-", path], check=True
        )

    def fill(self, spare=0):
        self.ballast.mkdir(exist_ok=True)
        with (self.ballast / "bytes").open("ab", buffering=0) as file:
            with suppress(OSError):
                while True:
                    file.write(bytes(2**16))
            file.truncate(file.tell() - spare)

    def use_all_inodes(self):
        self.ballast.mkdir()
        for number in range(os.statvfs(self.path).f_ffree):
            (self.ballast / str(number)).touch()

    def fails(self, place, *arguments):
        """Run a command that must find the disk full at `place`, then free the disk."""
        status, message = command(*arguments)
        assert status == 1 and message.startswith(f"Error: {place}"), (place, status, message)
        assert f": {os.strerror(errno.ENOSPC)}. Free some space and run again" in message, message
        assert ".partial" not in message, message
        shutil.rmtree(self.ballast)

    def filled_before(self, owner, name, when=lambda *_: True):
        original = getattr(owner, name)

        def call(*arguments, **options):
            if when(*arguments):
                self.fill()
            return original(*arguments, **options)

        return mock.patch.object(owner, name, call)

    def filled_at(self, stage):
        return self.filled_before(Monitor, "stage", lambda _, name, *__: name == stage)

    @contextmanager
    def filled_within_a_record(self, ledger):
        """A disk fills a page at a time, so a line of padding puts a page's end in the record."""

        def pad(*_):
            room = -(ledger.stat().st_size + 20) % os.statvfs(self.path).f_bsize
            with ledger.open("ab") as file:
                file.write(b"\n" * room)
            return True

        with self.filled_before(Ledger, "record", pad):
            yield
        assert not ledger.read_bytes().endswith(b"\n")


def check(folder, on_workers):
    executor.SMALL_JOB_SECONDS = math.inf
    disk, data = Disk(folder / "disk"), saved(rivers(2, last="2013"), folder)
    study, ledger = disk.path / "study", disk.path / "study/ledger.jsonl"
    config = {"data": str(data), "periods": PERIODS, "model": {"name": "gr4j"}}
    config |= {"methods": {"qrf-national": {"trees": 2}}}
    calm = hydrodask.run(config | {"output": folder / "calm"})
    config |= {"output": str(study), "cluster": {"workers": 1} if on_workers else {}}
    run_study = "run", write_config(folder / "study.toml", config)

    # Each run gets a little further than the one before.
    stops = [
        disk.filled_at("ingest"),
        *([] if on_workers else [disk.filled_within_a_record(ledger)]),
        disk.filled_at("simulate"),
        disk.filled_at("qrf-national fit"),
        disk.filled_at("qrf-national predict"),
    ]
    if not on_workers:  # the driver alone writes these
        stops += [disk.filled_before(run, "finish"), disk.filled_before(api, "write_report")]
        for fill in (disk.fill, disk.use_all_inodes):
            fill()
            disk.fails(study, *run_study)
    finished = {}
    for stop in stops:
        with stop:
            disk.fails(study, *run_study)
        assert rewritten(study, finished).isdisjoint(finished), stop
        finished = written(study)
    assert command(*run_study)[0] == 0
    assert finished and rewritten(study, finished).isdisjoint(finished)
    assert_same_results(hydrodask.open_study(study), calm)
    assert not [*study.rglob("*.partial"), *study.glob(".*"), *study.glob("logs/*")]
    if not on_workers:
        check_other_commands(disk, study, data, calm)


def check_other_commands(disk, study, data, calm):
    for name in EXPORTS:
        export = "export", study, "-o", disk.path / name
        assert command(*export, "--quantiles", "0.5")[0] == 0
        earlier, free = (disk.path / name).read_bytes(), shutil.disk_usage(disk.path).free
        for spare in (0, 2**15):
            disk.fill(spare)
            disk.fails(disk.path / name, *export)
        assert (disk.path / name).read_bytes() == earlier
        assert shutil.disk_usage(disk.path).free == free
    output = disk.path / "predicted"
    predict = "predict", study, data, "-o", output, "--start", "2013-01-01"
    with disk.filled_at("qrf-national predict"):
        disk.fails(output, *predict)
    assert command(*predict)[0] == 0
    assert (hydrodask.open_study(output).predictions().values == calm.predictions().values).all()


if __name__ == "__main__":
    check(Path(sys.argv[1]), on_workers=sys.argv[2] == "workers")
