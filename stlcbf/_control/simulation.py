"""Closing the loop on the model: one compiled scan, or a Python loop round a Python nominal."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from stlcbf._arguments import floats
from stlcbf._barriers.kernel import Kernel, Readings
from stlcbf._control.compiled import compiled
from stlcbf._control.engine import Engine
from stlcbf._control.flaws import Actuator, Flaws, flaws, gusts, measured, scaled
from stlcbf._control.loop import Trajectory, rollout
from stlcbf._control.nominal import Law, Nominal, check_callable, traced
from stlcbf._errors import SpecError
from stlcbf._numerics import Array, is_traced, namespace, precision
from stlcbf._status import Status

_SHORTEST_SCAN = 4_096
_DRAWS = {draw: jax.jit(draw, static_argnums=(1, 2)) for draw in (gusts, flaws)}


def simulate(
    engine: Engine, x0: Array, nominal: Nominal | None, seed: Any, pushes: Array | None, t0: float
) -> tuple[Array, Trajectory, Array]:
    """The times of the samples, the run and its pushes."""
    check_callable(nominal)
    x0 = engine.vector("x0", x0, engine.terms.state)
    times, pushes = t0 + engine.dt * np.arange(engine.steps + 1), _pushes(engine, seed, pushes)
    drawn = _flaws(engine, seed)
    first = nominal(measured(x0, drawn.errors[0]) if drawn else x0, t0) if nominal else None
    if is_traced(x0, pushes, first):
        x0 = jnp.asarray(x0, float)
        return times, _traced_scan(engine, x0, pushes, drawn, nominal, t0), pushes
    if not nominal:
        return times, _compiled_scan(engine, x0, pushes, drawn), pushes
    # The nominal is called once a step on real numbers, so it may be any Python code.
    rows = stepped(
        engine, x0, pushes, drawn, lambda x, k: nominal(x, float(times[k])) if k else first
    )
    x, u, memories, readings = map(np.array, zip(*rows, strict=True))
    return times, Trajectory(x, u, Readings(*readings.T), memories[:, 0]), pushes


def stepped(
    engine: Engine,
    x: Array,
    pushes: Array,
    drawn: Flaws | None,
    wish_at: Callable[[Array, int], Array | None],
) -> Iterator[tuple[Array, Array, Array, Array]]:
    """The loop in Python: at each sample the state, the input, the memory and the readings."""
    memory, idle = engine.init(x), np.zeros((engine.kernel.slots + 1, engine.kernel.inputs))
    certificate = engine.certificates[int(engine.kernel.memory(memory).plan)]
    wish, actuator = None, Actuator(idle[1:], idle[0])
    for sample in range(engine.steps + 1):
        seen = measured(x, drawn.errors[sample]) if drawn else x
        wish = wish_at(seen.copy(), sample) if sample < max(engine.steps, 1) else wish
        u, memory, readings = engine.step(memory, seen, wish)
        yield x, u, memory, readings
        if drawn:
            u, actuator = actuator.given(u, drawn.dead_time, drawn.lag)
        if sample < engine.steps:
            with precision():
                x = certificate.advance(x, u, pushes[sample])


def _scan_length(steps: int) -> int:
    """One of a few lengths, so that missions share their compiled scan."""
    length = _SHORTEST_SCAN
    while length <= steps:
        length *= 4
    return length


def _pushes(engine: Engine, seed: Any, pushes: Array | None) -> Array:
    shape = (engine.steps, engine.terms.pushed)
    if seed is not None and pushes is not None:
        raise SpecError("Give either a seed, to draw pushes, or the pushes themselves; not both.")
    if seed is not None:
        if not is_traced(seed) and not (isinstance(seed, int | np.integer) and 0 <= seed < 2**32):
            raise SpecError(f"seed must be a whole number from 0 to {2**32 - 1}; got {seed!r}.")
        return (
            _drawn(gusts, engine, seed)[: shape[0]]
            * (engine.terms.exposed * engine.terms.limits.disturbance)[None]
        )
    if pushes is None:
        return np.zeros(shape)
    pushes = pushes if is_traced(pushes) else floats("pushes", pushes)
    if pushes.shape not in (shape, shape[1:]):
        raise SpecError(f"pushes must have shape {shape} or {shape[1:]}; got {pushes.shape}.")
    return namespace(pushes).broadcast_to(pushes, shape)


def _flaws(engine: Engine, seed: Any) -> Flaws | None:
    limits = engine.terms.limits
    if limits.is_ideal:
        return None
    if seed is None:
        return Flaws(np.zeros((_scan_length(engine.steps), engine.terms.pushed)), *np.zeros(2))
    return scaled(
        _drawn(flaws, engine, seed),
        (limits.noise * engine.terms.exposed)[None],
        limits.delay / limits.dt,
    )


def _drawn(draw: Any, engine: Engine, seed: Any) -> Any:
    with precision(seed):
        shape = _scan_length(engine.steps), engine.terms.pushed
        drawn = _DRAWS[draw](jnp.asarray(seed, jnp.uint32), *shape)
    return jax.tree.map(lambda a: (a if is_traced(a) else np.asarray(a)).astype(float), drawn)


def _compiled_scan(
    engine: Engine, x0: np.ndarray, pushes: np.ndarray, drawn: Flaws | None
) -> Trajectory:
    steps, memory = engine.steps, engine.init(x0)
    padded = np.zeros((_scan_length(steps), pushes.shape[1]))
    padded[:steps] = pushes

    def scanned(kernel: Kernel) -> Trajectory:
        run = compiled(kernel, False).rollout
        with precision():
            rows = run(memory, engine.plans, x0, padded, drawn, np.float64(steps))
        rows = np.asarray(rows)[: steps + 1]
        x, u, rest = (part.copy() for part in np.split(rows, [len(x0), -3], axis=1))
        return Trajectory(x, u, Readings(rest[:, 0], rest[:, 1]), rest[:, 2])

    # The QP is most of what there is to compile, and a robot that keeps to its plan needs none.
    if drawn is None and not pushes.any() and any(_is_planned(t, x0) for t in engine.tables):
        path = scanned(replace(engine.kernel, solver=None))
        if path.status[-1] == Status.OK:
            return path
    return scanned(engine.kernel)


def _is_planned(tables: Any, x0: np.ndarray) -> bool:
    """Whether the policy means to follow this plan as it is."""
    tuning = tables.tuning
    may_deviate = tuning.decay < 1 or tuning.softness or tuning.is_endless
    return tuning.scheduled and not may_deviate and np.array_equal(tables.start, x0)


def _traced_scan(
    engine: Engine,
    x0: Array,
    pushes: Array,
    drawn: Flaws | None,
    nominal: Nominal | None,
    t0: float,
) -> Trajectory:
    wish = traced(nominal, engine, x0.dtype, t0) if nominal else None
    padded = jnp.pad(jnp.asarray(pushes, x0.dtype), ((0, 1), (0, 0)))
    drawn = jax.tree.map(lambda leaf: jnp.asarray(leaf, x0.dtype), drawn)
    scan = _traceable_scan(engine.kernel, wish and wish.law)
    return scan(engine.plans_as(x0.dtype), x0, padded, drawn, None, wish)


@lru_cache(maxsize=32)
def _traceable_scan(kernel: Kernel, law: Law | None) -> Callable[..., Trajectory]:
    """Jitted, so that `vmap` and `grad` compile it once. Each nominal's law has its own."""
    return jax.jit(partial(rollout, kernel))
