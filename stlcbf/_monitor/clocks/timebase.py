"""A clock's readings as the times of samples, and whether a spec's windows fit them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from stlcbf._monitor.clocks.names import UNITS, is_scaled, stem_and_unit
from stlcbf._syntax.nodes import (
    Formula,
    Interval,
    Number,
    Predicate,
    Shifted,
    Temporal,
    Variable,
    look_ahead,
    needed,
)
from stlcbf._syntax.walk import nodes, parts_of

Source = Literal["option", "header", "cells", "size"]

_EPOCH_SECONDS = 946_684_800, 4_102_444_800  # the years 2000 to 2099
_SPREADSHEET_DAYS = 36_526, 73_051  # the same
_FEW_SAMPLES = 10
_LONG_LOG = 100  # horizons


@dataclass(frozen=True)
class Timebase:
    """When samples were taken. Some may share a time.

    Attributes:
        times: seconds since the first sample if the clock was converted, else its own readings.
        unit: that of the readings, if it is known.
        source: what the unit is known from.
        noise: how far rounding may have moved a time, beyond what its float shows.
        step: that from which the times were made, if they were.
    """

    times: np.ndarray
    unit: str | None = None
    source: Source | None = None
    noise: float = 0.0
    step: float | None = None

    @property
    def is_converted(self) -> bool:
        return self.unit not in (None, "s")

    @cached_property
    def dt(self) -> float | None:
        """The step, if the samples are even."""
        return self.step or even_step(self.times, self.noise)

    @property
    def tidy_times(self) -> np.ndarray:
        """The times, with those of even samples exactly on their grid."""
        return self.times[0] + self.dt * np.arange(len(self.times)) if self.dt else self.times

    @property
    def elapsed(self) -> np.ndarray:
        """The times since the first, such that `t <= 0.3` holds at three times 0.1."""
        times = self.tidy_times
        return denoised(times - times[0], 2 * float(np.spacing(np.abs(times).max())))

    @cached_property
    def usual_step(self) -> float:
        steps = np.diff(self.times)
        return float(np.median(steps[steps > 0])) if steps.any() else 0.0

    @property
    def duration(self) -> float:
        return float(self.times[-1] - self.times[0])

    def reach(self, formula: Formula) -> float:
        """How far ahead the formula looks, with a count of samples taken at the usual step."""
        return look_ahead(formula, lambda w: w.end * (1 if _is_timed(w) else self.usual_step))


def timebase(readings: np.ndarray, unit: str | None, source: Source = "header") -> Timebase:
    """From finite integers or floats. With no `unit`, that of a date is inferred from its size."""
    if unit is None:
        unit, source = _unit_by_size(readings), "size"
    if unit is None:
        return Timebase(readings.astype(float))
    if unit == "s":
        return Timebase(readings.astype(float), unit, source)
    scale = UNITS[unit]
    # The origin goes first, since a float cannot hold nanoseconds since 1970.
    times = (readings - readings[0]).astype(float) * scale.numerator / scale.denominator
    noise = 2 * float(np.spacing(float(np.max(np.abs(readings))))) * float(scale)
    step = float(times[-1]) / max(len(times) - 1, 1)
    if readings.dtype.kind != "f":  # exact, though perhaps made from a float
        return Timebase(times, unit, source, min(noise, step / 1000))
    if scale > 1:  # half a second has no short decimal in minutes
        places = next((p for p in range(16) if (readings.round(p) == readings).all()), 16)
        noise = max(noise, min(float(scale) / 10**places, step / 100) if places > 3 else 0)
    return Timebase(denoised(times, noise), unit, source, noise)


def with_fractions(seconds: np.ndarray, fractions: np.ndarray, unit: str) -> np.ndarray:
    """Two columns as one, in the unit of the second. Either may also be the whole clock."""
    per_second = UNITS[unit].denominator
    if (seconds % 1).any():
        return seconds * per_second
    if (
        not (fractions % 1).any()
        and (abs(fractions) < per_second).all()
        and (abs(seconds) < 2**33).all()
    ):
        return seconds.astype(np.int64) * per_second + fractions.astype(np.int64)
    return fractions


def denoised(times: np.ndarray, noise: float) -> np.ndarray:
    """Each time as the short decimal that is within this noise of it, if the order survives."""
    if noise < 1e-200:
        return times
    rounded = times.round(-int(np.ceil(np.log10(4 * noise))))
    rounded = np.where(abs(rounded - times) <= noise, rounded, times)
    return rounded if (np.sign(np.diff(rounded)) == np.sign(np.diff(times))).all() else times


def even_step(times: np.ndarray, noise: float = 0.0) -> float | None:
    """The roundest step that gives these times, up to their rounding; or None."""
    if times[-1] <= times[0]:
        return None
    elapsed, counts = times - times[0], np.arange(len(times))
    step = float(elapsed[-1] / counts[-1])
    # Large times, such as seconds since 1970, are coarse. Summed or float32 ones drift.
    coarseness = 2 * float(np.spacing(max(abs(times[0]), abs(times[-1]))))
    drift = min(float(np.finfo(np.float32).eps) * float(elapsed[-1]), step / 100)
    tolerance = min(max(coarseness, drift, noise), step / 4)
    for rounded in roundings(step, tolerance / counts[-1]):
        if np.max(np.abs(elapsed - rounded * counts)) <= tolerance:
            return rounded
    return None


def roundings(step: float, tolerance: float, digits: int = 17) -> list[float]:
    """The steps within the tolerance, roundest first. 30 Hz is round as a rate, not as a step."""
    pairs = ((float(f"{step:.{d}e}"), 1 / float(f"{1 / step:.{d}e}")) for d in range(digits))
    near = (value for pair in pairs for value in pair if value and abs(value - step) <= tolerance)
    return list(dict.fromkeys(near))


def window_lengths(formula: Formula) -> list[float]:
    """How far each window or shift that depends on the clock's unit reaches."""
    windows = (node.interval for node in nodes(formula) if isinstance(node, Temporal))
    shifts = (abs(shift.by) for shift in parts_of(Shifted, formula) if not shift.in_samples)
    return list(filter(None, [*map(needed, filter(_is_timed, windows)), *shifts]))


