"""CSV tables of numbers. Only the columns that are asked for need to hold numbers."""

import csv
import re
from array import array
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from stlcbf._atomic import atomic_output
from stlcbf._errors import SpecError, Unsettled
from stlcbf._files.header import Header, find_column, guard, read_header, trimmed
from stlcbf._files.numerals import decimal_mark, read_number
from stlcbf._text import FilePath, quoted

_SCAN_FOR_MARK = 200  # rows and columns in which any cell may say what the decimal mark is
_ROWS_AT_ONCE = 65_536
_MARK_NAMES = {".": "point", ",": "comma"}


@dataclass(frozen=True)
class Sheet:
    """Some columns of a file as text, by their index. `lines` says where each row starts.

    `mark` is the decimal mark of a column that does not show its own, if that is known.
    """

    header: Header
    cells: dict[int, list[str]]
    lines: Sequence[int]
    mark: str | None

    def rows(self, kept: slice) -> "Sheet":
        cells = {column: texts[kept] for column, texts in self.cells.items()}
        return Sheet(self.header, cells, self.lines[kept], self.mark)

    def fault(
        self, row: int, column: int, problem: str, kind: type[SpecError] = SpecError
    ) -> SpecError:
        return kind(
            f"{self.header.path}, line {self.lines[row]}, "
            f"column {quoted(self.header.names[column])}: "
            f"{quoted(self.cells[column][row].strip())} {problem}"
        )


def read_columns(path: FilePath, names: Sequence[str]) -> dict[str, np.ndarray]:
    """The named columns as float64 arrays, in which a missing value is NaN."""
    header = read_header(path, names)
    columns = {name: find_column(header, name, names) for name in names}
    table = read_cells(header, columns.values())
    return {name: numbers(table, column) for name, column in columns.items()}


