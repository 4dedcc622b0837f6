"""Numbers with either decimal mark, grouped thousands and codes for missing values."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hydrodask.readers.parse_options import ParseOptions
from hydrodask.readers.tables.table import Table, first

MISSING_WORDS: tuple[str, ...] = (
    "",
    "na",
    "nan",
    "n/a",
    "n.a.",
    "#n/a",
    "#na",
    "#nv",
    "<na>",
    "null",
    "none",
)
MISSING_WORDS += ("missing", "nodata", "nd", "n.d.", "-", "--", "---", "–", "—", ".", "?")
# Rows of nines from -999 on, and the lowest integers of 16 and 32 bits.
MISSING_CODES = tuple(-float(f"{'9' * n}.{'9' * d}") for n in range(3, 11) for d in range(5))
MISSING_CODES += (-32767.0, -32768.0, -2147483647.0, -2147483648.0)

_NUMBER = r"^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)$"
_NUMBER_LIKE = r"^[-+−]?[.,]?\d[\d.,'’\s\x{a0}\x{202f}]*([eE][-+]?\d+)?$"
_BLANK_GROUPS = r"^[-+]?\d{1,3}(['’ \x{a0}\x{202f}]\d{3})+([.,]\d*)?$"
_EITHER_WAY = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"  # 1,234 is about one, or over a thousand
_OTHER = {".": ",", ",": "."}


def missing_codes(options: ParseOptions) -> list[float]:
    """The numbers that stand for a missing value."""
    codes = list(MISSING_CODES)
    for code in options.missing:
        try:
            codes.append(float(str(code).replace(",", ".")))
        except ValueError:
            continue  # a word
    return codes


def is_missing(table: Table, position: int) -> pa.Array:
    words = [*MISSING_WORDS, *(str(code).strip().lower() for code in table.options.missing)]
    return pc.is_in(pc.ascii_lower(table.text(position)), pa.array(words))


def is_numeric(table: Table, position: int) -> bool:
    """Whether at least half of the filled cells look like numbers."""
    cells = table.text(position).filter(pc.invert(is_missing(table, position)))
    return 2 * _matches(cells, _NUMBER_LIKE).sum() >= len(cells)


def numbers(table: Table, position: int) -> np.ndarray:
    """A column as float64, NaN for a missing word. Numeric codes are left for the caller."""
    column = table.columns[position]
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return _floats(column)
    cells = table.text(position)
    plain = _plain_floats(cells) if table.options.decimal != "," else None
    if plain is None:
        cells = pc.if_else(is_missing(table, position), "nan", cells)
        plain = _plain_floats(cells) if table.options.decimal != "," else None
    if plain is not None and not _may_group_with_points(table, cells):
        return plain
    cells = _tidy(cells)
    decimal = table.options.decimal or _decimal_mark(table, position, cells)
    grouped = _matches(cells, _grouped(decimal))
    cells = pc.if_else(grouped, pc.replace_substring(cells, _OTHER[decimal], ""), cells)
    wrong_mark = np.asarray(pc.match_substring(cells, _OTHER[decimal]))
    if not table.separator:  # a workbook's own numbers always have a point
        wrong_mark = wrong_mark & ~_matches(cells, _NUMBER)
    cells = pc.replace_substring(cells, ",", ".")
    bad = wrong_mark | ~(_matches(cells, _NUMBER) | np.asarray(pc.equal(cells, "nan")))
    if bad.any():
        raise table.error(
            first(bad),
            position,
            f"is not a number with the decimal mark {decimal!r}. Correct it, or list it in "
            "input.missing if it marks a missing value.",
        )
    return _floats(cells)


def _may_group_with_points(table: Table, cells: pa.Array) -> bool:
    if table.separator == "," or table.options.decimal or _proofs(cells[:64], ".").any():
        return False
    return bool(_matches(cells, _EITHER_WAY).any())


def _floats(column: pa.Array) -> np.ndarray:
    return np.array(column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))


def _plain_floats(cells: pa.Array) -> np.ndarray | None:
    try:
        return _floats(cells)
    except pa.ArrowInvalid:
        return None


def _matches(cells: pa.Array, pattern: str) -> np.ndarray:
    return np.asarray(pc.match_substring_regex(cells, pattern, ignore_case=True))


def _grouped(decimal: str) -> str:
    return rf"^[-+]?[1-9]\d{{0,2}}([{_OTHER[decimal]}]\d{{3}})+([{decimal}]\d*)?$"


def _tidy(cells: pa.Array) -> pa.Array:
    cells = pc.replace_substring_regex(cells, "^[−–]", "-")
    joined = pc.replace_substring_regex(cells, r"['’ \x{a0}\x{202f}]", "")
    return pc.if_else(_matches(cells, _BLANK_GROUPS), joined, cells)


def _proofs(cells: pa.Array, mark: str) -> np.ndarray:
    """The cells that can only be read with `mark` as the decimal mark."""
    single = _matches(cells, rf"^[-+]?\d*[{mark}]\d+(e[-+]?\d+)?$")
    return (single | _shows_grouping(cells, mark)) & ~_matches(cells, _EITHER_WAY)


def _shows_grouping(cells: pa.Array, decimal: str) -> np.ndarray:
    return _matches(cells, _grouped(decimal)) & ~_matches(cells, _EITHER_WAY)


def _marks_of_table(table: Table) -> set[str]:
    """The decimal marks proved anywhere in a table."""
    if table.marks is None:
        text = [column for column in table.columns if pa.types.is_string(column.type)]
        table.marks = {mark for mark in ".," if any(_proofs(c, mark).any() for c in text)}
    return table.marks


def _has_fixed_decimals(table: Table, cells: pa.Array) -> bool:
    """Semicolons go with decimal commas, and grouped numbers would not all have just one."""
    fixed, empty = _matches(cells, r"^[-+]?\d+,\d{3}$"), _matches(cells, "^nan$")
    is_european = table.separator == ";" and "." not in _marks_of_table(table)
    return is_european and fixed.sum() >= 10 and bool((fixed | empty).all())


def _decimal_mark(table: Table, position: int, cells: pa.Array) -> str:
    """What the column proves, else what the rest of the table does."""
    counts = {mark: _proofs(cells, mark).sum() for mark in ".,"}
    mark = max(counts, key=lambda mark: counts[mark])
    doubtful = _matches(cells, _EITHER_WAY)
    if not doubtful.any():
        return mark
    marks = _marks_of_table(table)
    if not counts[mark] and len(marks) == 1:
        (mark,) = marks
    if counts[mark] or len(marks) == 1:
        # The other mark passes as grouping only where that is shown: people mix the two by hand.
        quoted_commas = table.separator == "," and marks == {"."}
        if quoted_commas or _shows_grouping(cells, mark).any():
            return mark
        doubtful = doubtful & np.asarray(pc.match_substring(cells, _OTHER[mark]))
    if doubtful.any() and _has_fixed_decimals(table, cells):
        table.notes += (f"The commas in {table.headers[position]!r} were taken as decimal marks.",)
        return ","
    if doubtful.any():
        complaint = 'may have decimals or grouped thousands. Set input.decimal = "," or ".".'
        raise table.error(first(doubtful), position, complaint)
    return mark
