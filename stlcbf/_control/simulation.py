"""Closing the loop on the model: one compiled scan, or a Python loop round a Python nominal."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from stlcbf._api.run import Run
from stlcbf._control.engine import Engine
from stlcbf._control.loop import Trajectory, gusts, rollout
from stlcbf._control.step import Readings
from stlcbf._errors import SpecError
from stlcbf._monitor.judge import evaluate
from stlcbf._numerics import Array, is_traced, namespace, precision
from stlcbf._status import Status
from stlcbf._synthesis.settings import floats

Nominal = Callable[[Array, Any], Array]

_SHORTEST_SCAN = 4_096
_drawn = jax.jit(gusts, static_argnums=(1, 2))


def simulate(
    engine: Engine, x0: Array, nominal: Nominal | None, seed: Any, pushes: Array | None
) -> dict[str, Any]:
    """The fields of a `Run`."""
    if nominal is not None and not callable(nominal):
        raise SpecError(
            "nominal must be a function of the state and the time, as in lambda x, t: u."
        )
    settings, steps = engine.settings, engine.steps
    x0 = engine.vector("x0", x0, settings.state)
    pushes = _pushes(engine, seed, pushes)
    first = nominal(x0, settings.start_time) if nominal else None
    if is_traced(x0, pushes, first):
        trajectory = _traced_scan(engine, jnp.asarray(x0, float), pushes, nominal)
    elif nominal:
        trajectory = _python_loop(engine, x0, pushes, nominal, first)
    else:
        trajectory = _compiled_scan(engine, x0, pushes)

    x, u, status = trajectory.x, trajectory.u[:-1], trajectory.status[-1]
    effort = (u * u).sum() * settings.dt
    signals = {name: x[:, column] for column, name in enumerate(settings.positions)}
    if is_traced(x):
        robustness, satisfied = evaluate(settings.formula, signals, settings.dt)
        status = status.astype(jnp.int32)
    else:
        robustness, satisfied = (v.item() for v in evaluate(settings.formula, signals, settings.dt))
        effort, status = float(effort), Status(int(status))
    t = settings.start_time + settings.dt * np.arange(steps + 1)
    values = (t, x, u, pushes, satisfied, robustness, effort, status, *trajectory.readings)
    return dict(zip(Run.__match_args__, values, strict=True))


def _scan_length(steps: int) -> int:
    """One of a few lengths, so that missions share their compiled scan."""
    length = _SHORTEST_SCAN
    while length <= steps:
        length *= 4
    return length


def _pushes(engine: Engine, seed: Any, pushes: Array | None) -> Array:
    shape = (engine.steps, len(engine.settings.positions))
    if seed is not None and pushes is not None:
        raise SpecError("Give either a seed, to draw pushes, or the pushes themselves; not both.")
    if seed is not None:
        if not is_traced(seed) and not (isinstance(seed, int | np.integer) and 0 <= seed < 2**32):
            raise SpecError(f"seed must be a whole number from 0 to {2**32 - 1}; got {seed!r}.")
        with precision(seed):
            drawn = _drawn(jnp.asarray(seed, jnp.uint32), _scan_length(shape[0]), shape[1])
        drawn = drawn if is_traced(drawn) else np.asarray(drawn)
        return drawn[: shape[0]].astype(float) * engine.settings.disturbance
    if pushes is None:
        return np.zeros(shape)
    pushes = pushes if is_traced(pushes) else floats("pushes", pushes)
    if pushes.shape not in (shape, shape[1:]):
        raise SpecError(f"pushes must have shape {shape} or {shape[1:]}; got {pushes.shape}.")
    return namespace(pushes).broadcast_to(pushes, shape)


def _compiled_scan(engine: Engine, x0: np.ndarray, pushes: np.ndarray) -> Trajectory:
    steps = engine.steps
    padded = np.zeros((_scan_length(steps), pushes.shape[1]))
    padded[:steps] = pushes
    with precision():
        rows = np.asarray(engine.compiled.rollout(engine.plans, x0, padded, np.float64(steps)))
    x, u, rest = (part.copy() for part in np.split(rows[: steps + 1], [len(x0), -3], axis=1))
    return Trajectory(x, u, Readings(rest[:, 0], rest[:, 1]), rest[:, 2])


def _traced_scan(engine: Engine, x0: Array, pushes: Array, nominal: Nominal | None) -> Trajectory:
    settings = engine.settings

    def wish(x: Array, clock: Array) -> Array:
        assert nominal
        u = nominal(x, settings.start_time + settings.dt * clock)
        return jnp.asarray(engine.vector("The nominal", u, settings.inputs), x.dtype)

    padded = jnp.pad(jnp.asarray(pushes, x0.dtype), ((0, 1), (0, 0)))
    plans = engine.plans_as(x0.dtype)
    return rollout(engine.kernel, plans, x0, padded, None, wish if nominal else None)


def _python_loop(
    engine: Engine, x: Array, pushes: Array, nominal: Nominal, wish: Array
) -> Trajectory:
    """The nominal is called once a step on real numbers, so it may be any Python code."""
    settings, memory = engine.settings, engine.init(x)
    model = engine.designs[int(engine.unpack(memory).plan)].model
    rows = []
    for sample in range(engine.steps + 1):
        if 0 < sample < engine.steps:
            wish = nominal(x.copy(), settings.start_time + sample * settings.dt)
        u, memory, readings = engine.step(memory, x, wish)
        rows.append((x, u, *readings, memory[0]))
        if sample < engine.steps:
            with precision():
                x = np.array(model.advance(x, u), float)
            x[: pushes.shape[1]] += settings.dt * pushes[sample]
    states, inputs, primary, secondary, status = map(np.array, zip(*rows, strict=True))
    return Trajectory(states, inputs, Readings(primary, secondary), status)
