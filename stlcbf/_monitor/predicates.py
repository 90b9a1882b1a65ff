"""The robustness of predicates, several of one shape at a time along a leading axis."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from stlcbf._monitor.depth import depth_in
from stlcbf._numerics import Array
from stlcbf._syntax.constants import operation
from stlcbf._syntax.nodes import (
    Arithmetic,
    Call,
    Depth,
    Flag,
    Negative,
    Node,
    Number,
    Predicate,
    Shifted,
    Table,
    Variable,
)

_SLOPE_IS_BOUNDED = {"+", "-", "abs"}


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Samples:
    """Named arrays of shape (1, *batch, length). A batch or time axis may have size 1 instead."""

    arrays: Mapping[str, Array]
    batch: tuple[int, ...] = field(metadata={"static": True})
    length: int = field(metadata={"static": True})
    xp: ModuleType = field(metadata={"static": True})
    dtype: Any = field(metadata={"static": True})

    def read(self, name: str, lo: int, hi: int) -> Array:
        array = self.arrays[name]
        return array[..., lo:hi] if array.shape[-1] > 1 else array

    def column(self, values: Sequence[float], dtype: Any = None) -> Array:
        """One number for each entry of the leading axis."""
        row = np.array(values, dtype or self.dtype, ndmin=len(self.batch) + 2)
        return self.xp.asarray(row.T)


def shift_key(shift: Shifted) -> str:
    """The name of its array among the samples, which no spec can spell."""
    return f"`{shift}"


def predicate_shape(node: Node) -> Hashable:
    """Equal for predicates, or expressions, that differ only in their numbers and variables."""
    match node:
        case Arithmetic("^", base, Number(power)):
            return power, predicate_shape(base)
        case Shifted():
            return node
        case Table(knots, time):
            return knots, predicate_shape(time)
        case Depth(footprint):
            return footprint, *map(predicate_shape, node.children)
        case Predicate(name) | Arithmetic(name) | Call(name):
            return name, *map(predicate_shape, node.children)
    return type(node), *map(predicate_shape, node.children)


def margins(predicates: Sequence[Predicate], samples: Samples, lo: int, hi: int) -> Array:
    """How far each predicate is from failing, at the samples in [lo, hi)."""
    left, right = _arguments(predicates, samples, lo, hi)
    match predicates[0].relation:
        case ">" | ">=":
            return left - right
        case "<" | "<=":
            return right - left
        case "==":
            return -abs(left - right)
    return abs(left - right)


def _arguments(alike: Sequence[Node], samples: Samples, lo: int, hi: int) -> list[Array]:
    places = zip(*(node.children for node in alike), strict=True)
    return [_values(parts, samples, lo, hi) for parts in places]


def _values(alike: Sequence[Any], samples: Samples, lo: int, hi: int) -> Array:
    xp = samples.xp
    match alike[0]:
        case Number():
            return samples.column([number.value for number in alike])
        case Variable(name) if alike.count(alike[0]) == len(alike):
            return samples.read(name, lo, hi)
        case Variable():
            rows = {name: row for row, name in enumerate(dict.fromkeys(v.name for v in alike))}
            stacked = xp.concatenate(xp.broadcast_arrays(*(samples.read(v, lo, hi) for v in rows)))
            return stacked[np.array([rows[variable.name] for variable in alike])]
        case Shifted() as shift:
            return samples.read(shift_key(shift), lo, hi)
        case Flag():
            (bits,) = _arguments(alike, samples, lo, hi)
            known = xp.where(bits == 0, -xp.inf, xp.full_like(bits, xp.nan))
            return xp.where(bits == 1, xp.inf, known)
        case Table(knots):
            columns = (xp.asarray(column, samples.dtype) for column in (knots.times, knots.values))
            return xp.interp(*_arguments(alike, samples, lo, hi), *columns)
        case Depth(footprint):
            x, y = _arguments(alike, samples, lo, hi)
            return depth_in(footprint, x, y, xp)
        case Negative():
            return -_values([node.operand for node in alike], samples, lo, hi)
        case Arithmetic("^", _, Number(power)) if power % 1 == 0:
            base = _values([node.left for node in alike], samples, lo, hi)
            return _apply(xp, lambda x: x ** int(power), base)
        case Arithmetic(name) | Call(name):
            arguments = _arguments(alike, samples, lo, hi)
    if name in ("min", "max"):
        return reduce(xp.minimum if name == "min" else xp.maximum, arguments)
    function = operation(name, xp)
    return function(*arguments) if name in _SLOPE_IS_BOUNDED else _apply(xp, function, *arguments)


def _apply(xp: ModuleType, function: Callable[..., Array], *arguments: Array) -> Array:
    if xp is np:
        return function(*arguments)
    value = _with_finite_slope(function, *arguments)
    # This changes no value, but keeps XLA from fusing a product into the next sum. It does that in
    # some kernels and not in others, which would let a smooth value round to above the exact one.
    return jnp.where(jnp.isnan(value), jnp.nan, value)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _with_finite_slope(function: Callable[..., Array], *arguments: Array) -> Array:
    """An elementwise function whose slope counts as 0 where it is not finite, as for sqrt(0).

    Otherwise one such sample would make the gradient NaN, even if it does not decide the value.
    """
    return function(*arguments)


@_with_finite_slope.defjvp
def _finite_jvp(
    function: Callable[..., Array], arguments: Sequence[Array], tangents: Sequence[Array]
) -> tuple[Array, Array]:
    value, pull_back = jax.vjp(function, *jnp.broadcast_arrays(*arguments))
    slopes = [jnp.where(jnp.isfinite(s), s, 0) for s in pull_back(jnp.ones_like(value))]
    return value, sum(slope * tangent for slope, tangent in zip(slopes, tangents, strict=True))
