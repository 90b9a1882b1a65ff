"""An itinerary under noise and delay: the step moves an ideal twin, and the robot follows it.

Between them is the shadow, which moves just as the commands say, for as long as each is really
held. It makes up for lost ticks. docs/guarantee.md has the argument.
"""

from dataclasses import astuple, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from stlcbf._barriers import progress, tables
from stlcbf._barriers.kernel import Kernel, Readings, Tick, Tuning
from stlcbf._barriers.progress import Memory, Pursuit
from stlcbf._barriers.tables import Tables, Tracking
from stlcbf._certificate.itinerary import Tracked
from stlcbf._control.step import step, tamed
from stlcbf._limits import MAX_DELAY
from stlcbf._numerics import Array, at_most
from stlcbf._reductions import every, norm
from stlcbf._robots.models import SingleIntegrator, saturated, within
from stlcbf._status import Status


def lower(certificate: Tracked, tuning: Tuning) -> Tables:
    own, tracker = tables.lower(certificate.twin, tuning), certificate.tracker
    return own._replace(
        start=certificate.start,
        parameters=np.array(astuple(tracker.model)),
        tracking=Tracking(
            own.start,
            own.parameters,
            tracker.gain,
            tracker.correction,
            tracker.alarm,
            tracker.noise,
        ),
    )


def begin(kernel: Kernel, tables: Tables, x: Array) -> tuple[Memory, Array]:
    """A start that may be the planned one, measured with noise, gets the planned twin."""
    model, tracking = kernel.model(tables), tables.tracking
    assert tracking
    anchor = model.anchor(x)
    is_planned = norm(anchor - tracking.start) <= tracking.noise + tables.lengths.grain
    twin = jnp.where(is_planned, tracking.start, anchor)
    memory, effort = progress.begin(*_of_twin(kernel, tables), twin)
    is_ready = model.admits(x, jnp.zeros_like(model.steer(x, jnp.zeros_like(twin))))
    status = jnp.maximum(memory.status, jnp.where(is_ready, 0, Status.NO_PLAN.value))
    twin = jnp.where(jnp.isfinite(twin), twin, tracking.start)
    memory = memory._replace(status=status, pursuit=Pursuit(twin, twin, jnp.zeros_like(twin)))
    return memory, jnp.where(is_ready, effort, jnp.inf)


def follow(
    kernel: Kernel,
    tables: Tables,
    memory: Memory,
    x: Array,
    nominal: Array | None = None,
    tick: Tick | None = None,
) -> tuple[Array, Memory, Readings]:
    model, tracking, inner = kernel.model(tables), tables.tracking, _of_twin(kernel, tables)
    assert tracking and memory.pursuit
    is_finite = every(jnp.isfinite(x))
    x = jnp.where(is_finite, x, tables.start)
    anchor, (twin, shadow, velocity) = model.anchor(x), memory.pursuit
    shadow += model.dt * velocity * (1 if tick is None else tick.elapsed)
    # A robot that has strayed takes its twin along, and the certificate is judged from there.
    has_strayed = is_finite & (norm(anchor - shadow) > tracking.alarm)
    twin, shadow = (jnp.where(has_strayed, anchor, point) for point in (twin, shadow))
    wish = None
    if nominal is not None:
        nominal, has_nominal = tamed(nominal)
        aim = model.anchor(model.advance(x, saturated(model, nominal)))
        wish = jnp.where(has_nominal, (aim - anchor) / model.dt, jnp.nan)

    def move(_: Any, carry: tuple[Array, Memory, Readings]) -> tuple[Array, Memory, Readings]:
        twin, memory, _ = carry
        u, memory, readings = step(*inner, memory, jnp.where(is_finite, twin, jnp.nan), wish)
        return twin + model.dt * u, memory, readings

    carry = twin, memory, Readings(*jnp.zeros(2, x.dtype))
    if tick is None:
        twin, memory, readings = move(0, carry)
    else:
        made_up = jnp.minimum(tick.skipped, jnp.ceil(tables.tuning.lateness))
        carry = twin, progress.wind(*inner, memory, tick.skipped - made_up), carry[2]
        with at_most(MAX_DELAY + 2):
            twin, memory, readings = jax.lax.fori_loop(
                0, 1 + made_up.astype(jnp.int32), move, carry
            )
    velocity = within((twin - shadow) / model.dt, inner[0].model(inner[1]).speed) * is_finite
    u = model.steer(x, velocity + within(tracking.gain * (shadow - anchor), tracking.correction))
    memory = memory._replace(pursuit=Pursuit(twin, shadow, velocity))
    return jnp.where(is_finite & every(jnp.isfinite(u)), u, 0), memory, readings


def _of_twin(kernel: Kernel, tables: Tables) -> tuple[Kernel, Tables]:
    assert tables.tracking
    own = tables._replace(start=tables.tracking.start, parameters=tables.tracking.parameters)
    return replace(kernel, dynamics=SingleIntegrator), own
