"""When the samples that a user passes were taken."""

from typing import Any

import numpy as np

from stlcbf._errors import SpecError
from stlcbf._monitor.inputs import positive_number, real_array
from stlcbf._numerics import is_traced


def clock_of(signals: Any, dt: Any, times: Any) -> tuple[float | None, np.ndarray | None]:
    """The step of even samples, or else the time of each."""
    if times is None:
        return 1.0 if dt is None else positive_number(dt, "dt"), None
    if dt is not None:
        raise SpecError("Give dt for even samples or times for uneven ones, but not both.")
    return None, sample_times(times)


def sample_times(times: Any) -> np.ndarray:
    if is_traced(times):
        raise SpecError(
            "times decides which samples are read, so it cannot be traced by JAX. "
            "Close over it, instead of passing it to the transformed function."
        )
    array = real_array(times, "times")
    if array.ndim != 1 or not array.size:
        raise SpecError(f"times must hold one time for each sample; got shape {array.shape}.")
    if not np.isfinite(array).all():
        at = np.argmin(np.isfinite(array))
        raise SpecError(f"times must be finite, but sample {at} is at {array[at]}.")
    if (stalled := array[1:] <= array[:-1]).any():
        at = np.argmax(stalled)
        raise SpecError(
            f"times must increase, but sample {at} is at {array[at]:.15g} and sample {at + 1} "
            f"is at {array[at + 1]:.15g}. Sort the samples and drop the repeats."
        )
    return array
