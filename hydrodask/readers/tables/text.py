"""Delimited text in any encoding, streamed in batches.

A regular batch is parsed by Arrow. One with comments, empty lines or ragged rows goes through the
`csv` module, which knows the line of each row.
"""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TextIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from hydrodask.errors import InputError
from hydrodask.readers.limits import MAX_LINE
from hydrodask.readers.names import meaning
from hydrodask.readers.parse_options import ParseOptions
from hydrodask.readers.tables import header
from hydrodask.readers.tables.rows import BLANKS, with_rows
from hydrodask.readers.tables.table import Table, head_of
from hydrodask.readers.tables.translation import declared_header, with_dialect
from hydrodask.readers.units import is_unit

BATCH_CHARACTERS = 2**23
_GLANCE_CHARACTERS = 2**17
_USUAL_HEAD = 20  # lines
_COMMENTS = re.compile(r"(?:#[^\n]*\n)+")
_SEPARATORS = (",", ";", "\t", "|", BLANKS)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def text_batches(
    path: Path, options: ParseOptions, headers: Sequence[str] | None, glance: bool
) -> Iterator[Table]:
    """At least one batch. `headers` are for a blank-separated file that has none."""
    encoding, guessed = _encoding(path, options)
    try:
        with path.open(encoding=encoding) as stream:
            size = _GLANCE_CHARACTERS if glance else BATCH_CHARACTERS
            text = _read_lines(path, stream, size)
            if headers is None:
                head, skipped = _read_head(path, text, options)
                text = "".join(text.split("\n", skipped)[skipped:])
            else:
                head, skipped = head_of(path, options, headers, BLANKS), 0
            head.guessed_encoding, line = guessed, 1 + skipped
            while True:
                yield _parse(head, text, line, headers is not None)
                if not (following := _read_lines(path, stream, size)):
                    return
                text, line = following, line + text.count("\n")
    except UnicodeError:
        raise InputError(
            f"{path} is not valid {encoding} text. Save it as UTF-8, or set input.encoding."
        ) from None


def _encoding(path: Path, options: ParseOptions) -> tuple[str, bool]:
    """The encoding, and whether it is a guess."""
    with path.open("rb") as stream:
        start = stream.read(4096)
        for mark, name in _MARKS:
            if start.startswith(mark):
                return name, False
        even, odd = start[::2].count(0), start[1::2].count(0)
        if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
            return ("utf-16-le" if odd > even else "utf-16-be"), False
        if even or odd:
            raise InputError(f"{path} is not a text table. Save it as CSV, xlsx or Parquet.")
    # The user's word comes first, as bytes of another encoding may happen to be valid UTF-8.
    for name in filter(None, (options.encoding, "utf-8")):
        with suppress(UnicodeError), path.open(encoding=name, newline="") as text:
            while text.read(2**20):
                pass
            return name, False
    return options.encoding or "cp1252", options.encoding is None


def _read_lines(path: Path, stream: TextIO, size: int) -> str:
    """About `size` characters, ending with a whole row."""
    text = stream.read(size)
    rest = stream.readline(MAX_LINE)
    if len(rest) == MAX_LINE:
        raise InputError(f"{path} has a line of over {MAX_LINE:,} characters: it is not a table.")
    pieces, quotes = [text, rest], ('"' in text and text.count('"')) + rest.count('"')
    while quotes % 2 and len(pieces) < 1000 and (rest := stream.readline(MAX_LINE)):
        pieces.append(rest)
        quotes += rest.count('"')
    return "".join(pieces).replace("\ufeff", "").removesuffix("\x1a")


def _split(line: str, separator: str) -> list[str]:
    if separator == BLANKS and '"' not in line:
        return line.split()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _read_head(path: Path, text: str, options: ParseOptions) -> tuple[Table, int]:
    """Return a table without rows, and the number of lines above the first row of data."""
    comments = _COMMENTS.match(text)
    start = max(0, comments[0].count("\n") - 20) if comments else 0  # there may be hundreds
    *above, rest = text.split("\n", start)
    lines = rest[: 2 * MAX_LINE].split("\n", header.HEAD_ROWS)[: header.HEAD_ROWS]
    if not any(line.strip() for line in lines):
        raise InputError(f"{path} is empty. Fill it in or remove it.")
    if declared := declared_header(lines):
        (names, at), skipped = declared, declared[1]
        separator = max(",;\t", key=lines[0].count)
    else:
        separator, at, rows = _likeliest_header(lines[:_USUAL_HEAD], options)
        if not header.is_settled(rows, at, options):
            separator, at, rows = _likeliest_header(lines, options)
        names, skipped = _names(path, lines, rows, at, separator)
    head = head_of(path, options, names, separator, "\n".join(above + lines[:at]))
    return with_dialect(head), start + skipped


