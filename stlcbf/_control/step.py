"""One step of the closed loop: the admissible input that is closest to the nominal one.

Whatever a solver answers is checked on the state that it really leads to. If the check fails, the
step takes the backup input, which the certificate shows to be admissible.
"""

from functools import partial
from typing import Any

import jax.numpy as jnp

from stlcbf._barriers.kernel import Kernel, Readings, Tick, select
from stlcbf._control import qp, qp_jaxopt
from stlcbf._numerics import Array
from stlcbf._reductions import every, largest, norm
from stlcbf._status import Status

BACKENDS = {"exact": qp.exact, "jaxopt": qp_jaxopt.dual_ascent}
_FEW = 2  # unknowns, whose active sets are quicker to write out than to loop over


def step(
    kernel: Kernel,
    tables: Any,
    memory: Any,
    x: Array,
    nominal: Array | None = None,
    tick: Tick | None = None,
) -> tuple[Array, Any, Readings]:
    """The input for state x, the memory for the next step, and the barrier values."""
    is_finite = every(jnp.isfinite(x))
    x = jnp.where(is_finite, x, tables.start)
    nominal, has_nominal = (None, False) if nominal is None else tamed(nominal)
    if tick is not None:
        memory = kernel.kind.wind(kernel, tables, memory, tick.skipped)
    now = kernel.kind.situate(kernel, tables, memory, x, nominal, has_nominal, tick and tick.phase)
    if kernel.solver:
        command = kernel.when(~now.passes(), lambda: _corrected(kernel, now), now.wish)
        u, after, is_kept = now.outcome(command)
    else:
        u, after, is_kept = now.outcome(now.wish)
        is_kept &= now.passes()

    # A state that cannot be read teaches nothing, and with no plan the robot is kept still.
    is_idle = memory.status == Status.NO_PLAN.value
    after = kernel.when(~is_finite | is_idle, lambda: memory, after)
    u = jnp.where(is_idle, now.standstill(), u)
    is_usable = is_finite & every(jnp.isfinite(u))
    is_kept |= tables.tuning.softness > 0
    status = jnp.where(now.is_coarse(), Status.IMPRECISE.value, Status.OK.value)
    status = jnp.where(is_kept, status, Status.CERTIFICATE_LOST.value)
    status = jnp.where(is_usable, status, Status.BAD_STATE.value).astype(x.dtype)
    after = after._replace(status=jnp.maximum(memory.status, status))
    after = kernel.kind.wind(kernel, tables, after, 1)
    return jnp.where(is_usable, u, now.rest()), after, now.readings


def tamed(nominal: Array) -> tuple[Array, Array]:
    """The nominal within reason, or zero; and whether it was finite."""
    has_nominal, most = every(jnp.isfinite(nominal)), float(jnp.finfo(nominal.dtype).max) ** 0.25
    nominal = jnp.where(has_nominal, nominal, 0)
    # Far beyond any limit only the direction counts, and squares must not overflow.
    return nominal * (most / jnp.maximum(largest(jnp.abs(nominal)), most)), has_nominal


def _corrected(kernel: Kernel, now: Any) -> Any:
    assert kernel.solver
    program = now.program()
    furthest = float(jnp.finfo(program.target.dtype).eps) ** -0.3
    target = program.target * (furthest / jnp.maximum(norm(program.target), furthest))
    backend: Any = BACKENDS[kernel.solver]
    if kernel.in_loops and len(target) > _FEW:
        backend = partial(qp.exact, each=kernel.each)
    answer = qp.solve(backend, program._replace(target=target))
    solved, will_do = now.checked(jnp.nan_to_num(answer))
    return select(will_do, solved, now.backup())
