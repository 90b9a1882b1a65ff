"""A nominal as a traced program, so that equal ones share their compiled loop.

A function may read values that change between calls, so it is traced anew each time and never
known by its identity. The arrays that it reads, traced or not, become arguments.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal, jaxpr_as_fun

from stlcbf._control.engine import Engine
from stlcbf._errors import SpecError
from stlcbf._numerics import Array

Nominal = Callable[[Array, Any], Array]


@dataclass(frozen=True)
class Law:
    """Equal to another only if it computes the same function of its constants, x and t."""

    content: Hashable
    jaxpr: Jaxpr = field(compare=False)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class TracedNominal:
    law: Law = field(metadata={"static": True})
    constants: list[Array]
    start_time: Array
    dt: Array

    def __call__(self, x: Array, sample: Array) -> Array:
        t = jnp.asarray(self.start_time + self.dt * sample, x.dtype)
        return jaxpr_as_fun(ClosedJaxpr(self.law.jaxpr, self.constants))(x, t)[0]


def traced(nominal: Nominal, engine: Engine, dtype: Any, start_time: float) -> TracedNominal:
    def wish(x: Array, t: Array) -> Array:
        u = engine.vector("The nominal", nominal(x, t), engine.terms.inputs)
        return jnp.asarray(u, dtype)

    shapes = (len(engine.terms.state),), ()
    program = jax.make_jaxpr(wish)(*(jax.ShapeDtypeStruct(shape, dtype) for shape in shapes))
    law = Law(_content(program.jaxpr), program.jaxpr)
    return TracedNominal(law, list(program.consts), *np.array([start_time, engine.dt], dtype))


def check_callable(nominal: object) -> None:
    if nominal is not None and not callable(nominal):
        raise SpecError(
            "nominal must be a function of the state and the time, as in lambda x, t: u."
        )


def _content(part: Any) -> Hashable:
    """What cannot be compared, such as a custom derivative, is equal only to itself."""
    match part:
        case Jaxpr():
            made = (var for equation in part.eqns for var in equation.outvars)
            numbers = {var: k for k, var in enumerate([*part.constvars, *part.invars, *made])}

            def names(atoms: Any) -> Hashable:
                return tuple(
                    (a.aval, _content(np.asarray(a.val)) if isinstance(a, Literal) else numbers[a])
                    for a in atoms
                )

            steps = ((e.primitive, names(e.invars), _content(e.params)) for e in part.eqns)
            return names(part.constvars), names(part.invars), *steps, names(part.outvars)
        case ClosedJaxpr() if not part.consts:
            return _content(part.jaxpr)
        case dict():
            return _content(list(part.items()))
        case tuple() | list():
            return tuple(map(_content, part))
        case np.ndarray():
            return part.dtype, part.shape, part.tobytes()
    return part if isinstance(part, Hashable) else object()
