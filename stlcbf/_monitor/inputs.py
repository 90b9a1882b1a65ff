"""Checks on what a user passes, and its conversion to the arrays that the evaluator reads."""

import math
from collections.abc import Iterable, Mapping
from textwrap import shorten
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from stlcbf._errors import SpecError, did_you_mean
from stlcbf._monitor.clocks.timebase import Timebase
from stlcbf._monitor.predicates import Samples
from stlcbf._numerics import Array, is_traced
from stlcbf._passes.sampling import as_ratio
from stlcbf._syntax.nodes import CLOCK, Flag, Formula, Variable
from stlcbf._syntax.tokens import is_name, plain_name
from stlcbf._syntax.walk import nodes, parts_of


def real_array(value: Any, what: str) -> Array:
    """A traced value as it is, and any other as a float64 array in which masked entries are NaN."""
    try:
        array = value if isinstance(value, jax.core.Tracer) else _as_array(value)
        if array.dtype.kind in "cmMSU":
            raise TypeError(f"got values of type {array.dtype}")
        if isinstance(array, jax.core.Tracer):
            return array
        return np.ma.filled(array.astype(np.float64, copy=False), np.nan)
    except (TypeError, ValueError, OverflowError) as error:
        raise SpecError(f"{what} must be real numbers in a rectangular array: {error}.") from None


def positive_number(value: Any, name: str) -> float:
    if is_traced(value):
        raise SpecError(f"{name} decides which samples are read, so it cannot be traced by JAX.")
    number = real_array(value, name)
    if number.ndim or not 0 < number < math.inf:
        got = f"an array of shape {number.shape}" if number.ndim else value
        raise SpecError(f"{name} must be one positive, finite number; got {got}.")
    return float(number)


def read_signals(
    formula: Formula,
    signals: Any,
    parameters: Mapping[str, Array],
    clock: float | np.ndarray,
    defined: Iterable[str] = (),
) -> dict[str, Array]:
    """The signals that the formula reads; all of them if it reads none, for their shape.

    `clock` is `dt`, or the samples' times. It gives `t`, unless a signal has that name.
    """
    if not hasattr(signals, "keys"):
        raise SpecError(
            "signals maps names to arrays, as in {'x': [1.0, 2.0]}; "
            f"got {type(signals).__name__}."
        )
    keys = {key: key for key in signals.keys() if isinstance(key, str)}  # noqa: SIM118
    wanted = [name for name in formula.variables if name not in parameters]
    timed = [name for name in wanted if name in ("t", CLOCK) and name not in keys]
    wanted = [name for name in wanted if name not in timed]
    if not keys.keys() >= set(wanted):
        plain = {plain_name(key): key for key in keys if is_name(key)}
        keys = (
            {f"{name}_": key for name, key in plain.items() if f"{name}_" in wanted} | plain | keys
        )
    for name in wanted:
        if name not in keys:
            given = shorten(", ".join(keys), 200) or "none"
            raise SpecError(
                f"The spec reads '{name}', which is neither a signal nor defined."
                + (did_you_mean(name, [*keys, *defined]) or f" The signals given are: {given}."),
                next(node.span for node in nodes(formula) if node == Variable(name)),
            )
    names = wanted or [name for name in keys if name not in parameters]
    arrays = {name: real_array(signals[keys[name]], f"The signal '{name}'") for name in names}
    for flag in parts_of(Flag, formula):
        _check_boolean(flag, arrays.get(flag.variables[0]))
    if not timed:
        return arrays
    if isinstance(clock, np.ndarray):
        return arrays | dict.fromkeys(timed, Timebase(clock).elapsed)
    count, (above, below) = (
        max((a.shape[-1] for a in arrays.values() if a.ndim), default=1),
        as_ratio(clock),
    )
    return arrays | dict.fromkeys(timed, np.arange(count) * above / below)


def _check_boolean(flag: Flag, values: Array | None) -> None:
    if (
        isinstance(values, np.ndarray)
        and (odd := values[(values != 0) & (values != 1) & (values == values)]).size
    ):
        raise SpecError(
            f"'{flag.variables[0]}' is used as a formula, so it must be true or false, or 1 or 0, "
            f"but it is {odd[0]:g} at some sample. Compare it, as in '{flag} > 0'.",
            flag.span,
        )


def align(
    signals: Mapping[str, Array],
    parameters: Mapping[str, Array],
    traced: bool,
    default_length: int = 1,
) -> Samples:
    """Signals shaped (..., samples) or (), and parameters shaped (...), on one set of axes."""
    lengths = {name: array.shape[-1] for name, array in signals.items() if array.ndim}
    if len(set(lengths.values())) > 1:
        short, long = min(lengths, key=lengths.__getitem__), max(lengths, key=lengths.__getitem__)
        raise SpecError(
            f"Signals must have one length along their last axis, but '{short}' has "
            f"{lengths[short]} samples and '{long}' has {lengths[long]}."
        )
    length = next(iter(lengths.values()), default_length)
    if not length:
        raise SpecError("The signals have no samples.")
    arrays = {**signals, **parameters}
    shapes = {name: a.shape if name in lengths else (*a.shape, 1) for name, a in arrays.items()}
    try:
        batch = np.broadcast_shapes(*{shape[:-1] for shape in shapes.values()})
    except ValueError:
        listed = shorten(", ".join(f"'{name}' {shape[:-1]}" for name, shape in shapes.items()), 200)
        raise SpecError(f"The batch axes do not broadcast together: {listed}.") from None
    xp, dtype = (jnp, _traced_dtype(arrays)) if traced else (np, np.float64)
    aligned = {
        name: xp.asarray(arrays[name], dtype).reshape((1,) * (len(batch) + 2 - len(shape)) + shape)
        for name, shape in shapes.items()
    }
    return Samples(aligned, batch, length, xp, dtype)


def _as_array(value: Any) -> Array:
    if isinstance(value, list | tuple):
        try:
            return np.asarray(value)
        except jax.errors.TracerArrayConversionError:
            return jnp.asarray(value)
    return value if isinstance(value, np.ma.MaskedArray) else np.asarray(value)


def _traced_dtype(arrays: Mapping[str, Array]) -> Any:
    """The precision of the traced arrays, which constants must not raise."""
    traced = [array for array in arrays.values() if isinstance(array, jax.Array)]
    return jnp.result_type(*traced, float)
