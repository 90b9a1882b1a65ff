"""`vmap` with the rows on the last axis of every array, where a CPU's vector lanes run along them.

JAX's own moves them to the first axis at most operations, which leaves the innermost loops a few
coordinates long. Here the function's jaxpr is replayed, and an operation with no rule below is left
to `vmap`. A branch that no row takes is skipped.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend.core import ClosedJaxpr, Literal

from stlcbf._numerics import Array

_ELEMENTWISE = """
    abs add and atan2 convert_element_type div eq ge gt le lt max min mul ne or pow rem select_n
    shift_left shift_right_logical sub xor
""".split()  # noqa: SIM905
# The parameter that holds the body. A sweep takes no derivatives, so their rules are dropped.
_CALLS = {"jit": "jaxpr", "custom_jvp_call": "call_jaxpr", "custom_vjp_call": "call_jaxpr"}


@dataclass(frozen=True)
class _Each:
    """A value that differs from row to row."""

    array: Array


def across_rows(function: Callable[[Any], Any], rows: Any) -> Any:
    """The function of each row. Every leaf of `rows`, and of the result, ends in the rows' axis."""
    leaves = jax.tree.leaves(rows)
    one = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape[:-1], leaf.dtype), rows)
    program, result = jax.make_jaxpr(function, return_shape=True)(one)
    lanes = _Lanes(leaves[0].shape[-1])
    return jax.tree.unflatten(
        jax.tree.structure(result), lanes.arrays(program, *map(_Each, leaves))
    )


@dataclass(frozen=True)
class _Lanes:
    count: int

    def arrays(self, program: ClosedJaxpr, *arguments: Any) -> list[Array]:
        return list(map(self._spread, self._run(program, arguments)))

    def _run(self, program: ClosedJaxpr, arguments: Sequence[Any]) -> list[Any]:
        jaxpr = program.jaxpr
        known = dict(
            zip([*jaxpr.constvars, *jaxpr.invars], [*program.consts, *arguments], strict=True)
        )

        def read(atom: Any) -> Any:
            return atom.val if isinstance(atom, Literal) else known[atom]

        for equation in jaxpr.eqns:
            results = self._apply(equation, list(map(read, equation.invars)))
            known.update(zip(equation.outvars, results, strict=True))
        return list(map(read, jaxpr.outvars))

    def _apply(self, equation: Any, values: list[Any]) -> list[Any]:
        primitive, params = equation.primitive, equation.params
        if primitive.name in _CALLS:
            return self._run(params[_CALLS[primitive.name]], values)

        def bind(*arrays: Array) -> list[Array]:
            result = primitive.bind(*arrays, **params)
            return list(result) if primitive.multiple_results else [result]

        if not any(isinstance(value, _Each) for value in values):
            return bind(*values)
        shape = (*equation.outvars[0].aval.shape, self.count) if equation.outvars else ()
        first, last = self._spread(values[0]), len(shape) - 1
        match primitive.name:
            case name if name in _ELEMENTWISE:
                results = bind(*(_stretched(self._spread(value), shape) for value in values))
            case "concatenate" | "stack":
                results = bind(*map(self._spread, values))
            case "reshape" | "squeeze" if primitive.name == "squeeze" or not params["dimensions"]:
                results = [first.reshape(shape)]
            case "broadcast_in_dim":
                axes = (*params["broadcast_dimensions"], last)
                results = [lax.broadcast_in_dim(first, shape, axes)]
            case "gather" if not isinstance(values[1], _Each):
                numbers = params["dimension_numbers"]
                numbers = numbers._replace(offset_dims=(*numbers.offset_dims, last))
                sizes = (*params["slice_sizes"], self.count)
                own = params | {"dimension_numbers": numbers, "slice_sizes": sizes}
                results = [primitive.bind(first, values[1], **own)]
            case "dynamic_slice" if not isinstance(values[0], _Each):
                results = [self._look_up(bind, values).reshape(shape)]
            case "cond":
                results = self._branch(params["branches"], *values)
            case "while":
                results = self._loop(values, **params)
            case _:
                results = _vmapped(bind, values)
        return list(map(_Each, results))

    def _look_up(self, sliced: Callable[..., list[Array]], values: list[Any]) -> Array:
        """Each row's slice of a shared table. Flat, or XLA would lay it out with the rows first."""
        own = [value.array for value in values if isinstance(value, _Each)]
        first = [value.array[0] if isinstance(value, _Each) else value for value in values]
        return lax.cond(
            jnp.stack([starts == starts[0] for starts in own]).all(),
            lambda: jnp.repeat(sliced(*first)[0].ravel(), self.count),
            lambda: _vmapped(sliced, values)[0].ravel(),
        )

    def _branch(self, branches: Sequence[ClosedJaxpr], index: Any, *operands: Any) -> list[Array]:
        def merged(branch: ClosedJaxpr, takes: Array, others: list[Array]) -> list[Array]:
            return _chosen(takes, self.arrays(branch, *operands), others)

        results = self.arrays(branches[0], *operands)
        for number, branch in enumerate(branches[1:], 1):
            takes = self._spread(index) == number
            results = lax.cond(takes.any(), partial(merged, branch, takes), list, results)
        return results

    def _loop(
        self,
        values: list[Any],
        cond_jaxpr: ClosedJaxpr,
        cond_nconsts: int,
        body_jaxpr: ClosedJaxpr,
        body_nconsts: int,
    ) -> list[Array]:
        fixed = cond_nconsts + body_nconsts

        def tested(carry: list[Array]) -> tuple[Array, list[Array]]:
            return self.arrays(cond_jaxpr, *values[:cond_nconsts], *map(_Each, carry))[0], carry

        def turn(state: tuple[Array, list[Array]]) -> tuple[Array, list[Array]]:
            goes_on, carry = state
            after = self.arrays(body_jaxpr, *values[cond_nconsts:fixed], *map(_Each, carry))
            return tested(_chosen(goes_on, after, carry))

        start = tested(list(map(self._spread, values[fixed:])))
        return lax.while_loop(lambda state: state[0].any(), turn, start)[1]

    def _spread(self, value: Any) -> Array:
        if isinstance(value, _Each):
            return value.array
        shape = jnp.shape(value)
        return lax.broadcast_in_dim(value, (*shape, self.count), range(len(shape)))


def _vmapped(function: Callable[..., list[Array]], values: Sequence[Any]) -> list[Array]:
    axes = tuple(-1 if isinstance(value, _Each) else None for value in values)
    arrays = (value.array if isinstance(value, _Each) else value for value in values)
    return jax.vmap(function, axes, -1)(*arrays)


def _stretched(array: Array, shape: tuple[int, ...]) -> Array:
    return lax.broadcast_in_dim(array, shape, range(len(shape) - array.ndim, len(shape)))


def _chosen(wanted: Array, these: list[Array], others: list[Array]) -> list[Array]:
    """Under the function's own `vmap`, `wanted` has each array's first axes as well as the rows."""

    def choose(this: Array, other: Array) -> Array:
        axes = (*range(wanted.ndim - 1), this.ndim - 1)
        return lax.select(lax.broadcast_in_dim(wanted, this.shape, axes), this, other)

    return list(map(choose, these, others))
