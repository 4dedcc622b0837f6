"""Looking into a data set's files, or into enough of them to know that each is a catchment."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from hydrodask.readers.attributes import loose_id
from hydrodask.readers.layouts.by_name import complete_from_name, gauge_of
from hydrodask.readers.layouts.contents import Contents, contents_of
from hydrodask.readers.layouts.naming import tells_content, words
from hydrodask.readers.layouts.pairing import are_pages
from hydrodask.readers.names import meaning
from hydrodask.readers.parse_options import ParseOptions

_SAMPLE = 16  # pairs of neighbouring files


def survey(
    paths: Sequence[Path], top: Path, options: ParseOptions, listed: Collection[str]
) -> list[Contents] | None:
    """Return what each file holds; None if a sample spares opening them all.

    `listed` are the `loose_id`s of the attributes.
    """
    seen, alone = _sample(paths, top, options), len(paths) == 1
    if len(paths) > len(seen) and _are_whole(seen.values()):
        return None
    files = [seen.get(path) or contents_of(path, top, options) for path in paths]
    # Columns are gauges if the attributes, or another file, know their names.
    unknown = (header for found in files for header in found.numeric if not meaning(header))
    columns = Counter(loose_id(gauge_of(header)) for header in unknown)
    known = {*listed, *(loose_id(path.stem) for path in paths)}
    known |= {name for name, count in columns.items() if count > 1}
    for found in files:
        complete_from_name(found, listed, known, alone)
    return files


def _sample(paths: Sequence[Path], top: Path, options: ParseOptions) -> dict[Path, Contents]:
    """Look into one file of each kind of name, and into some neighbours."""
    spread = range(0, len(paths), 1 + len(paths) // _SAMPLE)
    kinds = {_kind_of_name(path): path for path in paths}
    sample = {*kinds.values(), *(path for at in spread for path in paths[at : at + 2])}
    return {path: contents_of(path, top, options, len(paths) == 1) for path in sorted(sample)}


def _kind_of_name(path: Path) -> tuple[str, ...]:
    return (str(path.parent), *filter(tells_content, words(path.stem)))


def _are_whole(sample: Collection[Contents]) -> bool:
    """Say whether each file is a catchment of its own, which its name gives."""
    if are_pages(sample):
        return False
    held = {found.series for found in sample}
    alike = all(held) and (len(held) == 1 or all({"precip", "q"} <= own for own in held))
    is_plain = all(not found.is_export and len(found.ids) < 2 for found in sample)
    if not (alike and is_plain and len({_kind_of_name(found.path) for found in sample}) == 1):
        return False
    named = [replace(found) for found in sample]
    for found in named:
        complete_from_name(found)
    return named == list(sample)  # the names say nothing of series or units
