"""Applying a dialect: it supplies the options that the user left out, and picks the rows."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hydrodask.errors import InputError
from hydrodask.readers.dialects import DIALECTS, ZERO_FLOW, Dialect, Reads
from hydrodask.readers.grid_references import place_of
from hydrodask.readers.names import SERIES, called, is_rare_synonym, locate
from hydrodask.readers.tables.numbers import is_missing
from hydrodask.readers.tables.runs import in_usual_shape
from hydrodask.readers.tables.table import Table, all_of, listed
from hydrodask.readers.units import is_unit

_ANY_CASE = re.IGNORECASE | re.MULTILINE
_RANGES = {"area": (1e-6, 1e7), "lat": (-90, 90), "south": (0, 90), "lon": (-180, 180)}


class NothingToReadError(InputError):
    """An export is sound, but of something else, such as water levels or monthly means."""


def declared_header(lines: Sequence[str]) -> tuple[list[str], int] | None:
    """If a dialect names the columns of this file, return them and its first line of data."""
    for dialect in DIALECTS:
        if dialect.headers and re.search(dialect.mark, "\n".join(lines[:50]), _ANY_CASE):
            dated = (
                at
                for at, line in enumerate(lines)
                if re.match(r'[" ]*\d[^,;\t]{4,20}(?:[,;\t]|$)', line)
            )
            return list(dialect.headers), next(dated, len(lines))
    return None


def _description(table: Table) -> str:
    return f"{table.path.name}\n{table.above}\n{','.join(table.headers)[:5000]}"


def matching(headers: Sequence[str], pattern: str) -> list[int]:
    return [at for at, header in enumerate(headers) if re.fullmatch(pattern, header, _ANY_CASE)]


def with_dialect(table: Table) -> Table:
    """Recognise a table by its head, and add to its options what its dialect declares."""
    text, given = _description(table), table.options
    dialect = next((d for d in DIALECTS if re.search(d.mark, text, _ANY_CASE)), None)
    if dialect is None or _has_own_flow(table, dialect):
        return table
    columns, units, table = dict(given.columns), {}, replace(table, dialect=dialect)
    stated = next((own["unit"] for own in _facts(table) if is_unit(own.get("unit", ""))), "")
    for reads in dialect.reads:
        found = [table.headers[at] for at in matching(table.headers, reads.header)]
        if not found or "<catchment>" in reads.header or not re.search(reads.when, text, _ANY_CASE):
            continue
        if reads.role not in columns and len(set(found)) > 1:
            raise InputError(
                f"{table.path}: {listed(found)} could each be {reads.role}. Choose one with "
                f'input.columns.{reads.role} = "...".'
            )
        is_chosen = called(found, columns.setdefault(reads.role, found[0]))
        table.notes += (reads.note,) if is_chosen and reads.note else ()
        if is_chosen and reads.unit and table.find("unit") is None:
            units[reads.role] = stated or reads.unit
    missing = [*given.missing, *dialect.missing]
    update = {"columns": columns, "units": units | given.units, "missing": missing}
    return replace(table, options=given.model_copy(update=update))


def _has_own_flow(table: Table, dialect: Dialect) -> bool:
    """Say whether someone has added a flow to the export, which makes it their own table."""
    flows = [reads.header for reads in dialect.reads if reads.role == "q"]
    claimed = {at for pattern in flows for at in matching(table.headers, pattern)}
    found = (at for at in locate(table.headers, "q", {}) if not is_rare_synonym(table.headers[at]))
    return bool(flows) and not claimed.issuperset(found)


def same_columns(table: Table, headers: Sequence[str]) -> bool:
    """Say whether a further header in the file puts what is read in the same places."""
    if table.dialect is None or len(headers) != len(table.headers):
        return False
    return all(
        matching(headers, reads.header) == matching(table.headers, reads.header)
        for reads in table.dialect.reads
    )


def translated(table: Table) -> Table:
    """Keep the rows that the dialect reads, and work out the cells that it derives."""
    if table.dialect is None:
        return in_usual_shape(table)
    for header, cells in table.dialect.rows.items():
        for at in matching(table.headers, header):
            kept = pc.match_substring_regex(table.text(at), f"^(?:{cells})$", ignore_case=True)
            table = table.take(np.flatnonzero(kept))
    for reads in table.dialect.reads if table.dialect else ():
        position = table.find(reads.role) if reads.part or reads.otherwise else None
        if position is not None and position in matching(table.headers, reads.header):
            table = _derived(table, reads, position)
    flow = table.find("q")
    # These programs write a decimal point. A spreadsheet may since have changed it.
    if flow is not None and not pc.any(pc.match_substring(table.text(flow), ",")).as_py():
        decimal = table.options.decimal or "."
        table = replace(table, options=table.options.model_copy(update={"decimal": decimal}))
    return table


def _derived(table: Table, reads: Reads, position: int) -> Table:
    cells, columns = table.text(position), list(table.columns)
    if reads.otherwise and (other := table.named(reads.otherwise)) is not None:
        absent = pc.or_(is_missing(table, position), pc.starts_with(cells, "-999"))
        cells = pc.if_else(absent, table.text(other), cells)
    if reads.part:
        cells = _mapped(cells, lambda cell: (re.fullmatch(reads.part, cell) or ("", ""))[1])
    if reads.role in ("catchment", *SERIES):
        columns[position] = cells
        return replace(table, columns=columns)
    # The column may hold a second attribute too.
    named = table.options.columns | {reads.role: reads.role}
    options = table.options.model_copy(update={"columns": named})
    headers = [*table.headers, reads.role]
    return replace(table, headers=headers, columns=[*columns, cells], options=options)


def _mapped(cells: pa.Array, function: Callable[[str], str]) -> pa.Array:
    encoded = cells.dictionary_encode()
    distinct = pa.array(map(function, encoded.dictionary.to_pylist()), pa.string())
    return distinct.take(encoded.indices)


def nothing_to_read(table: Table) -> NothingToReadError:
    assert table.dialect
    return NothingToReadError(
        f"{table.path} is {table.dialect.name}, of which only {table.dialect.holds} are read, and "
        f"it has none. Its columns are {all_of(table.headers)}. Download those, or name a "
        'column with input.columns.q = "...".'
    )


def _facts(table: Table) -> list[dict[str, str]]:
    patterns, text = table.dialect.facts if table.dialect else (), _description(table)
    matches = (found for pattern in patterns for found in re.finditer(pattern, text, _ANY_CASE))
    return [{k: v.strip(" ,") for k, v in found.groupdict().items() if v} for found in matches]


def stations(table: Table) -> dict[str, dict[str, Any]]:
    """Return the attributes that stand above the header, by catchment; by "" if none is named."""
    found: dict[str, dict[str, str]] = {}
    for facts in _facts(table):
        found.setdefault(facts.pop("catchment", ""), {}).update(facts)
    common = found.pop("", {}) if len(found) > 1 else {}
    return {id: _attributes(common | facts) for id, facts in found.items()}


def _attributes(facts: dict[str, str]) -> dict[str, Any]:
    found: dict[str, Any] = dict(place_of(facts.get("grid", "")))
    if words := [facts[name] for name in ("river", "name") if facts.get(name)]:
        found["name"] = " at ".join(words)
    for name, (low, high) in _RANGES.items():
        text = facts.get(name, "")
        if re.fullmatch(r"-?[0-9]+(\.[0-9]*)?", text) and low <= float(text) <= high:
            found[name] = float(text)
    return found | ({"lat": -found.pop("south")} if "south" in found else {})


def flag_columns(table: Table) -> list[tuple[int, dict[str, str]]]:
    """Return the position of each column of quality codes, and the codes' meanings."""
    if table.dialect is None:
        return []
    flow = re.escape(table.headers[at]) if (at := table.find("q")) is not None else "(?!)"
    return [
        (position, dict(flags.labels))
        for flags in table.dialect.flags
        for position in matching(table.headers, flags.header.replace("{q}", flow))
    ]


