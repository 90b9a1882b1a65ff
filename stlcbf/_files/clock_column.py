"""A table's clock: the column that holds it, and its readings."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np

from stlcbf._errors import SpecError
from stlcbf._files.header import Header, cells_of, find_column, listed, matching_columns
from stlcbf._files.numerals import is_number
from stlcbf._files.table import Sheet, numbers
from stlcbf._monitor.clocks import names as naming
from stlcbf._monitor.clocks.stamps import is_stamp, nanoseconds
from stlcbf._monitor.clocks.timebase import Source, with_fractions

_TIME_OF_DAY = re.compile(r"\d\d?:\d\d")


@dataclass(frozen=True)
class ClockColumn:
    """A column of times.

    Attributes:
        unit, source: the unit of its readings, if known, and what it is known from.
        partner: a column of the fractions of its seconds, or of the dates of its times of day.
        first: its first time, if those are more than numbers. Its readings count from there.
    """

    index: int
    unit: str | None
    source: Source
    partner: int | None = None
    first: str | None = None

    def texts(self, table: Sheet) -> list[str]:
        """The times as they are written."""
        cells = [cell.strip() for cell in table.cells[self.index]]
        if self.partner is None:
            return cells
        pairs = zip(cells, map(str.strip, table.cells[self.partner]), strict=True)
        return [f"{date} {time}" if self.first else f"{time} s + {date}" for time, date in pairs]

    def readings(self, table: Sheet) -> np.ndarray:
        if self.first:
            cells = [self.first, *self.texts(table)]

            def fault(at: int, problem: str) -> SpecError:
                return table.fault(max(at - 1, 0), self.index, problem)

            return nanoseconds(cells, fault)[1:]
        readings = _exact_numbers(table, self.index)
        if self.partner is None:
            return readings
        return with_fractions(readings, _exact_numbers(table, self.partner), self.unit or "ns")


def find_clock(header: Header, chosen: str | None, read: Collection[int]) -> int | None:
    """The column that the user has `chosen`, or that is named as a clock, or that holds dates."""
    if chosen is not None:
        name = chosen.lstrip("#% ") if chosen not in header.names else chosen
        is_count = name.isdecimal() and not matching_columns(header, name, ())
        if is_count and 1 <= float(name) <= len(header.names):
            return int(name) - 1
        return find_column(header, name, ())
    found = naming.clock_columns(header.names, read)
    if len(found) > 1:
        raise header.fault(
            f"the time could be any of {listed([header.names[index] for index in found])}. "
            "Choose one with --time, or give --dt."
        )
    if found:
        return found[0]
    top = islice(filter(str.strip, header.lines[header.line : header.line + 20]), 2)
    cells = (cell for line in top for cell in cells_of(line, header.separator)[:1])
    return 0 if any(not is_number(cell) and is_stamp(cell) for cell in cells) else None


def possible_partners(header: Header, index: int) -> list[int]:
    names = header.names
    dates = [at for at, name in enumerate(names) if naming.stem_and_unit(name)[0] == "date"]
    return [at for at in (naming.fraction_column(names, index), *dates) if at is not None]


def clock_column(table: Sheet, index: int, unit: str | None, stated: str) -> ClockColumn:
    """Judged by the first row. `unit` is the user's, and `stated` the cell of a row of units."""
    names, first = table.header.names, table.cells[index][0].strip()
    fraction = naming.fraction_column(names, index)
    if not is_number(first) and any(map(str.isdigit, first)):
        if unit:
            raise table.fault(0, index, "is no plain number, so leave --time-unit out.")
        for date in set(possible_partners(table.header, index)) - {index, fraction}:
            whole = f"{table.cells[date][0].strip()} {first}"
            if _TIME_OF_DAY.match(first) and is_stamp(whole):
                return ClockColumn(index, "ns", "cells", date, whole)
        return ClockColumn(index, "ns", "cells", first=first)
    if fraction is not None and unit in (None, "s"):
        return ClockColumn(index, naming.stem_and_unit(names[fraction])[1], "header", fraction)
    if unit:
        return ClockColumn(index, unit, "option")
    unit = naming.column_unit(names, index) or naming.unit_named(stated.strip("()[]#% "))
    return ClockColumn(index, unit, "header")


def _exact_numbers(table: Sheet, column: int) -> np.ndarray:
    """Integers if they all are, since a float cannot hold nanoseconds since 1970."""
    readings = numbers(table, column)
    if (faulty := ~(np.abs(readings) < 1e100)).any():
        problem = "is not a time. Fill it in or delete the row, or give --dt."
        raise table.fault(int(np.argmax(faulty)), column, problem)
    with suppress(ValueError):
        if np.abs(readings).max() < 2**62:
            return np.fromiter(map(int, table.cells[column]), np.int64, len(readings))
    return readings
