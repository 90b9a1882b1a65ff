"""Recorded runs: signals from a CSV table, and the time of each sample."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from stlcbf._errors import SpecError
from stlcbf._files.header import Header, bare_name, find_column, listed, read_header, unit_of
from stlcbf._files.numerals import is_number
from stlcbf._files.table import Sheet, numbers, read_cells
from stlcbf._syntax.spellings import SECONDS_PER_UNIT
from stlcbf._text import FilePath, quoted

_TIME_NAMES = ("t", "time", "timestamp")
_TIME_OF_DAY = re.compile(r"\d\d:\d\d:\d\d")
_DAY = 86_400
_SPREADSHEET_DAYS = 36_526, 73_051  # the years 2000 to 2099


@dataclass(frozen=True)
class Trace:
    """Signals and their times.

    Attributes:
        times: as in the file; for timestamps, the seconds since the first.
        dt: the step, or None if the samples are uneven.
        lines: the line of the file that holds each sample.
        timestamps: each sample's date or time of day as written, if the file has those.
    """

    signals: dict[str, np.ndarray]
    times: np.ndarray
    dt: float | None
    lines: Sequence[int]
    timestamps: list[str] | None = None

    def when(self, index: int) -> str:
        return self.timestamps[index] if self.timestamps else f"t = {self.times[index]:.15g}"


def read_trace(
    path: FilePath, names: Sequence[str], dt: float | None = None, default_dt: float | None = None
) -> Trace:
    """The named signals. Time comes from `dt`, else from a column, else from `default_dt`."""
    header = read_header(path, [*names, *_TIME_NAMES])
    columns = {name: find_column(header, name, names) for name in names}
    clock = _time_column(header, columns) if dt is None else None
    table = read_cells(header, {*columns.values(), *([] if clock is None else [clock])})
    timestamps = None
    if clock is not None:
        times, timestamps = _read_times(table, clock)
        dt = even_step(times)
    elif dt := dt or default_dt:
        times = np.arange(len(table.lines)) * dt
    else:
        raise SpecError(
            f"{path} has no time column: its columns are {listed(header.names)}. "
            "Name one 't' or 'time', or give the time between samples with --dt."
        )
    signals = {
        name: times if column == clock else numbers(table, column)
        for name, column in columns.items()
    }
    return Trace(signals, times, dt, table.lines, timestamps)


def even_step(times: np.ndarray) -> float | None:
    """The roundest step that gives these increasing times, up to their rounding; or None."""
    if len(times) < 2:
        return None
    elapsed, counts = times - times[0], np.arange(len(times))
    step = float(elapsed[-1] / counts[-1])
    # Large times, such as seconds since 1970, are coarse. Summed or float32 ones drift.
    coarseness = 2 * float(np.spacing(max(abs(times[0]), abs(times[-1]))))
    drift = min(float(np.finfo(np.float32).eps) * float(elapsed[-1]), step / 100)
    tolerance = min(max(coarseness, drift), step / 4)
    for digits in range(17):
        # 30 Hz is round as a rate, not as a step.
        for rounded in float(f"{step:.{digits}e}"), 1 / float(f"{1 / step:.{digits}e}"):
            spans = abs(rounded - step) * (len(times) - 1) <= tolerance
            if rounded and spans and np.max(np.abs(elapsed - rounded * counts)) <= tolerance:
                return rounded
    return None


def _time_column(header: Header, signals: dict[str, int]) -> int | None:
    names = header.names
    found = [index for index, name in enumerate(names) if bare_name(name) in _TIME_NAMES]
    # A capital T is as often a temperature, so it is time only if nothing says otherwise.
    found = [index for index in found if index != signals.get("T")]
    found = [index for index in found if not re.match(r"T\b", names[index])] or found
    found = [index for index in found if index not in signals.values()] or found
    if len(found) > 1:
        raise header.fault(
            f"the time could be any of {listed([names[index] for index in found])}. "
            "Rename all but one, or give --dt."
        )
    if found and SECONDS_PER_UNIT.get((unit_of(names[found[0]]) or "s").lower(), 1) != 1:
        raise header.fault(
            f"{quoted(names[found[0]])} is not in seconds, so the spec's windows could "
            "be in either unit. Rename it 't' if they are in its unit, or else give --dt."
        )
    return found[0] if found else None


def _read_times(table: Sheet, column: int) -> tuple[np.ndarray, list[str] | None]:
    cells = table.cells[column]
    timestamps = None
    if not is_number(cells[0]) and any(map(str.isdigit, cells[0])):
        timestamps = [cell.strip() for cell in cells]
        times = _seconds(table, column, timestamps)
    else:
        times = numbers(table, column)
    if (faulty := ~(np.abs(times) < 1e100)).any():
        problem = "is not a time. Fill it in or delete the row, or give --dt."
        raise table.fault(int(np.argmax(faulty)), column, problem)
    if (stalled := times[1:] <= times[:-1]).any():
        row = int(np.argmax(stalled))
        raise table.fault(
            row + 1,
            column,
            f"is not later than {quoted(cells[row].strip())} on line {table.lines[row]}. "
            "Sort the rows and drop the repeats, or give --dt.",
        )
    if _are_spreadsheet_dates(times):
        problem = (
            "looks like a spreadsheet's date, which counts days. Format the column as "
            "2024-03-01 10:00:00 and save it again, or give --dt."
        )
        raise table.fault(0, column, problem)
    return times, timestamps


def _are_spreadsheet_dates(times: np.ndarray) -> bool:
    """Whether the times, read as days, are all whole seconds and some at most a minute apart."""
    if len(times) < 2 or not _SPREADSHEET_DAYS[0] < times[0] < _SPREADSHEET_DAYS[1]:
        return False
    seconds = times * _DAY
    whole = np.round(seconds)
    return bool(np.max(np.abs(seconds - whole)) < 1e-3 and 1 <= np.min(np.diff(whole)) <= 60)


def _seconds(table: Sheet, column: int, timestamps: list[str]) -> np.ndarray:
    """Seconds since the first timestamp. Those with no zone are on a clock that never shifts."""
    date = "2000-01-01T" if _TIME_OF_DAY.match(timestamps[0]) else ""
    seconds = np.empty(len(timestamps))
    first = None
    for row, timestamp in enumerate(timestamps):
        try:
            iso = timestamp.upper().replace(" UTC", "Z").replace("/", "-")
            moment = datetime.fromisoformat(date + iso)
        except ValueError:
            problem = (
                "is not a time in a known form. Write the whole column as numbers, or as "
                "timestamps with the year first, like 2024-03-01T10:00:00.5; or give --dt."
            )
            raise table.fault(row, column, problem) from None
        first = first or moment
        if (moment.tzinfo is None) != (first.tzinfo is None):
            problem = "and the first timestamp must both have a time zone, or both have none."
            raise table.fault(row, column, problem)
        seconds[row] = (moment - first).total_seconds()
    return seconds
