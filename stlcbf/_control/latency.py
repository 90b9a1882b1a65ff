"""Two hints to XLA's CPU runtime, whose overheads dwarf the few microseconds of a control step.

Neither changes a result. They are given only to the JAX releases that they were tested with, and
only for calls on plain numbers, so a caller's own trace never contains them.
"""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from stlcbf._numerics import Array

_TESTED = ((0, 10), (0, 12))


def hints_apply() -> bool:
    return jax.default_backend() == "cpu" and _TESTED[0] <= jax.__version_info__[:2] <= _TESTED[1]


def as_one_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function of plain arithmetic whole, rather than as hundreds of scheduled parts."""
    from jax.experimental.xla_metadata import set_xla_metadata

    def whole(*arguments: Any) -> Any:
        with_call = jax.jit(function)(*arguments)
        return set_xla_metadata(with_call, xla_cpu_small_call="true", inlineable="false")

    return whole


def on_calling_thread(result: Array, never: Array) -> Array:
    """The result, from a program that is not handed to a worker thread and waited for.

    XLA runs a program on the caller's thread if it contains a callback, even one never reached.
    """
    return jax.lax.cond(
        never, lambda: jax.pure_callback(np.asarray, result, result), lambda: result
    )