def clock_fault(base: Timebase, formula: Formula) -> str | None:
    """Words for a clock that cannot place these windows, whatever its unit."""
    windows, steps = window_lengths(formula), np.diff(base.times)
    if not windows or not len(steps):
        return None
    if base.usual_step == 0 or (not steps.all() and starved_window(base, formula)):
        return f"samples share a time, and it is too coarse for a window of {min(windows):g}"
    if base.source != "option" and steps.max() > max(_EPOCH_SECONDS[0], 1e6 * max(windows)):
        is_uneven = steps.max() > 1e3 * base.usual_step or base.unit is not None
        return f"the time jumps by {steps.max():.6g}, as when a clock is set" if is_uneven else None
    return None


def starved_window(base: Timebase, formula: Formula) -> str | None:
    """Words for a window that is shorter than a step, if there is one."""
    shortest = min(window_lengths(formula), default=np.inf)
    if shortest >= base.usual_step * 0.999:
        return None
    return f"the samples are {base.usual_step:.6g} apart, and a window reaches only {shortest:g}"


def could_be_finer(base: Timebase, name: str, formula: Formula) -> bool:
    """Whether the spec reads so few samples that a long log would cast doubt on the unit."""
    stem, step = stem_and_unit(name)[0], base.usual_step
    is_coarse = step > _believed_step(base) or (step == 1 and "stamp" in stem)
    is_open = base.source is None or (base.source == "size" and step > 1)
    reach = _doubted_reach(base, name, formula)
    return is_open and is_coarse and stem != "t" and 0 < reach < _FEW_SAMPLES * step


def unit_doubt(base: Timebase, name: str, formula: Formula, dense: bool = False) -> str | None:
    """Why the clock called `name` may not be in the unit that it was taken in, if so."""
    step = base.usual_step
    # Between samples, a window that is shorter than a step is nothing odd.
    believed = 1 if (base.unit, base.source) == ("s", "size") else _believed_step(base)
    is_coarse = step > max(believed, 9 if dense else 0)
    if is_coarse and (starved := starved_window(base, formula)):
        return starved
    if base.unit is None and is_scaled(name) and window_lengths(formula):
        return "the factor in its name would be ignored"
    reach = _doubted_reach(base, name, formula)
    if could_be_finer(base, name, formula) and base.duration >= _LONG_LOG * reach:
        return f"the spec's windows would span only {reach:g} of {base.duration:.6g}"
    if "t" in formula.variables and base.source in (None, "size"):
        is_odd = step >= 100 and stem_and_unit(name)[0] not in ("t", "time")
        if is_odd or (step > max(believed, 9) and _earliest_mark(formula) < step):
            return f"the spec reads t, which would grow by {step:.6g} at each sample"
    return None


def _doubted_reach(base: Timebase, name: str, formula: Formula) -> float:
    """A stamp that is no date seldom counts seconds, so its windows matter even under `G`."""
    if base.source is None and base.usual_step > 1 and "stamp" in stem_and_unit(name)[0]:
        return min(base.reach(formula), sum(window_lengths(formula)) or np.inf)
    return base.reach(formula)


def _earliest_mark(formula: Formula) -> float:
    """The least positive number that `t` itself is compared with."""
    timed = (p for p in parts_of(Predicate, formula) if Variable("t") in p.children)
    marks = (side.value for p in timed for side in p.children if isinstance(side, Number))
    return min((mark for mark in marks if mark > 0), default=np.inf)


def _believed_step(base: Timebase) -> float:
    """Steps up to this are believed. A count of milliseconds or less makes greater ones."""
    if base.source is None or (base.source == "header" and UNITS[base.unit or "s"] > 1):
        return 1
    # Twenty minutes after boot, a count of microseconds is as large as seconds since 1970.
    return 99 if base.source == "size" else np.inf


def _is_timed(window: Interval) -> bool:
    return type(window) is Interval  # and not a count of samples


def _unit_by_size(readings: np.ndarray) -> str | None:
    for unit in "s", "ms", "us", "ns":
        if _EPOCH_SECONDS[0] <= float(readings[0]) * UNITS[unit] < _EPOCH_SECONDS[1]:
            return unit
    return "d" if _are_spreadsheet_dates(readings) else None


def _are_spreadsheet_dates(readings: np.ndarray) -> bool:
    """Whether they are round as times of day but not as numbers, and at most a minute apart."""
    if not _SPREADSHEET_DAYS[0] < readings[0] < _SPREADSHEET_DAYS[1]:
        return False
    millis = readings * 86_400_000
    steps = np.diff(millis.round())
    is_round = np.max(np.abs(millis - millis.round())) < 6e-3  # ten decimals of a day
    is_decimal = np.max(np.abs(readings - readings.round(6))) < 1e-9
    return bool(is_round and not is_decimal and ((steps > 0) & (steps <= 60_000)).any())