def _likeliest_header(lines: list[str], options: ParseOptions) -> tuple[str, int, list[list[str]]]:
    """Return the separator, the line of the header, and the lines as cells."""
    candidates: list[tuple[tuple[int, ...], str, int, list[list[str]]]] = []
    for separator in _SEPARATORS:
        if separator == BLANKS and any(score[0] for score, *_ in candidates):
            break  # the words of a title must not outvote a real header
        if separator == BLANKS or any(separator in line for line in lines):
            rows = [_split(line, separator) for line in lines]
            at = header.find_header(rows, options)
            score = header.header_score(rows[at], options)
            if separator != BLANKS or score[0] or not candidates:
                below = [len(row) for row in rows[at + 1 :] if any(row)]
                squared = len(rows[at]) > 1 and 2 * below.count(len(rows[at])) > len(below)
                candidates.append(((score[0], squared, *score[1:]), separator, at, rows))
    return max(candidates, key=lambda candidate: candidate[0])[1:]


def _names(
    path: Path, lines: list[str], rows: list[list[str]], at: int, separator: str
) -> tuple[list[str], int]:
    """Return the names of the columns, and the line of the first row of data."""
    names, line = header.header_cells(rows[at]), lines[at]
    if separator == BLANKS:
        names = _with_units_attached(names[1:] if rows[at][:1] == ["#"] else names)
    while line.count('"') % 2 and at + 1 < len(lines):  # a header cell of several lines
        at += 1
        line = f"{line} {lines[at]}"
        names = header.header_cells(_split(line, separator))
    header.check_width(path, len(names))
    if not names:
        raise InputError(f"{path} has no header. Add a first line that names the columns.")
    below = rows[at + 1 :]
    if below and header.is_unit_row(below[0]):
        return header.with_units(names, below[0]), at + 2
    if separator == BLANKS:
        below = [
            _split(_with_clocks_attached(own, names), BLANKS) for own in lines[at + 1 : len(rows)]
        ]
    quoted = separator != "," or "".join(lines[at + 1 : at + 2]).startswith('"')
    if header.has_row_names(names, below, quoted):
        return ["", *names], at + 1
    if header.is_data(names):
        return header.numbered(len(names)), at
    return names, at + 1


def _with_units_attached(names: list[str]) -> list[str]:
    """Between blanks, `Q (m3/s)` is one header."""
    joined = names[:1]
    for name in names[1:]:
        still_open = joined[-1].count("(") + joined[-1].count("[") > sum(
            map(joined[-1].count, ")]")
        )
        if still_open or name.startswith(("(", "[")) or ("/" in name and is_unit(name)):
            joined[-1] += f" {name}"
        else:
            joined.append(name)
    return joined


def _with_clocks_attached(text: str, names: Sequence[str]) -> str:
    """Between blanks, a date and a time under one header are one cell."""
    roles = [meaning(name) for name in names]
    if ":" not in text or sum(role in ("date", "time", "hour") for role in roles) != 1:
        return text
    if any(re.search("time|hh|hour", name, re.IGNORECASE) for name in names if not meaning(name)):
        return text
    return re.sub(r"(?<=\d[-/.]\d\d) (?=\d\d:\d\d)|(?<=[-/.]\d{4}) (?=\d\d:\d\d)", "T", text)


def _parse(head: Table, text: str, first_line: int, pad: bool) -> Table:
    separator = head.separator
    if separator == BLANKS:
        text = _with_clocks_attached(text, head.headers)
        if '"' not in text:
            text, separator = "\n".join("\t".join(line.split()) for line in text.split("\n")), "\t"
    text = text.rstrip("\n")
    columns = _parse_regular(text, len(head.headers), separator)
    if columns is not None:
        return replace(head, columns=columns, lines=first_line + np.arange(len(columns[0])))
    return with_rows(head, _rows(head.path, text, first_line, separator), pad=pad)


def _parse_regular(text: str, width: int, separator: str) -> list[pa.Array] | None:
    """The columns, if every line is one full row."""
    if '"' in text and (' "' in text or text.count('"') % 2):
        return None
    names, data = [str(i) for i in range(width)], text.encode()
    try:
        parsed = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(
                column_names=names, use_threads=False, block_size=len(data) + 1
            ),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    columns = [
        own.chunk(0) if own.num_chunks == 1 else own.combine_chunks() for own in parsed.columns
    ]
    if not text.isascii() or " " in text or (separator != "\t" and "\t" in text):
        columns = [pc.utf8_trim_whitespace(column) for column in columns]
    has_broken_cells = '"' in text and len(parsed) != text.count("\n") + 1
    if has_broken_cells or pc.any(pc.starts_with(columns[0], "#")).as_py():
        return None
    return columns


def _rows(
    path: Path, text: str, first_line: int, separator: str
) -> Iterator[tuple[int, list[str]]]:
    # A quote in a comment must not open a cell.
    lines = ("\n" if line.lstrip().startswith("# ") else line for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    done = 0
    try:
        for row in reader:
            # An unclosed quote swallows the rows that follow it.
            if reader.line_num > done + 1 and any(
                part.count(separator) >= max(1, len(row) - 1)
                for cell in row
                for part in cell.split("\n")[1:]
            ):
                raise csv.Error
            yield first_line + done, [cell.strip() for cell in row]
            done = reader.line_num
    except csv.Error:
        raise InputError(
            f"{path}, line {first_line + done}: a quote is not closed, or a cell is far too long. "
            "Correct the line."
        ) from None
