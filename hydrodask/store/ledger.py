"""The record of finished tasks, by which a run resumes. Only the driver writes it."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hydrodask.files import write_text


class Ledger:
    """A line of JSON for each task done, and one for each record withdrawn; the last one counts.

    With no path, the record lasts only as long as the object.
    """

    def __init__(self, path: Path | None = None) -> None:
        self._path = path
        self._entries: dict[str, dict[str, Any]] = {}
        if path is None:
            return
        for line in path.read_bytes().splitlines() if path.exists() else []:
            try:
                entry = json.loads(line)
                self._entries[entry["task"]] = entry
            except (ValueError, KeyError, TypeError):
                continue  # cut short by a kill or a full disk: that task is simply done again
        self._entries = {name: e for name, e in self._entries.items() if "fingerprint" in e}
        write_text(path, _lines(list(self._entries.values())))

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
        known = [{"task": task} for task in tasks if self._entries.pop(task, None)]
        if known:
            self._append(known, sync=True)

    def record(self, task: str, fingerprint: str, outputs: Sequence[Path], result: Any) -> None:
        entry = {"task": task, "fingerprint": fingerprint, "sizes": _sizes(outputs)}
        entry["result"] = result
        self._append([entry], sync=False)
        self._entries[task] = entry

    def _append(self, entries: list[dict[str, Any]], sync: bool) -> None:
        if self._path is None:
            return
        with self._path.open("ab") as file:
            file.write(_lines(entries).encode())
            if sync:
                file.flush()
                os.fsync(file.fileno())


def _lines(entries: list[dict[str, Any]]) -> str:
    return "".join(json.dumps(entry, separators=(",", ":")) + "\n" for entry in entries)


def _sizes(paths: Sequence[Path]) -> list[int]:
    return [path.stat().st_size if path.is_file() else -1 for path in paths]
