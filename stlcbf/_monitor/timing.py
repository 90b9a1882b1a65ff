"""When the samples that a user passes were taken."""

from contextlib import suppress
from datetime import timedelta
from typing import Any

import jax.numpy as jnp
import numpy as np

from stlcbf._errors import SpecError
from stlcbf._monitor.clocks import names as naming
from stlcbf._monitor.clocks.stamps import is_stamp, nanoseconds
from stlcbf._monitor.clocks.timebase import (
    Timebase,
    clock_fault,
    denoised,
    roundings,
    starved_window,
    timebase,
    unit_doubt,
    window_lengths,
    with_fractions,
)
from stlcbf._monitor.inputs import positive_number, real_array
from stlcbf._numerics import is_traced
from stlcbf._syntax.nodes import CLOCK, Formula

_INDEX = "index"  # stands for one with no name
_CURE = "Pass times= in the unit of the spec's windows, or dt=1 to count samples."


def clock_of(
    signals: Any, dt: Any, times: Any, formula: Formula
) -> tuple[float | None, np.ndarray | None]:
    """The step of even samples, or else the time of each. `times` may be a log's own Timebase."""
    if dt is not None and times is not None:
        raise SpecError("Give dt for even samples or times for uneven ones, but not both.")
    if dt is not None:
        return step_of(dt), None
    if isinstance(times, Timebase):
        return None, times.tidy_times
    if times is not None:
        return None, _given_times(times, formula)
    try:
        own = _own_clock(signals, formula) if hasattr(signals, "keys") else None
    except SpecError:
        if window_lengths(formula) or {"t", CLOCK} & {*formula.variables} - {*signals.keys()}:
            raise
        own = None  # no clock could change the value
    if own is None:
        return 1.0, None
    return (own.dt, None) if own.dt and not own.times[0] else (None, own.tidy_times)


def step_of(dt: Any) -> float:
    """A duration in seconds, or a number; one that went through float32, as it was meant."""
    if isinstance(dt, timedelta):
        dt = dt / timedelta(seconds=1)
    elif isinstance(dt, np.timedelta64):
        dt = float(_seconds(np.asarray(dt), "dt"))
    step = positive_number(dt, "dt")
    if error := _rounding_error(np.asarray(dt)):
        return next(iter(roundings(step, error, digits=6)), step)
    if 1e-30 < step < 1e30 and step == float(np.float32(step)):
        return next(iter(roundings(step, step * 2**-24, digits=3)), step)
    return step


def _given_times(times: Any, formula: Formula) -> np.ndarray:
    """Plain numbers are in the windows' own unit, unless they are dates that only fit seconds."""
    readings, unit = _readings(times, "times")
    _require_order(readings, "times", repeats=False)
    base = timebase(readings, unit, "cells")
    if unit is not None:
        return base.times
    is_exact = readings.dtype.kind == "f" or (readings.astype(float).astype(int) == readings).all()
    as_given = Timebase((readings if is_exact else readings - readings[0]).astype(float))
    windows = window_lengths(formula)
    if base.unit not in ("ms", "us", "ns") or not windows:
        return as_given.times
    if max(windows) < as_given.usual_step * 0.999:
        if doubt := unit_doubt(base, "times", formula):
            raise SpecError(f"If times is in {base.unit}, {doubt}. Convert it to seconds.")
        if max(windows) <= base.duration * 1.001:
            return base.tidy_times
    if max(windows) <= max(base.duration, as_given.usual_step * 0.999):
        raise SpecError(
            f"times looks like {base.unit} since 1970, and the spec's windows could be in that "
            f"unit or in seconds. For {base.unit}, pass times - times[0]; for seconds, pass it "
            f"as datetime64[{base.unit}]."
        )
    return as_given.times


def _own_clock(signals: Any, formula: Formula) -> Timebase | None:
    """The times that a data frame, or a mapping of arrays or series, carries with it."""
    levels = _index_levels(signals, formula)
    columns = levels | _columns(signals)
    names = list(columns)
    found = naming.clock_columns(names, [names.index(n) for n in formula.variables if n in names])
    if dated := [k for k, name in enumerate(names) if _holds_dates(columns[name], k == 0)]:
        found = [k for k in dated if k < len(levels)] or found or dated
    if len(found) > 1:
        listed = ", ".join(repr(names[at]) for at in found)
        raise SpecError(f"The time could be any of {listed}. {_CURE}")
    if not found and _INDEX not in levels:
        return None
    name = names[at := found[0] if found else names.index(_INDEX)]
    what = f"the clock {name!r}"
    readings, unit = _readings(_one_row(columns[name]), what, _CURE)
    source: Any = "cells" if unit else "header"
    unit = unit or naming.column_unit(names, at)
    if source == "header" and (part := naming.fraction_column(names, at)) is not None:
        unit = naming.stem_and_unit(names[part])[1]
        readings = with_fractions(readings, _readings(columns[names[part]], what)[0], unit or "ns")
    if name in formula.variables and (readings[1:] <= readings[:-1]).any():
        return None  # a signal like any other
    if len(readings) > 1 and not (np.ptp(readings) or naming.is_usual(name) or readings[0] > 1e6):
        return None  # a constant, such as a run's date or `sample_time`, and not a rounded stamp
    read = (signals[key] for key in formula.variables if key in signals.keys())  # noqa: SIM118
    if lengths := {n for signal in read for n in _shape(signal)[-1:]} - {len(readings)}:
        raise SpecError(f"{what} has {len(readings)} samples, not {lengths.pop()}. {_CURE}")
    _require_order(readings, what, repeats=True, cure=_CURE)
    base = timebase(readings, unit, source)
    doubt = clock_fault(base, formula) or unit_doubt(base, name, formula)
    if doubt := doubt or (starved_window(base, formula) if base.usual_step > 1 else None):
        raise SpecError(f"By {what}{', in seconds' if base.unit else ''}, {doubt}. {_CURE}")
    return base


