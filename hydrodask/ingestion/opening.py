"""From the config's `data` and `catchments` to a store and a list of ids."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from hydrodask.errors import InputError
from hydrodask.files import read_text
from hydrodask.fingerprint import CODE, fingerprint
from hydrodask.ingestion.in_memory import Copy
from hydrodask.ingestion.ingest import ingest, source_fingerprint
from hydrodask.ingestion.studied import Studied, check_given_attributes
from hydrodask.readers.attributes import clean_id
from hydrodask.readers.options import ReadOptions
from hydrodask.runner import Runner
from hydrodask.store.catchments import CHECKS, UNCHECKED, CatchmentStore, is_store
from hydrodask.store.ledger import Receipt

_HEADERS = ("catchment", "id", "gauge_id")


def wanted_ids(setting: Sequence[str] | os.PathLike[str] | None) -> list[str] | None:
    """Return the ids of a list, or of a file with one a line or several between commas."""
    if setting is None:
        return None
    if not isinstance(setting, str | os.PathLike):
        names = list(map(str, setting))
    else:
        text = re.sub(r"(?m)(^|\s)#.*$", "", read_text(Path(setting)))
        names = [name for cell in re.split(r"[\r\n,;\t]", text) if (name := cell.strip(' "'))]
        names = names[1:] if names and names[0].lower() in _HEADERS else names
    if not names:
        raise InputError(f"catchments: {setting} names none. Name some, or leave the key out.")
    return sorted({clean_id(name) for name in names})


def open_data(
    runner: Runner,
    data: Path | Copy,
    options: ReadOptions,
    ids: list[str] | None,
    cache: Path,
    studied: Studied | None = None,
    key: str = "ingest",
) -> tuple[CatchmentStore, list[str]]:
    """Open a store where it is, or else ingest the files into `cache` if they have changed.

    New data for a study comes with what that has `studied`. `key` names the work in the ledger.
    """
    source = data.path if isinstance(data, Copy) else data
    if not is_store(source):
        files = fingerprint(CODE, source_fingerprint(data, options), options, ids, studied)
        outputs = [cache / ".zmetadata"]
        if not runner.ledger.is_done(key, files, outputs):
            runner.ledger.withdraw([key])
            ingest(data, cache, options, runner, ids, studied)
            runner.ledger.record(key, files, Receipt.of(outputs, None))
            if notes := CatchmentStore(cache).notes:
                runner.monitor.note(
                    "\n".join(f"Note: {options.with_own_keys(note)}" for note in notes)
                )
    store = CatchmentStore(source if is_store(source) else cache)
    if not studied:
        check_given_attributes(store, options)
    elif store.is_unnamed and studied.takes_for_river(store.ids[0]):
        runner.monitor.note(f"Note: {studied.note(source)}")
        store.ids = [studied.river]  # tasks find a catchment by its position
    if store.checks < CHECKS:
        runner.monitor.note(f"Note on {source}: {UNCHECKED}")
    if absent := sorted(set(ids or ()) - set(store.ids)):
        raise InputError(
            f"catchments: {source} has no {', '.join(absent[:10])}. "
            f"Its ids look like {', '.join(store.ids[:3])}."
        )
    return store, ids or store.ids
