"""Two hints to XLA's CPU runtime, whose overheads dwarf the few microseconds of a control step.

Neither changes a result. They are given only to the JAX releases that they were tested with, and
only for calls on plain numbers, so a caller's own trace never contains them. Where they are lost,
the logger `stlcbf.latency` says so once.
"""

import logging
from collections.abc import Callable
from functools import lru_cache

import jax
import numpy as np

from stlcbf._numerics import Array

_TESTED = ((0, 10), (0, 12))


def hints_apply() -> bool:
    if jax.default_backend() != "cpu":
        return False
    if not (is_tested := _TESTED[0] <= jax.__version_info__[:2] <= _TESTED[1]):
        _report(f"JAX {jax.__version__} is not a release that stlcbf is tuned for")
    return is_tested


def as_one_kernel(
    function: Callable[..., Array], inline: bool = False, runs_once: bool = False
) -> Callable[..., Array]:
    """Jit a function of plain arithmetic whole, rather than as hundreds of scheduled parts.

    With `inline` it also runs on the caller's thread. If XLA cannot do that, it is jitted as usual.
    If it `runs_once` in a mission, its machine code is not optimised, which halves the compiling.
    """
    from jax.experimental.xla_metadata import set_xla_metadata

    plain = jax.jit(function)

    def whole(*arguments: Array) -> Array:
        result = set_xla_metadata(plain(*arguments), xla_cpu_small_call="true", inlineable="false")
        return _on_calling_thread(result) if inline else result

    # These passes would nest or split the kernel, and XLA can emit neither.
    passes = "small-while-loop-hoisting,cpu-parallel-task-assigner"
    level = {"xla_backend_optimization_level": 0} if runs_once else {}
    chosen = jax.jit(whole, compiler_options={"xla_disable_hlo_passes": passes, **level})

    def call(*arguments: Array) -> Array:
        nonlocal chosen
        try:
            return chosen(*arguments)
        except jax.errors.JaxRuntimeError:
            result, chosen = plain(*arguments), plain
            _report(f"JAX {jax.__version__} cannot compile this controller as one kernel")
            return result

    return call


@lru_cache(maxsize=2)
def _report(cause: str) -> None:
    logging.getLogger("stlcbf.latency").warning(
        "%s, so a step may be several times slower. Its results are not affected.", cause
    )


def _on_calling_thread(result: Array) -> Array:
    """XLA spares a program the wait for a worker thread if it has a callback, even one not reached.

    The first entry of the result is a status, which is never negative.
    """
    return jax.lax.cond(
        result[0] < 0, lambda: jax.pure_callback(np.asarray, result, result), lambda: result
    )