def _columns(signals: Any) -> dict[str, Any]:
    """Those that could be the clock."""
    keys = [key for key in signals.keys() if isinstance(key, str)]  # noqa: SIM118
    columns = {key: signals[key] for key in keys if not naming.is_capital_t(key)}
    return {key: column for key, column in columns.items() if _shape(column)}


def _shape(values: Any) -> tuple[int, ...]:
    """Without making an array of nested lists, which may be ragged or hold traced values."""
    if isinstance(values, list | tuple | range):
        return len(values), *(_shape(values[0]) if len(values) else ())
    return getattr(values, "shape", ())


def _one_row(values: Any) -> Any:
    """The clock that all the traces of a batch share."""
    if len(_shape(values)) < 2 or is_traced(values):
        return values
    with suppress(ValueError, IndexError):
        rows = np.reshape(values, (-1, _shape(values)[-1]))
        return rows[0] if (rows == rows[0]).all() else values
    return values


def _index_levels(signals: Any, formula: Formula) -> dict[str, Any]:
    """Those of the frame's index, or of the series', that could be the clock."""
    read = [key for key in formula.variables if key in signals.keys()] or signals.keys()  # noqa: SIM118
    owners = [signals] if hasattr(signals, "columns") else [signals[key] for key in read]
    indexes = [owner.index for owner in owners if hasattr(owner, "iloc")]
    levels = [
        (str(name or _INDEX), level)
        for index in indexes
        for at, name in enumerate(getattr(index, "names", ()))
        if _holds_dates(level := index.get_level_values(at), True)
        or (naming.clock_columns([str(name)], ()) if name else level.dtype.kind == "f")
    ]
    found = dict(levels)
    if not all(level.equals(found[name]) for name, level in levels):
        raise SpecError("The series have different times. Join them in one data frame first.")
    return found


def _holds_dates(column: Any, or_text: bool) -> bool:
    kind = getattr(getattr(column, "dtype", None), "kind", "")
    is_text = or_text and kind in ("O", "U") and np.ndim(column) == 1
    return kind in ("m", "M") or (is_text and is_stamp(str(next(iter(column), ""))))


def _readings(values: Any, what: str, cure: str = "") -> tuple[np.ndarray, str | None]:
    """A clock's finite readings as int64 or float64, and their unit if their type gives it."""
    if is_traced(values):
        raise SpecError(
            f"{what} decides which samples are read, so it cannot be traced by JAX. "
            f"Close over it, instead of passing it to the transformed function. {cure}".strip()
        )
    if getattr(getattr(values, "dtype", None), "tz", None):  # or NumPy would get objects
        values = np.asarray(values, values.dtype.base)
    try:
        array = np.asarray(values)
    except ValueError:
        array = real_array(values, what)
    if array.ndim != 1 or not array.size:
        problem = f"{what} must hold one time for each sample; got shape {array.shape}. {cure}"
        raise SpecError(problem.strip())
    unit = None
    if array.dtype.kind in "mM":
        array, unit = _seconds(array - array[0], what), "s"
    elif _holds_dates(array, True):
        cells = [str(value) for value in array]

        def fault(at: int, problem: str) -> SpecError:
            return SpecError(f"In {what}, {cells[at]!r} at sample {at} {problem}")

        return nanoseconds(cells, fault), "ns"
    elif array.dtype.kind in "iu" and abs(array).max() < 2**62 and not np.ma.is_masked(values):
        return array.astype(np.int64), None
    numbers = real_array(array if unit else values, what)
    if not np.isfinite(numbers).all():
        at = np.argmin(np.isfinite(numbers))
        raise SpecError(f"{what} must be finite, but sample {at} is at {numbers[at]}.")
    if error := _rounding_error(array):
        numbers = _as_meant(numbers, error)
    return numbers, unit


def _as_meant(times: np.ndarray, error: float) -> np.ndarray:
    """Times that were rounded by this much, as the even ones or the decimals that they were."""
    base = Timebase(denoised(times, error), noise=error)
    if not base.dt and len(times) > 1 and np.ptp(np.diff(times)) <= 2 * error:
        # Equal steps that were summed drift further than any one of them is off.
        base = Timebase(base.times, noise=error * len(times))
    return base.tidy_times


def _seconds(durations: np.ndarray, what: str) -> np.ndarray:
    if np.datetime_data(durations.dtype)[0] in ("Y", "M", "generic"):
        raise SpecError(f"{what} needs a unit of fixed length, such as days or seconds.")
    return durations / np.timedelta64(1, "s")


def _rounding_error(array: np.ndarray) -> float:
    """How far the entries of an array of floats narrower than float64 may be off; else 0."""
    if array.dtype.itemsize >= 8 or not jnp.issubdtype(array.dtype, jnp.floating):
        return 0.0
    return float(jnp.finfo(array.dtype).eps) * float(abs(array).max())


def _require_order(readings: np.ndarray, what: str, repeats: bool, cure: str = "") -> None:
    steps = np.diff(readings)
    if (stalled := steps < 0 if repeats else steps <= 0).any():
        at = np.argmax(stalled)
        raise SpecError(
            f"{what} must increase, but sample {at} is at {readings[at]:.15g} and sample {at + 1} "
            f"is at {readings[at + 1]:.15g}. Sort the samples"
            + (f". {cure}" if repeats else " and drop the repeats.")
        )