def flagged(table: Table, position: int, values: np.ndarray) -> tuple[Counter[str], np.ndarray]:
    """Count the quality flags of a series, and mark the rows whose flag is among `missing`.

    Where a flag of zero flow stands in place of a number, 0 is written into `values`.
    """
    reasons = dict(table.dialect.missing) if table.dialect else {}
    marks: dict[str, np.ndarray] = {}
    words = pc.if_else(np.isnan(values), table.text(position), "")
    columns = [(table.text(at), reasons | labels, True) for at, labels in flag_columns(table)]
    for cells, labels, counts_others in (*columns, (words, reasons, False)):
        encoded = cells.dictionary_encode()
        for number, cell in enumerate(encoded.dictionary[:1000].to_pylist()):
            for code in re.findall(r"[-\w<>*]{1,20}", cell.removesuffix(".0")):
                is_other = counts_others and code.lower() not in ("na", "nan", "none")
                if label := labels.get(code, f"code {code}" * is_other):
                    marks[label] = (encoded.indices.to_numpy() == number) | marks.get(label, False)
    if ZERO_FLOW in marks:
        values[marks[ZERO_FLOW] & ~(values >= 0)] = 0
    rejected = np.zeros(len(table), bool)
    for label in set(marks).intersection(table.options.missing):
        rejected |= marks[label]
    return Counter({label: int(rows.sum()) for label, rows in marks.items()}), rejected