def write_columns(path: FilePath, columns: Mapping[str, Any]) -> None:
    """Writes columns of one length: numbers exactly, NaN as an empty cell, and text as text."""
    arrays = [np.asarray(column) for column in columns.values()]
    with atomic_output(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        if not all(name.isascii() for name in columns):
            file.write("\ufeff")  # without it, Excel reads a code page
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(guard(" ".join(name.splitlines())) for name in columns)
        for start in range(0, max(map(len, arrays), default=0), _ROWS_AT_ONCE):
            cells = [map(_cell, array[start : start + _ROWS_AT_ONCE].tolist()) for array in arrays]
            # A row of empty cells would be skipped when read.
            rows = zip(*cells, strict=True)
            writer.writerows(row if any(row) else ("nan", *row[1:]) for row in rows)


def read_cells(
    header: Header, columns: Collection[int], after: Sheet | None = None, stop: int | None = None
) -> Sheet:
    """The text of these columns in each row of data, `after` earlier ones and to line `stop`."""
    cells: dict[int, list[str]] = {column: [] for column in columns}
    lines = array("q")
    marks: set[str | None] = {after.mark} if after else set()
    for line, row in _data_rows(header, after.lines[-1] if after else None, stop):
        if 0 in cells and row[0].startswith("# ") and (lines or after):
            continue  # a comment that happens to have a row's separators
        if len(lines) < _SCAN_FOR_MARK:
            marks.update(map(decimal_mark, row[:_SCAN_FOR_MARK]))
        lines.append(line)
        for column, texts in cells.items():
            texts.append(row[column])
    if not lines and not after:
        raise Unsettled(f"{header.path} has no rows under its header on line {header.line}.")
    marks.discard(None)
    return Sheet(header, cells, lines, marks.pop() if len(marks) == 1 else None)


def numbers(table: Sheet, column: int) -> np.ndarray:
    """A column as float64, in which a missing value is NaN."""
    cells = table.cells[column]
    mark = next(filter(None, map(decimal_mark, cells)), None) or _assumed_mark(table, column)
    if mark == "." and "_" not in "".join(cells):
        with suppress(ValueError):  # the usual case, several times faster
            return np.fromiter(map(float, cells), np.float64, len(cells))
    values = [read_number(cell, mark) for cell in cells]
    if None not in values:
        return np.array(values, np.float64)
    row = values.index(None)
    if other := decimal_mark(cells[row]):
        problem = (
            f"has a decimal {_MARK_NAMES[other]}, but earlier rows have a decimal "
            f"{_MARK_NAMES[mark]}. Use one of them throughout."
        )
    else:
        problem = "is not a number. Write one such as -1234.5, or leave the cell empty."
        problem += " If this is a row of units, delete it." if row == 0 else ""
    raise table.fault(row, column, problem)


def _assumed_mark(table: Sheet, column: int) -> str:
    """The mark of a column that does not prove its own, unless it could be 1,000 times off."""
    # Semicolons come from the countries where 1.234 is a thousand and more.
    usual = {",": ".", ";": ","}.get(table.header.separator)
    if table.mark and table.mark == usual:
        return table.mark
    mark = table.mark or "."
    doubtful = "." if mark == "," else ".," if usual == "," and not table.mark else ","
    for row, cell in enumerate(table.cells[column]):
        if any(map(cell.__contains__, doubtful)) and (large := _both_readings(cell)):
            raise table.fault(
                row,
                column,
                f"could be {large / 1000:g} or {large:g}, and the file does not say "
                f"which. Write it with four decimals, or as {large:g}.",
                Unsettled,
            )
    return mark


def _both_readings(cell: str) -> float | None:
    """The larger value of a cell that is a number with either decimal mark."""
    values = [read_number(cell, mark) for mark in ".,"]
    return None if None in values else max(filter(None, values), key=abs, default=None)


def _data_rows(
    header: Header, after: int | None, stop: int | None
) -> Iterator[tuple[int, list[str]]]:
    """The rows under the header, or `after` a row, and their lines. Each has every column."""
    width = len(header.names)
    gap = None
    started = after is not None
    records = _records(header, after - 1 if after else header.line, stop)
    for line, row in islice(records, int(started), None):  # that row may span lines
        if row and row[0].startswith("```"):
            continue
        if not "".join(row).strip(" \t\xa0\0\x1a"):
            gap = gap or (line if started else None)
            continue
        if gap and width == 1:
            raise SpecError(
                f"{header.path}, line {gap} is empty, which in a table of one column may be a "
                "missing value. Delete the line, or write nan."
            )
        if len(row) != width and not len(trimmed(row)) <= width < len(row):
            if row[0].startswith("#"):
                continue
            fix = "Complete or delete the line."
            if len(row) > width and header.separator == ",":
                fix = "If a comma is part of a value, quote it, or separate cells with semicolons."
            raise SpecError(
                f"{header.path}, line {line}: {quoted(header.lines[line - 1])} has {len(row)} "
                f"cell(s), but the header on line {header.line} has {width}. {fix}"
            )
        started = True
        yield line, row


def _records(header: Header, start: int, stop: int | None) -> Iterator[tuple[int, list[str]]]:
    # Strict, or a stray quote would swallow rows; but a space after a closing quote is harmless.
    padding = re.compile(rf'" +(?={re.escape(header.separator)}|$)')
    below = header.lines[start:stop]
    texts = (padding.sub('"', text) + "\n" if '" ' in text else text + "\n" for text in below)
    reader = csv.reader(texts, delimiter=header.separator, skipinitialspace=True, strict=True)
    line = start + 1
    try:
        for row in reader:
            yield line, row
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise (Unsettled if "end of data" in str(error) else SpecError)(
            f"{header.path}, line {line}: {quoted(header.lines[line - 1])} cannot be split into "
            f"cells ({error}). Look for a stray quote."
        ) from None


def _cell(value: object) -> str:
    if isinstance(value, str):
        return guard(value)
    return "" if value != value else str(value).lower()
