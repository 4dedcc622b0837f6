"""The record of finished tasks, by which a run resumes. Only the driver writes it."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

from pydantic_core import from_json

from hydrodask.files import replacing


class Receipt(NamedTuple):
    """What is recorded of a task. Its worker makes it, which spares the driver."""

    sizes: list[int]  # of its outputs
    result: str  # as JSON

    @classmethod
    def of(cls, outputs: Sequence[Path], result: Any) -> "Receipt":
        text = json.dumps(result, separators=(",", ":"), default=lambda value: value.tolist())
        return cls(_sizes(outputs), text)


class Ledger:
    """A line of JSON for each task done, and one for each record withdrawn; the last one counts.

    With no path, the record lasts only as long as the object.
    """

    def __init__(self, path: Path | None = None) -> None:
        self._path = path
        self._file: IO[bytes] | None = None
        self._entries: dict[str, dict[str, Any]] = {}
        if path is None:
            return
        content, lines = path.read_bytes() if path.exists() else None, {}
        for line in (content or b"").splitlines():
            try:
                entry = from_json(line)
                self._entries[entry["task"]], lines[entry["task"]] = entry, line
            except (ValueError, KeyError, TypeError):
                continue  # cut short by a kill or a full disk: that task is simply done again
        self._entries = {name: e for name, e in self._entries.items() if "fingerprint" in e}
        if (current := b"".join(lines[name] + b"\n" for name in self._entries)) != content:
            with replacing(path) as file:
                file.write(current)

    def __contains__(self, task: str) -> bool:
        return task in self._entries

    def is_done(self, task: str, fingerprint: str, outputs: Sequence[Path] | None) -> bool:
        """With `outputs`, they must also still be there, at the size they were written."""
        entry = self._entries.get(task)
        if entry is None or entry["fingerprint"] != fingerprint:
            return False
        return outputs is None or entry["sizes"] == _sizes(outputs)

    def result(self, task: str) -> Any:
        return self._entries[task]["result"]

    def withdraw(self, tasks: Sequence[str]) -> None:
        """Before outputs are overwritten, so that the old record never vouches for new files."""
        known = [json.dumps({"task": task}) for task in tasks if self._entries.pop(task, None)]
        if known:
            self._append("\n".join(known), sync=True)

    def record(self, task: str, fingerprint: str, receipt: Receipt) -> None:
        head = f'"task":{json.dumps(task)},"fingerprint":"{fingerprint}","sizes":{receipt.sizes}'
        line = f'{{{head},"result":{receipt.result}}}'
        self._append(line, sync=False)
        # Parsed, so that a result is the same whether it is new or read from the file.
        self._entries[task] = from_json(line)

    @contextmanager
    def kept_open(self) -> Iterator[None]:
        """Spare a network filesystem the opening and closing of the file for each record."""
        if self._path is None or self._file:
            yield
            return
        with self._path.open("ab") as self._file:
            try:
                yield
            finally:
                self._file = None

    def _append(self, lines: str, sync: bool) -> None:
        with self.kept_open():
            if self._file:
                self._file.write(f"{lines}\n".encode())
                self._file.flush()
                if sync:
                    os.fsync(self._file.fileno())


def _sizes(paths: Sequence[Path]) -> list[int]:
    return list(map(_size, paths))


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except (FileNotFoundError, NotADirectoryError):
        return -1
