"""Delimited text in any encoding, streamed in batches.

A regular batch is parsed by Arrow. One with comments, empty lines or ragged rows goes through the
`csv` module, which knows the line of each row.
"""

import codecs
import csv
import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TextIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from hydrodask.errors import InputError
from hydrodask.readers.limits import MAX_LINE
from hydrodask.readers.parse_options import ParseOptions
from hydrodask.readers.tables import header
from hydrodask.readers.tables.table import Table

BATCH_CHARACTERS = 2**23
BLANKS = " "  # as a separator: any run of spaces and tabs
_SEPARATORS = (",", ";", "\t", "|", BLANKS)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def text_batches(
    path: Path, options: ParseOptions, headers: Sequence[str] | None = None
) -> Iterator[Table]:
    """At least one batch. `headers` are for a blank-separated file that has none."""
    encoding, guessed = _encoding(path, options)
    try:
        with path.open(encoding=encoding) as stream:
            text, names, separator, line = _read_lines(path, stream), headers, BLANKS, 1
            if names is None:
                names, separator, skipped = _read_header(path, text, options)
                text = "".join(text.split("\n", skipped)[skipped:])
                line += skipped
            while True:
                columns, lines = _parse(path, text, line, names, separator, headers is not None)
                yield Table(path, options, list(names), columns, lines, separator, guessed)
                line += text.count("\n")
                if not (text := _read_lines(path, stream)):
                    return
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
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            decoder.decode(start)
            while block := stream.read(2**20):
                decoder.decode(block)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return options.encoding or "cp1252", options.encoding is None
    return "utf-8", False


def _read_lines(path: Path, stream: TextIO) -> str:
    """About a batch of text, ending with a whole row."""
    text = stream.read(BATCH_CHARACTERS)
    rest = stream.readline(MAX_LINE)
    if len(rest) == MAX_LINE:
        raise InputError(f"{path} has a line of over {MAX_LINE:,} characters: it is not a table.")
    pieces, quotes = [text, rest], text.count('"') + rest.count('"')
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


def _read_header(path: Path, text: str, options: ParseOptions) -> tuple[list[str], str, int]:
    """The headers, the separator, and the number of lines above the first row of data."""
    head = text[: 2 * MAX_LINE].split("\n", header.HEAD_ROWS)[: header.HEAD_ROWS]
    if not any(line.strip() for line in head):
        raise InputError(f"{path} is empty. Fill it in or remove it.")
    candidates: list[tuple[tuple[int, ...], str, int, list[list[str]]]] = []
    for separator in _SEPARATORS:
        if separator == BLANKS and any(score[0] for score, *_ in candidates):
            break  # the words of a title must not outvote a real header
        if separator == BLANKS or any(separator in line for line in head):
            rows = [_split(line, separator) for line in head]
            at = header.find_header(rows, options)
            score = header.header_score(rows[at], options)
            if separator != BLANKS or score[0] or not candidates:
                below = [len(row) for row in rows[at + 1 :] if any(row)]
                squared = len(rows[at]) > 1 and 2 * below.count(len(rows[at])) > len(below)
                candidates.append(((score[0], squared, *score[1:]), separator, at, rows))
    _, separator, at, rows = max(candidates, key=lambda candidate: candidate[0])
    names = header.header_cells(rows[at])
    if separator == BLANKS and rows[at][:1] == ["#"]:
        names = names[1:]
    while head[at].count('"') % 2 and at + 1 < len(head):  # a header cell of several lines
        at += 1
        head[at] = f"{head[at - 1]} {head[at]}"
        names = header.header_cells(_split(head[at], separator))
    header.check_width(path, len(names))
    if not names:
        raise InputError(f"{path} has no header. Add a first line that names the columns.")
    if at + 1 < len(rows) and header.is_unit_row(rows[at + 1]):
        return header.with_units(names, rows[at + 1]), separator, at + 2
    return names, separator, at + 1


def _parse(
    path: Path, text: str, first_line: int, headers: Sequence[str], separator: str, pad: bool
) -> tuple[list[pa.Array], np.ndarray]:
    if separator == BLANKS and '"' not in text:
        text, separator = "\n".join("\t".join(line.split()) for line in text.split("\n")), "\t"
    text = text.rstrip("\n")
    columns = _parse_regular(text, len(headers), separator)
    if columns is not None:
        return columns, first_line + np.arange(len(columns[0]))
    return header.to_columns(path, _rows(path, text, first_line, separator), headers, pad=pad)


def _parse_regular(text: str, width: int, separator: str) -> list[pa.Array] | None:
    """The columns, if every line is one full row."""
    if '"' in text and (' "' in text or text.count('"') % 2):
        return None
    names = [str(i) for i in range(width)]
    try:
        parsed = pyarrow.csv.read_csv(
            pa.BufferReader(text.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**26),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    columns = [column.combine_chunks() for column in parsed.columns]
    if not text.isascii() or " " in text or (separator != "\t" and "\t" in text):
        columns = [pc.utf8_trim_whitespace(column) for column in columns]
    if len(parsed) != text.count("\n") + 1 or pc.any(pc.starts_with(columns[0], "#")).as_py():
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
