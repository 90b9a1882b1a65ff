"""Which samples each window covers, and at which samples a formula can be decided.

Past operators are future operators on the mirrored trace, so their windows count from its end.
"""

from dataclasses import dataclass, field

import jax
import numpy as np

from stlcbf._errors import SpecError
from stlcbf._monitor.program import MonitorProgram
from stlcbf._numerics import Array
from stlcbf._passes.sampling import SAMPLE_ROUNDING
from stlcbf._syntax.nodes import FutureTemporal, Temporal


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class WindowTable:
    """The windows at uneven times: `bounds[row, :, i]` is the start and stop of sample i's.

    `widest` bounds each row's `stop - i`. It is rounded up, so that like times share a kernel.
    """

    bounds: Array
    widest: tuple[int, ...] = field(metadata={"static": True})


def window_table(program: MonitorProgram, times: np.ndarray) -> WindowTable:
    rows = {part.row: node for node, part in program.parts.items() if isinstance(node, Temporal)}
    bounds = np.empty((len(rows), 2, len(times)), np.int32)
    slack, here = _slack(times), np.arange(len(times))
    for row, node in rows.items():
        part = program.parts[node]
        t = times - times[0] if isinstance(node, FutureTemporal) else times[-1] - times[::-1]
        last = np.minimum(t + part.end, t[-1] - part.reserve)
        bounds[row, 0] = np.searchsorted(t, t + (part.start - slack)) if part.start else here
        bounds[row, 1] = np.searchsorted(t, last + slack, "right")
    widths = np.max(bounds[:, 1] - here, axis=1, initial=1)
    return WindowTable(bounds, tuple(2 ** int(width).bit_length() - 1 for width in widths))


def decided_samples(program: MonitorProgram, length: int, times: np.ndarray | None = None) -> int:
    """How many samples have enough trace after them. It is an error if there are none."""
    reach = program.parts[program.root].reach
    if times is not None:
        left = times[-1] - times
        count = int(np.count_nonzero(left + _slack(times) >= reach))
        need = f"a trace that lasts {reach:.12g}, but this one lasts {left[0]:.12g}"
    else:
        count = length - int(reach)
        need = (
            f"{int(reach) + 1} samples (a duration of {reach * (program.dt or 1):.12g} "
            f"at dt = {program.dt:g}), but the trace has {length}"
        )
    if count < 1:
        raise SpecError(
            f"The spec needs {need}. Give a longer trace, or cut the windows short at its end "
            "with truncate=True."
        )
    return count


def _slack(times: np.ndarray) -> float:
    """What rounding may have cost a difference of times; large for seconds since 1970."""
    step = float(np.min(np.diff(times))) if len(times) > 1 else 0.0
    resolution = 2 * float(np.spacing(max(abs(times[0]), abs(times[-1]))))
    return min(max(SAMPLE_ROUNDING * step, resolution), step / 4)
