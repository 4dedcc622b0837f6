"""Where the catchments' views go: into the report, or into pages in a folder beside it."""

import hashlib
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

from hydrodask.files import write_text
from hydrodask.report.catchment.views import Views
from hydrodask.report.markup import as_json
from hydrodask.report.results import Results

MOST_BYTES_INSIDE = 15e6  # so that the report can be mailed
_A_PAGE = 16  # catchments: few files, for a quota on their number
_PAGE_NAME = re.compile(r"\d+-[0-9a-f]{12}\.js")


@dataclass
class Pages:
    folder: Path
    inside: list[str] = field(default_factory=list)  # views, as JSON
    names: list[str] = field(default_factory=list)  # of the pages
    # By catchment: its position in `inside`, or the name of its page, or None if it has no view.
    places: dict[str, int | str | None] = field(default_factory=dict)

    def remove_others(self) -> None:
        """Delete an earlier report's pages, and nothing else."""
        for path in self.folder.iterdir() if self.folder.is_dir() else ():
            if _PAGE_NAME.fullmatch(path.name) and path.name not in self.names:
                path.unlink(missing_ok=True)
        with suppress(OSError):
            self.folder.rmdir()


def write_pages(results: Results, views: Views, folder: Path) -> Pages:
    """The examples and the catchments asked for stay inside, so the report is of use on its own."""
    pages = Pages(folder, places=dict.fromkeys(results.kept.index))
    ids = results.kept.index if results.is_read_whole else results.featured
    made: Iterator[tuple[str, str]] = ((id, as_json(views.of(id))) for id in ids)
    first, size = [], 0
    while size <= MOST_BYTES_INSIDE and (pair := next(made, None)):
        first.append(pair)
        size += len(pair[1])
    inside, made = results.featured if size > MOST_BYTES_INSIDE else ids, chain(first, made)
    while texts := dict(islice(made, _A_PAGE)):
        beside = [f"[{as_json(id)},{text}]" for id, text in texts.items() if id not in inside]
        if beside:
            # By its content, so that a report never shows the pages of another.
            script = f"receiveCatchments([{','.join(beside)}]);\n"
            digest = hashlib.sha256(script.encode()).hexdigest()[:12]
            pages.names.append(f"{len(pages.names) + 1}-{digest}.js")
            write_text(pages.folder / pages.names[-1], script)
        for id, text in texts.items():
            pages.places[id] = len(pages.inside) if id in inside else pages.names[-1]
            pages.inside += [text] * (id in inside)
    return pages
