"""Which samples each window covers, and at which samples a formula can be decided.

Past operators are future operators on the mirrored trace, so their windows count from its end.
"""

from dataclasses import dataclass, field

import jax
import numpy as np

from stlcbf._errors import SpecError
from stlcbf._monitor.program import MonitorProgram
from stlcbf._numerics import Array
from stlcbf._passes.sampling import counts_samples, time_slack
from stlcbf._syntax.nodes import FutureTemporal, Node, Shifted, Step, Temporal, look_ahead, needed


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
    slack, here = time_slack(times), np.arange(len(times))
    for row, node in rows.items():
        part = program.parts[node]
        t = times - times[0] if isinstance(node, FutureTemporal) else times[-1] - times[::-1]
        end = (
            min(_last_decided(side, t, slack) for side in node.children) if part.reserve else t[-1]
        )
        if isinstance(node.interval, Step):
            bounds[row] = here + 1, np.minimum(here + 2, np.searchsorted(t, end + slack, "right"))
            continue
        bounds[row, 0] = np.searchsorted(t, t + (part.start - slack)) if part.start else here
        bounds[row, 1] = np.searchsorted(t, np.minimum(t + part.end, end) + slack, "right")
    widths = np.max(bounds[:, 1] - here, axis=1, initial=1)
    return WindowTable(bounds, tuple(2 ** int(width).bit_length() - 1 for width in widths))


def decided_samples(program: MonitorProgram, length: int, times: np.ndarray | None = None) -> int:
    """How many samples have enough trace after them. It is an error if there are none."""
    reach = program.parts[program.root].reach
    if times is not None:
        count = count_decided(program.root, times) if reach else length
        need = f"a trace that lasts {reach:.12g}, but this one lasts {times[-1] - times[0]:.12g}"
        if counts_samples(program.root):
            need = "samples after this trace's last"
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


def count_decided(formula: Node, times: np.ndarray) -> int:
    """The same for any formula at uneven times, which may give 0."""
    t, slack = times - times[0], time_slack(times)
    return int(np.searchsorted(t, _last_decided(formula, t, slack) + slack, "right"))


def _last_decided(formula: Node, t: np.ndarray, slack: float) -> float:
    """The latest time that has enough trace after it."""
    if not counts_samples(formula):
        return t[-1] - look_ahead(formula)
    last = min(_last_decided(part, t, slack) for part in formula.children)
    if not isinstance(formula, FutureTemporal | Shifted):
        return last
    if not isinstance(formula.interval, Step):
        return last - needed(formula.interval)
    sample = int(np.searchsorted(t, last + slack, "right") - 1 - formula.interval.end)
    return t[sample] if sample >= 0 else -np.inf
