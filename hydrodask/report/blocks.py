"""What a section is made of. Every string in a block is plain text, escaped by the page."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from hydrodask.report.drawing import Spec
from hydrodask.report.results import Results


@dataclass(frozen=True)
class Link:
    """To a catchment's own view."""

    catchment: str
    text: str
    note: str = ""


@dataclass(frozen=True)
class Finding:
    """A statement in bold, and what supports it. It may answer a `question`."""

    claim: str
    detail: str = ""
    warning: bool = False
    question: str = ""
    links: Sequence[Link] = ()


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Cell:
    text: str
    colour: str = ""  # of a dot before the text
    strong: bool = False


@dataclass(frozen=True)
class Table:
    """A short table. Its first `labels` columns are text, the rest numbers."""

    header: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    caption: str = ""
    labels: int = 1


@dataclass(frozen=True)
class Listing:
    """A long table that the reader can search, sort and page through: one for each choice."""

    name: str
    tables: Mapping[str, pd.DataFrame]
    control: str = "Method"
    caption: str = ""
    page: int = 15


@dataclass(frozen=True)
class View:
    """What a figure shows for one choice in each of its menus."""

    spec: Spec
    choices: Mapping[str, str] = field(default_factory=dict)
    method: str | None = None  # `plot --method` takes the first view that has it
    catchment: str | None = None  # the one that it shows, to whose view it links


@dataclass(frozen=True)
class Figure:
    name: str
    views: Sequence[View]  # one for every combination of choices; the first is shown first
    caption: str = ""
    title: str = ""

    @property
    def menus(self) -> dict[str, list[str]]:
        names = self.views[0].choices
        return {name: list(dict.fromkeys(v.choices[name] for v in self.views)) for name in names}


@dataclass(frozen=True)
class Beside:
    """Findings, with a small figure to their right where there is room."""

    findings: Sequence[Finding]
    figure: Figure


@dataclass(frozen=True)
class OnlyCatchment:
    """Where the report of one river shows that river's view."""


Block = str | Finding | Heading | Code | Table | Listing | Figure | Beside | OnlyCatchment


def figures_in(blocks: Sequence[Block]) -> list[Figure]:
    inner = (block.figure if isinstance(block, Beside) else block for block in blocks)
    return [block for block in inner if isinstance(block, Figure)]


@dataclass(frozen=True)
class Section:
    """`content` gives no blocks where the section does not apply to the study."""

    title: str
    content: Callable[[Results], Sequence[Block]]
    charts: tuple[str, ...] = ()  # the names of its figures, for `plot`
    needs_many: bool = False  # the page of one river leaves it out

    @property
    def anchor(self) -> str:
        return self.title.lower().replace(" ", "-")
