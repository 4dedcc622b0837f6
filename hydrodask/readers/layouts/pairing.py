"""Deciding which files are of one catchment, from their names and their series."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from pathlib import Path

from hydrodask.readers.attributes import loose_id
from hydrodask.readers.layouts.contents import Contents
from hydrodask.readers.layouts.naming import as_id, without_labels, words

Holding = tuple[str, Contents]  # an id, and a file that has series of it


def ids_from_paths(
    files: Sequence[Contents], stated: Sequence[Holding], listed: Collection[str], folder: Path
) -> list[str]:
    """Return an id for each file of one catchment that does not name it.

    That is its own name, unless more files are paired by its folder's, by its name without words
    such as `flow`, or by a known id in it. `stated` is what the other files hold, and `listed` the
    ids of the attributes.
    """
    if are_pages(files) and not any(as_id(found.path.stem) in listed for found in files):
        files = [replace(found, path=found.undated) for found in files]
    labels, stems = _labels_in(files), Counter(found.path.stem for found in files)

    def by_folder(path: Path) -> str:
        own = without_labels(path.stem, labels)
        if path.parent == folder or (own and stems[path.stem] == 1):
            return own
        return without_labels(path.parent.name) or own

    stripped = (without_labels(found.path.stem, labels) for found in files)
    known = {loose_id(id) for id in (*listed, *(id for id, _ in stated), *stripped) if id}

    def by_known_word(path: Path) -> str:
        found = {word for word in words(path.stem) if loose_id(word) in known}
        return found.pop() if len(found) == 1 else without_labels(path.stem, labels)

    schemes: list[Callable[[Path], str]] = [
        lambda path: as_id(path.stem) or path.name,
        by_folder,
        lambda path: without_labels(path.stem, labels),
        by_known_word,
    ]
    candidates = []
    for scheme in schemes:
        ids = [scheme(found.path) for found in files]
        named = {loose_id(id): id for id in (*ids, *(id for id, _ in stated)) if id}
        alone = list(named.values() or listed)
        nameless = alone[0] if len(alone) == 1 else as_id(folder.name)
        candidates.append([id or nameless for id in ids])

    def merit(ids: list[str]) -> int:
        return _pairs([*zip(ids, files, strict=True), *stated])

    return max(candidates, key=merit)


def are_pages(files: Collection[Contents]) -> bool:
    """Say whether some files are the months or years of one record, as a download comes."""
    pages = {(found.undated, found.start) for found in files if found.undated != found.path}
    return len({path for path, _ in pages}) < len(pages)


def _labels_in(files: Sequence[Contents]) -> set[str]:
    """Return the words, such as `era5`, that mark every file of one series and none of another."""
    names = [(set(words(found.path.stem)), found.series) for found in files]
    groups = [
        [own for own, held in names if series in held]
        for series in {series for _, held in names for series in held}
    ]
    anywhere = [set().union(*group) for group in groups]
    shared = {word for group in groups if len(group) > 1 for word in set.intersection(*group)}
    return {word for word in shared if any(word not in own for own in anywhere)}


def _pairs(holdings: Sequence[Holding]) -> int:
    """Count the files that add to a catchment's series, less those that repeat one from its start.

    Files of one series that start on different days may be its pages, and count for nothing.
    """
    starts: dict[str, dict[str, set[str]]] = {}  # by id and series
    count = 0
    for id, found in holdings:
        if (held := starts.get(loose_id(id))) is not None:
            repeats = any(found.start in held.get(series, ()) for series in found.series)
            count += held.keys().isdisjoint(found.series) - repeats
        held = starts.setdefault(loose_id(id), {})
        for series in found.series:
            held.setdefault(series, set()).add(found.start)
    return count
