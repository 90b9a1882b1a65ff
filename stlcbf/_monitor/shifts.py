"""Signals read at other times, such as x[t+1]. Past either end of a trace they keep its value."""

from dataclasses import replace

import numpy as np

from stlcbf._errors import SpecError
from stlcbf._monitor.predicates import Samples, shift_key
from stlcbf._passes.sampling import snapped, time_slack
from stlcbf._syntax.nodes import Flag, Formula, Shifted
from stlcbf._syntax.walk import parts_of


def with_shifts(
    formula: Formula, samples: Samples, clock: float | np.ndarray, interpolation: str | None = None
) -> Samples:
    """The samples, with an array for each shifted signal. `clock` is `dt`, or their times."""
    arrays = {}
    for shift in set(parts_of(Shifted, formula)):
        values = samples.arrays[shift.operand.name]
        place = np.clip(
            _places(shift, samples.length, clock, interpolation), 0, values.shape[-1] - 1
        )
        before, after = (values[..., side(place).astype(int)] for side in (np.floor, np.ceil))
        if interpolation == "linear" and Flag(shift) not in parts_of(Flag, formula):
            share = samples.xp.asarray(place % 1, samples.dtype)
            with np.errstate(invalid="ignore"):
                before = samples.xp.where(share > 0, before + share * (after - before), before)
        arrays[shift_key(shift)] = before
    return replace(samples, arrays={**samples.arrays, **arrays}) if arrays else samples


def whole_samples(shift: Shifted, dt: float) -> int:
    """How many samples later it reads."""
    if (count := shift.by if shift.in_samples else snapped(shift.by / dt)) % 1:
        raise _between_samples(shift, f"at dt = {dt:g}")
    return int(count)


def _places(
    shift: Shifted, length: int, clock: float | np.ndarray, interpolation: str | None
) -> np.ndarray:
    """Where each sample reads, counted in samples."""
    here = np.arange(length, dtype=float)
    if shift.in_samples:
        return here + shift.by
    if not isinstance(clock, np.ndarray):
        return here + (snapped(shift.by / clock) if interpolation else whole_samples(shift, clock))
    elapsed = clock - clock[0]
    wanted = np.clip(elapsed + shift.by, 0, elapsed[-1])
    places = np.interp(wanted, elapsed, here)
    nearest = np.rint(places)
    is_sample = abs(elapsed[nearest.astype(int)] - wanted) <= time_slack(clock)
    if not (interpolation or is_sample.all()):
        raise _between_samples(shift, "at these times")
    return np.where(is_sample, nearest, places)


def _between_samples(shift: Shifted, when: str) -> SpecError:
    word = "next" if shift.by > 0 else "prev"
    return SpecError(
        f"{shift} falls between samples {when}. Choose an interpolation, or write "
        f"{word}({shift.operand}) for the neighbouring sample.",
        shift.span,
    )
