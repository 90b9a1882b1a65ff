"""Times that are written as more than a number: dates, times of day and durations."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from fractions import Fraction

import numpy as np

from stlcbf._errors import SpecError
from stlcbf._monitor.clocks.names import UNITS, unit_named

Fault = Callable[[int, str], SpecError]  # from a row and what is wrong with its time

_GIGA = 10**9
_ZONED_ORIGIN = datetime.fromisoformat("2000-01-01T00:00Z")
_MICROSECOND = timedelta(microseconds=1)
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()  # noqa: SIM905
# The comma of 1,500 may mark decimals or thousands.
_QUANTITY = re.compile(
    r"(?![-+]?[1-9]\d{0,2},\d{3}\b)([-+]?\d{0,30}[.,]?\d{1,30}(?:E[-+]?\d\d?)?) *([^\W\d]+)"
)
_DURATION = re.compile(
    r"(?:(-?\d{1,9}) DAYS?,? \+?)?(-?)(?:(\d{1,9}):|(?=.*[.,]))([0-5]?\d):([0-5]\d)(?:[.,](\d+))?"
)
_DATE = re.compile(r"(\d{1,4}|[A-Z]{3,9})[-/. ](\d\d?|[A-Z]{3,9}),?[-/. ](\d{1,4}),?(?:[ T_/]+|$)")
_TWELVE_HOURS = re.compile(r"(\d\d?)(:[\d:.,]+)\s*([AP])M")
_NANOSECONDS = re.compile(r"[.,]\d{6}(\d+)")


def is_stamp(cell: str) -> bool:
    return any(_moment(cell, day_first) for day_first in (True, False))


def nanoseconds(cells: Sequence[str], fault: Fault) -> np.ndarray:
    """The time since the first cell. Dates with no zone are on a clock that never shifts."""
    readings = [_elapsed(cells, day_first=True)]
    if (date := _DATE.match(cells[0].strip())) and len(date[1]) <= 2:
        readings.append(_elapsed(cells, day_first=False))
    best = max(readings, key=len)
    if len(best) < len(cells):
        problem = (
            "and the first time must have one form, and both have a time zone or both have none."
            if is_stamp(cells[len(best)])
            else "is not a time in a known form. Write the whole column as numbers, or as "
            "timestamps like 2024-03-01T10:00:00.5."
        )
        raise fault(len(best), problem)
    for other in readings:
        if len(other) == len(best) and other != best:
            row = next(row for row, time in enumerate(other) if time != best[row])
            raise fault(row, "may have the day or the month first. Write the year first.")
    return np.array(best, np.int64 if max(map(abs, best)) < 2**62 else np.float64)


def _elapsed(cells: Sequence[str], day_first: bool) -> list[int]:
    """Up to the first cell that is no time, or not of the first one's kind."""
    elapsed = []
    first = _moment(cells[0], day_first)
    for cell in cells:
        moment = _moment(cell, day_first)
        if not (first and moment and moment[0] == first[0]):
            break
        elapsed.append(moment[1] - first[1])
    return elapsed


def _moment(cell: str, day_first: bool) -> tuple[str, int] | None:
    """A kind of clock, and the nanoseconds on it."""
    text = cell.strip().upper().replace(" UTC", "Z")
    text = _TWELVE_HOURS.sub(_on_24_hours, text) if "M" in text else text
    if found := _DURATION.fullmatch(text):
        days, sign, hours, minutes, seconds, fraction = found.groups("0")
        clock = (int(hours) * 3600 + int(minutes) * 60 + int(seconds)) * _GIGA
        clock += int(fraction[:9].ljust(9, "0"))
        return "duration", int(days) * 86_400 * _GIGA + (-clock if sign else clock)
    if (found := _QUANTITY.fullmatch(text)) and (unit := unit_named(found[2])):
        return "duration", round(Fraction(found[1].replace(",", ".")) * UNITS[unit] * _GIGA)
    with suppress(ValueError):
        moment = _date(text, day_first)
        since = moment - datetime(2000, 1, 1) if moment.tzinfo is None else moment - _ZONED_ORIGIN
        rest = int(found[1][:3].ljust(3, "0")) if (found := _NANOSECONDS.search(text)) else 0
        return "zoned" if moment.tzinfo else "local", since // _MICROSECOND * 1000 + rest
    return None


def _date(text: str, day_first: bool) -> datetime:
    if re.match(r"\d\d:\d\d:\d\d", text):  # a time of day with a zone
        return datetime.fromisoformat(f"2000-01-01T{text}")
    with suppress(ValueError):
        return datetime.fromisoformat(text.replace("/", "-"))
    if not (found := _DATE.match(text)):
        raise ValueError(text)
    day, month, year = found.groups()
    if day.isdigit() and len(day) == 4:
        day, year = year, day
    elif day.isalpha() or not (day_first or month.isalpha()):
        day, month = month, day
    number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
    clock = re.sub(r"^(?=\d:)", "0", text[found.end() :]) or "00"
    return datetime.fromisoformat(f"{year}-{number:02}-{int(day):02}T{clock}")


def _on_24_hours(found: re.Match[str]) -> str:
    return f"{int(found[1]) % 12 + 12 * (found[3] == 'P'):02}{found[2]}"
