"""The primitives that only move numbers about. Only an index that is not known leaves any C."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from jax import lax
from numpy.lib.stride_tricks import sliding_window_view

from stlcbf._errors import SpecError
from stlcbf._export.c_arithmetic import applied, kind_of, selected
from stlcbf._export.c_code import Code, Value, is_known


def row_of(code: Code, index: Value, rows: np.ndarray, kind: type) -> np.ndarray:
    """`rows[index]`."""
    columns = rows.reshape(len(rows), -1).T
    row = np.array([code.chosen(index, column, kind) for column in columns], object)
    return row.reshape(rows.shape[1:])


def _window(code: Code, array: np.ndarray, starts: list[Value], sizes: Any, kind: type) -> Any:
    """A slice, moved within the array if it would leave it."""
    windows = sliding_window_view(array, sizes)
    fixed, index, count = [], 0, 1
    for start, places in zip(starts, windows.shape, strict=False):
        start = applied(code, "min", int, applied(code, "max", int, start, 0), places - 1)
        start = 0 if places == 1 else start
        fixed.append(start if is_known(start) else slice(None))
        if not is_known(start):
            index = applied(code, "add", int, applied(code, "mul", int, index, places), start)
            count *= places
    options = windows[(*fixed, ...)]
    return options if count == 1 else row_of(code, index, options.reshape(count, *sizes), kind)


def _dynamic_slice(code: Code, equation: Any, array: np.ndarray, *starts: np.ndarray) -> Any:
    sizes, kind = equation.params["slice_sizes"], kind_of(equation.outvars[0].aval.dtype)
    if not math.prod(sizes):
        return np.zeros(sizes)
    return _window(code, array, [start.item() for start in starts], sizes, kind)


def _gather(code: Code, equation: Any, array: np.ndarray, indices: np.ndarray) -> np.ndarray:
    options, result = equation.params, equation.outvars[0].aval
    axes, sizes, kind = options["dimension_numbers"], options["slice_sizes"], kind_of(result.dtype)
    gathered = np.empty(result.shape, object)
    by_batch = np.moveaxis(gathered, axes.offset_dims, range(-len(axes.offset_dims), 0))
    for batch in np.ndindex(indices.shape[:-1]) if result.size else ():
        starts: list[Value] = [0] * array.ndim
        for axis, start in zip(axes.start_index_map, indices[batch].tolist(), strict=True):
            starts[axis] = start
        for axis, own in zip(
            axes.operand_batching_dims, axes.start_indices_batching_dims, strict=True
        ):
            starts[axis] = batch[own]
        window = _window(code, array, starts, sizes, kind).astype(object)
        if options["mode"] == lax.GatherScatterMode.FILL_OR_DROP:
            is_inside: Value = True
            for start, room in zip(starts, np.subtract(array.shape, sizes).tolist(), strict=True):
                for test, bound in ("ge", 0), ("le", room):
                    is_inside = applied(
                        code, "and", bool, is_inside, applied(code, test, int, start, bound)
                    )
            fill = kind(options["fill_value"])
            window = np.array(
                [selected(code, kind, is_inside, fill, v) for v in window.flat], object
            )
        by_batch[(*batch, ...)] = window.reshape(by_batch.shape[len(batch) :])
    return gathered


def _by_position(*data: int) -> Callable[..., Any]:
    """A rule that has JAX move the positions of these operands' entries, or of all if none."""

    def rule(code: Code, equation: Any, *operands: np.ndarray) -> Any:
        entries: list[Value] = []
        given = list(operands)
        for place in data or range(len(operands)):
            positions = len(entries) + np.arange(operands[place].size, dtype=np.int32)
            given[place] = positions.reshape(operands[place].shape)
            entries += operands[place].ravel().tolist()
        if any(operand.dtype == object for operand in given):
            raise SpecError(
                "The model writes to an array at an index that depends on the state, which has no "
                "C here. Use where."
            )
        moved, pool = equation.primitive.bind(*given, **equation.params), np.array(entries, object)
        is_many = equation.primitive.multiple_results
        return [pool[np.asarray(one)] for one in moved] if is_many else pool[np.asarray(moved)]

    return rule


def _slice(code: Code, equation: Any, array: Any) -> np.ndarray:
    ends = equation.params["start_indices"], equation.params["limit_indices"]
    return array[(*map(slice, *ends, equation.params["strides"] or [1] * array.ndim), ...)]


def _broadcast(code: Code, equation: Any, array: np.ndarray) -> np.ndarray:
    shape, kept = equation.params["shape"], equation.params["broadcast_dimensions"]
    sizes = dict(zip(kept, array.shape, strict=True))
    return np.broadcast_to(array.reshape([sizes.get(axis, 1) for axis in range(len(shape))]), shape)


def _reshape(code: Code, equation: Any, array: np.ndarray) -> np.ndarray:
    """Every result is afterwards given the shape that its equation says."""
    order = equation.params.get("permutation") or equation.params.get("dimensions")
    return array.transpose(order) if order and equation.primitive.name != "squeeze" else array


def _concatenate(code: Code, equation: Any, *parts: np.ndarray) -> np.ndarray:
    return np.concatenate(parts, equation.params["dimension"])


RULES: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("reshape", "squeeze", "transpose"), _reshape),
    **dict.fromkeys(("pad", "rev", "split", "stack", "unstack", "tile"), _by_position()),
    "concatenate": _concatenate,
    "slice": _slice,
    "broadcast_in_dim": _broadcast,
    "dynamic_slice": _dynamic_slice,
    "gather": _gather,
    "scatter": _by_position(0, 2),
    "dynamic_update_slice": _by_position(0, 1),
}
