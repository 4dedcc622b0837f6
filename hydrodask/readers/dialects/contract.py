"""How an agency's export, or a model's output, is declared. Patterns ignore case."""

from collections.abc import Mapping
from dataclasses import dataclass, field

# Flags that give a reason to distrust a flow.
DOUBTS = ("estimated", "doubtful", "poor", "unreliable", "gap-filled", "not recommended")
ZERO_FLOW = "zero flow"  # the flag that makes a flow with no value 0


@dataclass(frozen=True)
class Reads:
    """A column, by the pattern of its header. A group `catchment` makes it one gauge's column."""

    role: str
    header: str
    unit: str = ""  # if the lines above state none
    when: str = ""  # a pattern that the file's name or those lines must have
    otherwise: str = ""  # the header of the column that serves where this one is missing
    note: str = ""  # that the user gets if it is read
    part: str = ""  # a pattern whose group is what counts of a cell


@dataclass(frozen=True)
class Flags:
    """A column of quality codes, and their meanings. `{q}` stands for the header of the flow."""

    header: str
    labels: Mapping[str, str]


@dataclass(frozen=True)
class Dialect:
    """`mark` and `facts` search the file's name, the lines above the header, and the header.

    There the header's cells are joined by commas. The groups of `facts` are `catchment`, `name`,
    `river`, `area` in km², `lat` or `south`, `lon`, a British or Irish `grid` square, and `unit`.
    """

    name: str
    mark: str
    reads: tuple[Reads, ...]
    facts: tuple[str, ...] = ()
    flags: tuple[Flags, ...] = ()
    missing: Mapping[str, str] = field(default_factory=dict)  # words in place of a flow: the reason
    rows: Mapping[str, str] = field(default_factory=dict)  # by header, the cells of rows to read
    headers: tuple[str, ...] = ()  # of a table that has none
    holds: str = "daily or finer flows"  # completes "only ... are read"
    area_from: str = ""  # where the area is published, if not in the file
    remark: str = ""
