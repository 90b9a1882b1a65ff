"""Reads a CSV log as a trace, whole or as its lines arrive."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stlcbf._errors import SpecError, Unsettled
from stlcbf._files.clock_column import ClockColumn, clock_column, find_clock, possible_partners
from stlcbf._files.header import Header, find_column, listed, matching_columns, read_header
from stlcbf._files.numerals import read_number
from stlcbf._files.table import Sheet, numbers, read_cells
from stlcbf._files.trace import Trace
from stlcbf._monitor.clocks.names import USUAL_NAMES, is_capital_t, is_usual
from stlcbf._monitor.clocks.timebase import Timebase, timebase
from stlcbf._syntax.nodes import CLOCK
from stlcbf._text import FilePath, quoted

_SUMMARY = re.compile(r"\s*((grand )?totals?|sum|mean|average):?\s*", re.IGNORECASE)


@dataclass(frozen=True)
class LogOptions:
    """Time comes from `dt`, else from a column, else from `default_dt`."""

    dt: float | None = None
    default_dt: float | None = None
    time: str | None = None
    unit: str | None = None
    hold: bool = False
    defined: tuple[str, ...] = ()  # names that a missing column may be a slip for

    def header_names(self, names: Sequence[str]) -> list[str]:
        return [*names, *USUAL_NAMES, self.time or "t"]


@dataclass(frozen=True)
class Log:
    """The rows that have been read, as numbers. `last` holds the text of the latest one."""

    header: Header
    options: LogOptions
    names: Sequence[str]
    columns: dict[str, int]
    clock_index: int | None
    clock: ClockColumn | None = None
    last: Sheet | None = None
    arrays: dict[int | str, np.ndarray] | None = None

    def extended(self, stop: int | None = None) -> "Log":
        """With the header's further lines, up to line `stop`."""
        index, clock = self.clock_index, self.clock
        timing = [] if index is None else [index, *possible_partners(self.header, index)]
        table = read_cells(self.header, {*self.columns.values(), *timing}, self.last, stop)
        if index is not None:
            table, stated = _samples(table, index, is_start=clock is None)
            if table.lines and not clock:
                clock = clock_column(table, index, self.options.unit, stated)
        if not table.lines:
            if self.last:
                return self
            raise Unsettled(f"{self.header.path} has no samples under its header.")
        new: dict[int | str, np.ndarray] = {"lines": np.array(table.lines)}
        if clock:
            new["readings"] = clock.readings(table)
            new["texts"] = np.array(clock.texts(table), object)
        for column in self.columns.values():
            is_date = clock and clock.first and column == index
            new[column] = new["readings"] / 1e9 if is_date else numbers(table, column)
        if self.arrays:
            new = {key: np.concatenate([self.arrays[key], new[key]]) for key in new}
        return replace(self, clock=clock, last=table.rows(np.s_[-1:]), arrays=new)

    def trace(self) -> Trace:
        assert self.arrays
        lines, clock, options = self.arrays["lines"], self.clock, self.options
        signals = {name: self.arrays[column] for name, column in self.columns.items()}
        if clock is None:
            step = options.dt or options.default_dt or 1
            trace = Trace(signals, Timebase(np.arange(len(lines)) * step, step=step), lines)
        else:
            self._require_order(clock, self.arrays)
            base = timebase(self.arrays["readings"], clock.unit, clock.source)
            if base.is_converted and self.columns.get("t") == clock.index:
                del signals["t"]
            name = self.header.names[clock.index] or f"column {clock.index + 1}"
            texts = self.arrays["texts"] if base.is_converted else None
            trace = Trace(signals, base, lines, name, texts).merged()
        trace = replace(trace, elapsed=tuple(name for name in self.names if name not in signals))
        return trace.held() if options.hold else trace

    def _require_order(self, clock: ClockColumn, arrays: dict[int | str, np.ndarray]) -> None:
        readings, texts, lines = arrays["readings"], arrays["texts"], arrays["lines"]
        if (back := readings[1:] < readings[:-1]).any():
            row = int(np.argmax(back))
            raise SpecError(
                f"{self.header.path}, line {lines[row + 1]}, column "
                f"{quoted(self.header.names[clock.index])}: {quoted(texts[row + 1])} is earlier "
                f"than {quoted(texts[row])} on line {lines[row]}. Sort the rows, choose another "
                "column with --time, or give --dt."
            )


def read_trace(path: FilePath, names: Sequence[str], options: LogOptions) -> Trace:
    header = read_header(path, options.header_names(names))
    return open_log(header, names, options).extended().trace()


def open_log(header: Header, names: Sequence[str], options: LogOptions) -> Log:
    """A log of the named signals, with no rows yet. `t` needs no column."""
    wanted = [n for n in names if n != CLOCK and (n != "t" or matching_columns(header, n, names))]
    columns = {name: find_column(header, name, names, options.defined) for name in wanted}
    t_is_capital = "t" in columns and is_capital_t(header.names[columns["t"]])
    read = [column for name, column in columns.items() if name != "t" or not t_is_capital]
    clock = None if options.dt else find_clock(header, options.time, read)
    is_guess = clock is not None and not options.time and not is_usual(header.names[clock])
    if is_guess and options.default_dt and clock in columns.values():
        clock = None  # a signal like any other
    if clock is None and not options.dt and (options.unit or not options.default_dt):
        raise SpecError(
            f"{header.path} has no time column: its columns are {listed(header.names)}. Choose "
            "one with --time, by its name or number, or give the time between samples with --dt."
        )
    if t_is_capital and clock not in (None, columns["t"]):
        raise header.fault(
            "the spec's 't' could be the time or the column 'T'. Write T, or rename the column."
        )
    return Log(header, options, names, columns, clock)


def _samples(table: Sheet, clock: int, is_start: bool) -> tuple[Sheet, str]:
    """The rows but for one of units above them and one of totals below; and the clock's unit."""
    stated, times = "", table.cells[clock]
    first_row = (cells[0] for cells in table.cells.values())
    if is_start and not any(map(_is_value, first_row)) and not re.search(r"\d", times[0]):
        table, stated = table.rows(np.s_[1:]), times[0]
    while table.lines and _SUMMARY.fullmatch(table.cells[clock][len(table.lines) - 1]):
        table = table.rows(np.s_[:-1])
    return table, stated


def _is_value(cell: str) -> bool:
    values = (read_number(cell, mark) for mark in ".,")
    return any(value is not None and not np.isnan(value) for value in values)
